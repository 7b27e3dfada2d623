"""From a statement to C source and its pattern: differentiate, schedule, spell, render."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ocgen.codegen.files import environment, read_templates
from ocgen.codegen.kernels import Kernel, Output, PhaseKernels, point_kernels
from ocgen.codegen.schedule import Schedule, Scheduler
from ocgen.codegen.spelling import Function, Speller, comment
from ocgen.codegen.statement import PhaseStatement, Statement
from ocgen.graph.nodes import Graph
from ocgen.transcription.pattern import CALLBACKS, Pattern, PhasePattern, Shape

PATTERN_FILE = "pattern.json"
HEADERS = ("ocgen_abi.h", "ocgen_simd.h", "ocgen_maths.h", "ocgen_tables.h")
# Lines in a file. Files compile in parallel, but each pays to start the compiler.
SMALLEST_FILE, MOST_FILES = 500, 16


@dataclass(frozen=True)
class Routine:
    """A kernel as the model's table lists it."""

    name: str
    functions: list[Function]
    entries: int
    sums: int
    carried: int
    operations: int


def generate(statement: Statement, prefix: str = "ocgen") -> dict[str, str]:
    """The files of a problem, by name. Every external symbol starts with `prefix`."""
    return _Generator(statement, prefix).files()


class _Generator:
    def __init__(self, statement: Statement, prefix: str) -> None:
        self.statement, self.prefix = statement, prefix
        self.graph = Graph(statement.records)
        self.scalar: list[Routine] = []
        self.vector: list[Routine] = []
        self.scalar_memo = 0

    def files(self) -> dict[str, str]:
        phases = [self._phase(*item) for item in enumerate(self.statement.phases)]
        kernels = point_kernels(self.graph, self.statement)
        point = [
            self._scalar_routine(f"point_{name}", kernel.outputs)
            for name, kernel in zip(CALLBACKS, kernels, strict=True)
        ]
        pattern = Pattern(
            [phase["pattern"] for phase in phases],
            [_shape(*pair) for pair in zip(kernels, point, strict=True)],
            results=max(routine.entries for routine in self.scalar),
            carried=max(routine.carried for routine in self.scalar),
            memo=self.scalar_memo,
        )
        files = self._render(phases, point)
        runtime = read_templates("runtime")
        return files | {name: runtime[name] for name in HEADERS} | {PATTERN_FILE: pattern.to_json()}

    def _phase(self, index: int, phase: PhaseStatement) -> dict[str, Any]:
        builder = PhaseKernels(self.graph, self.statement, phase)
        kernels, scheduler = builder.all(), Scheduler(self.graph, is_vector=True)
        schedules = [scheduler.schedule(kernel.outputs) for kernel in kernels]
        speller = Speller(scheduler, self.statement, phase)
        routines = [
            self._routine(f"phase{index}_{name}", speller, schedule, kernel.outputs)
            for name, kernel, schedule in zip(CALLBACKS, kernels, schedules, strict=True)
        ]
        self.vector += routines
        hoisted = [Output(node, "entries", slot, "") for node, slot in scheduler.hoisted.items()]
        shapes = [_shape(*pair) for pair in zip(kernels, routines, strict=True)]
        return {
            "statement": phase,
            "name": comment(phase.name),
            "pattern": PhasePattern(
                builder.uses_time, phase.can_be_cut, speller.memo, shapes, True
            ),
            "hoist": self._scalar_routine(f"phase{index}_hoist", hoisted),
            "kernels": routines,
        }

    def _scalar_routine(self, name: str, outputs: list[Output]) -> Routine:
        scheduler = Scheduler(self.graph, is_vector=False)
        schedule = scheduler.schedule(outputs)
        speller = Speller(scheduler, self.statement, None)
        self.scalar_memo = max(self.scalar_memo, speller.memo)
        self.scalar.append(self._routine(name, speller, schedule, outputs))
        return self.scalar[-1]

    def _routine(
        self, name: str, speller: Speller, schedule: Schedule, outputs: list[Output]
    ) -> Routine:
        name, pieces = f"{self.prefix}_{name}", schedule.pieces
        functions = [
            speller.function(f"{name}_{k}" if k else name, piece, schedule.carried)
            for k, piece in enumerate(pieces)
        ]
        places = [output.place for output in outputs]
        counts = places.count("entries"), places.count("sums")
        return Routine(name, functions, *counts, schedule.carried, schedule.operations)

    def _render(self, phases: list[dict[str, Any]], point: list[Routine]) -> dict[str, str]:
        context = {
            "prefix": self.prefix,
            "title": comment(self.statement.name),
            "has_tables": any(name == "table" for name, _, _ in self.statement.records),
        }
        kernels = environment().get_template("problem/kernels.c.j2")
        files = {}
        for stem, routines in (("scalar", self.scalar), ("vector", self.vector)):
            for number, functions in enumerate(_balance(routines)):
                files[f"{stem}{number}.c"] = kernels.render(
                    context, functions=functions, is_vector=stem == "vector"
                )
        # The table shares a file with scalar kernels, which saves a run of the compiler.
        files["scalar0.c"] += environment().get_template("problem/model.c.j2").render(
            context, statement=self.statement, phases=phases, point=point,
            routines=[*self.scalar, *self.vector],
        )  # fmt: skip
        return files


def _shape(kernel: Kernel, routine: Routine) -> Shape:
    uncut = sum(o.place == "entries" and not o.only_if_cut for o in kernel.outputs)
    return Shape(kernel.entries, uncut, kernel.sums, routine.carried, routine.operations)


def _balance(routines: list[Routine]) -> list[list[Function]]:
    """Deal the functions into files of about equal length."""
    functions = [function for routine in routines for function in routine.functions]
    total = sum(len(function.lines) for function in functions)
    count = min(max(1, total // SMALLEST_FILE), MOST_FILES, len(functions))
    files: list[list[Function]] = [[] for _ in range(count)]
    for function in sorted(functions, key=lambda function: -len(function.lines)):
        min(files, key=lambda file: sum(len(f.lines) for f in file)).append(function)
    return files
