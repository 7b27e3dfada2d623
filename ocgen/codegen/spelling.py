"""From a schedule to the lines of a C function, as records for the templates to arrange."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from ocgen.codegen.kernels import Output
from ocgen.codegen.schedule import Call, Piece, Scheduler
from ocgen.codegen.statement import PhaseStatement, Statement
from ocgen.graph.nodes import Node
from ocgen.graph.operations import OPERATIONS
from ocgen.transcription.pattern import BLOCK

ARRAYS = (
    "states", "controls", "mesh", "multipliers", "rows", "state_gradient", "control_gradient",
)  # fmt: skip


class Line(NamedTuple):
    kind: str  # a branch of the template
    target: Any = ""
    value: Any = ""
    note: str = ""


@dataclass(frozen=True)
class Function:
    name: str
    lines: list[Line]
    arrays: list[str]  # those of the frame that it uses
    uses: set[str]  # and the frame's other parts
    carried: int


def comment(text: str) -> str:
    """A user's text as part of a C comment: it can neither end the comment nor splice lines."""
    return re.sub(r"[^\w ,.'{}^()+=<>-]", "_", text)[:120]


def literal(value: float) -> str:
    if math.isnan(value):
        return "OC_NAN"
    text = "OC_INFINITY" if math.isinf(value) else repr(abs(value))
    return f"(-{text})" if value < 0 else text


class Speller:
    """Spells the pieces of all the kernels that one scheduler made."""

    def __init__(
        self, scheduler: Scheduler, statement: Statement, phase: PhaseStatement | None
    ) -> None:
        self._scheduler, self._records = scheduler, scheduler.graph.records
        self._inputs = _vector_inputs(phase) if phase else _scalar_inputs(statement)
        self.memo = 0
        self._memo_at: dict[Call, int] = {}
        for call, orders in scheduler.calls.items():
            self._memo_at[call] = self.memo
            self.memo += len(call.arguments) + (len(orders) or 1 + (call.function == "oc_sincos"))

    def function(self, name: str, piece: Piece, carried: int) -> Function:
        self._lines: list[Line] = []
        self._names: dict[Node, str] = {}
        self._uses: set[str] = set()
        self._piece = piece
        for index, step in enumerate(piece.steps):
            if index == piece.only_if_cut_from:
                self._lines.append(Line("only_if_cut"))
            if isinstance(step, Output):
                self._store(step)
            elif isinstance(step, Call):
                self._call(step)
            else:
                self._compute(step)
        arrays = [array for array in ARRAYS if array in self._uses]
        return Function(name, self._lines, arrays, self._uses, carried)

    def _define(self, node: Node, kind: str, value: Any, note: str = "") -> str:
        name = self._names[node] = f"t{len(self._names)}"
        self._lines.append(Line(kind, name, value, note))
        return name

    def _operand(self, node: Node) -> str:
        """Values from memory are loaded where they are first used."""
        name = self._names.get(node)
        if name is not None:
            return name
        operation, _, payload = self._records[node]
        scheduler = self._scheduler
        if operation == "number":
            return literal(payload)
        if node in scheduler.hoisted:
            self._uses.add("scalars")
            return f"scalars[{scheduler.hoisted[node]}]"
        if node in self._piece.received:
            self._uses.add("carry")
            return f"carry[{self._piece.received[node]}]"
        if node in scheduler.call_of:
            call = scheduler.call_of[node]
            result = scheduler.calls[call].index(payload[1]) if payload else operation == "cos"
            self._uses.add("memo")
            at = self._memo_at[call] + len(call.arguments) + result
            return self._define(node, "recall", at * BLOCK, operation)
        array, row, note = self._inputs[payload]
        self._uses.add(array)
        return self._define(node, "load", (array, row), comment(note))

    def _whole(self, node: Node) -> str:
        """An operand in all lanes. C's operators spread a scalar themselves; functions do not."""
        operand = self._operand(node)
        if self._scheduler.is_vector and not self._scheduler.graph.is_vector[node]:
            return f"oc_all({operand})"
        return operand

    def _compute(self, node: Node) -> None:
        spelling = OPERATIONS[self._records[node][0]].spelling
        spell = self._whole if spelling.endswith(")") else self._operand
        value = spelling.format(*map(spell, self._scheduler.arguments(node)))
        name = self._define(node, "compute", value)
        if node in self._piece.sent:
            self._uses.add("carry")
            self._lines.append(Line("send", self._piece.sent[node], name))

    def _call(self, call: Call) -> None:
        arguments = [self._whole(argument) for argument in call.arguments]
        at = self._memo_at[call]
        self._uses.add("memo")
        details = {
            "function": call.function,
            "arguments": arguments,
            "notes": [((at + k) * BLOCK, argument) for k, argument in enumerate(arguments)],
            "table": call.table,
            "orders": self._scheduler.calls[call],
        }
        self._lines.append(Line("call", (at + len(arguments)) * BLOCK, details))

    def _store(self, output: Output) -> None:
        value, note = self._whole(output.node), comment(output.note)
        self._uses.add(output.place)
        if output.place in ARRAYS:
            self._lines.append(Line("store", (output.place, output.slot), value, note))
        else:
            slot = output.slot * (BLOCK if self._scheduler.is_vector else 1)
            self._lines.append(Line(output.place, slot, value, note))


Inputs = dict[tuple[str, int], tuple[str, int, str]]  # input -> array, row, note


def _vector_inputs(phase: PhaseStatement) -> Inputs:
    inputs: Inputs = {}
    for row, kind in enumerate(("fraction", "weight", "diagonal")):
        inputs[kind, 0] = "mesh", row, kind
    for row, name in enumerate(phase.states):
        inputs["state", row] = "states", row, name
        inputs["defect", row] = "rows", row, f"differences of {name}"
        inputs["defect_multiplier", row] = "multipliers", row, f"multiplier for {name}"
    for row, name in enumerate(phase.controls):
        inputs["control", row] = "controls", row, name
    for row in range(len(phase.paths)):
        inputs["path_multiplier", row] = "multipliers", len(phase.states) + row, "path multiplier"
    return inputs


def _scalar_inputs(statement: Statement) -> Inputs:
    """In the order that ocgen_abi.h gives."""
    names = {
        "constant": statement.constants,
        "unknown": statement.unknowns,
        "objective_factor": ("objective factor",),
        "start": ("start",),
        "length": ("length",),
        "multiplier": ("multiplier",) * len(statement.rows),
        "end": statement.ends,
    }
    inputs: Inputs = {}
    for kind, items in names.items():
        for index, name in enumerate(items):
            inputs[kind, index] = "scalars", len(inputs), name
    return inputs
