"""A problem's machine code, loaded."""

from __future__ import annotations

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ocgen.arrays import Floats
from ocgen.codegen import build
from ocgen.codegen.generate import PATTERN_FILE
from ocgen.codegen.statement import statement_of
from ocgen.codegen.targets import native_target
from ocgen.codegen.toolchain import usable_cores
from ocgen.description import Description
from ocgen.errors import BuildError
from ocgen.graph.structure import divisor_inputs, restricted_inputs
from ocgen.runtime.abi import ffi, open_library
from ocgen.runtime.geometry import Geometries
from ocgen.runtime.quantities import Quantities
from ocgen.threads import cached_property
from ocgen.transcription.pattern import Pattern


class Program:
    """`libraries` may give paths for "problem", "runtime" and "kkt". The others are built."""

    def __init__(
        self,
        description: Description,
        sources: Mapping[str, str],
        libraries: Mapping[str, Path],
        identity: str,
    ) -> None:
        self.description, self.sources, self.identity = description, dict(sources), identity
        self.pattern = Pattern.from_json(sources[PATTERN_FILE])
        # Its reformulations, by form; None for one that changes nothing.
        self.forms: dict[tuple[Any, ...], Program | None] = {}
        self.receding: Program | None = None  # that of its controllers, once one needs it
        self.quadrics: dict[tuple[int, tuple[int, ...]], Floats] = {}  # see solve/implied_ends.py
        self.geometries = Geometries(self.pattern)
        self._libraries = {name: Path(path).absolute() for name, path in libraries.items()}

    @classmethod
    def build(cls, description: Description) -> Program:
        statement, target = statement_of(description), native_target()
        identity = build.statement_identity(statement)
        with ThreadPoolExecutor(1) as pool:
            runtime = pool.submit(build.runtime_library, target)
            library = build.generated_library(statement, identity, target)
        libraries = {"problem": library, "runtime": runtime.result()}
        program = cls(description, build.sources_beside(library), libraries, identity)
        # Loaded now, they outlive a clearing of the cache.
        _ = program.runtime, program.model
        return program

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code stays behind: the receiver's CPU may differ."""
        made = {"forms": self.forms, "receding": self.receding}
        return Program, (self.description, self.sources, {}, self.identity), made

    @cached_property
    def runtime(self) -> Any:
        path = self._libraries.get("runtime") or build.runtime_library(native_target())
        return open_library(path)

    @cached_property
    def model(self) -> Any:
        path = self._libraries.get("problem")
        path = path or build.problem_library(self.sources, native_target(), self.identity)
        model = ffi.addressof(open_library(path), "ocgen_kernels")
        if model.abi_version != self.runtime.OCGEN_ABI_VERSION:
            raise BuildError(f"{path} was built by another version of ocgen. Build it again.")
        return model

    @property
    def linear_solver(self) -> Path:
        path = self._libraries.get("kkt")
        if path is None or not path.is_file():
            path = self._libraries["kkt"] = build.linear_solver_library(
                native_target(), has_controller=self.description.recession is not None
            )
        return path

    @property
    def has_objective(self) -> bool:
        graph, phases = self.description.graph, self.description.phases
        terms = self.description.objective, *(phase.running_cost for phase in phases)
        return any(graph.value(term) is None for term in terms)

    @property
    def is_from_first_release(self) -> bool:
        """A package built then has a runtime without the penalty on chatter."""
        return not self.pattern.phases[0].has_tile_memo

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities.of(self.description)

    @cached_property
    def guarded_states(self) -> list[set[int]]:
        """For each phase, the states whose bounds may mark the edge of a function's domain."""
        description = self.description
        roots = [description.objective, *(row.node for row in description.constraints)]
        ends = restricted_inputs(description.graph, roots)
        guarded = [
            {
                k
                for kind, k in restricted_inputs(description.graph, p.expressions)
                | divisor_inputs(description.graph, p.expressions)
                if kind == "state"
            }
            for p in description.phases
        ]
        for index, end in enumerate(description.ends):
            if ("end", index) in ends:
                guarded[end.phase].add(end.variable)
        return guarded


def thread_limit() -> int:
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(wanted) if wanted.isdecimal() and int(wanted) else usable_cores(), 64)
