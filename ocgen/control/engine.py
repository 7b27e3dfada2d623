"""A controller of templates/control/, in memory of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.design import Design
from ocgen.control.horizon import limits_of
from ocgen.runtime.abi import DOUBLES, Memory, ffi
from ocgen.solvers.scaled import c_callbacks
from ocgen.solvers.workspaces import ample_memory, load_solver
from ocgen.transcription.binding import Binding

SPARE = 4  # times the memory that is likely to do; a page that is never used costs nothing


class Engine:
    def __init__(self, design: Design, iterations: int) -> None:
        self.design, nlp = design, design.nlp
        self.library = load_solver(nlp.program.linear_solver)
        self._memory, self._block = Memory(), np.empty(SPARE * memory_for(design), np.uint8)
        self._tables: Any = None
        self.c = self.library.ocgen_controller_create(
            self._memory.structs([design.horizon]),
            *nlp.handles[:2],
            ffi.new("ocgen_solver_problem *", (*[ffi.NULL] * 4, *c_callbacks(nlp.program.runtime))),
            iterations,
            ffi.from_buffer(self._block),
            self._block.size,
        )
        if self.c == ffi.NULL:
            raise MemoryError("no memory for the controller")
        self.constants = self.array(self.c.constants, len(nlp.layout.binding.constants))

    def array(self, pointer: Any, count: int) -> Floats:
        """A view."""
        return np.frombuffer(ffi.buffer(pointer, 8 * count))

    def point(self, pointer: Any) -> tuple[Floats, Floats]:
        """Views of scaled variables and multipliers."""
        nlp = self.design.nlp
        values = self.array(pointer, nlp.n + nlp.m)
        return values[: nlp.n], values[nlp.n :]

    def take_limits(self, binding: Binding) -> None:
        horizon = self.design.horizon
        limits = limits_of(self.design.nlp, binding, horizon.sizes, horizon.row_factors)
        for name, values in limits._asdict().items():
            getattr(horizon, name)[:] = values
        self.library.ocgen_controller_read_limits(self.c)

    def take_tables(self, tables: Floats) -> None:
        self._tables = ffi.from_buffer(DOUBLES, tables)
        self.library.ocgen_controller_read_tables(self.c, self._tables)


def memory_for(design: Design) -> int:
    """The interior-point method's, and the controller's own, with the widest vectors."""
    nlp, (stages,) = design.nlp, design.horizon.stages
    plan = nlp.geometry.plan
    widths, outputs = stages.carried + stages.inputs + 8.0, np.diff(stages.first_output) + 8.0
    blocks, heights = stages.block_sizes + 8.0, np.diff(stages.first_slot) + 8.0
    doubles = (
        plan.work_size + len(plan.constants) + 24 * (nlp.n + nlp.m)
        + 5 * (plan.jacobian_size + plan.hessian_size)
        + (widths * (2 * widths + outputs) + 32 * outputs).sum()
        + (blocks * stages.block_sizes).sum()
        + 4 * widths.max() * max(heights.max(), outputs.max()) + 2 * blocks.max() ** 2
    )  # fmt: skip
    return ample_memory(nlp) + 8 * int(doubles)
