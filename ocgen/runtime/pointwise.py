"""A phase's compiled functions at any points, apart from a mesh."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.runtime.program import Program
from ocgen.transcription.binding import Binding
from ocgen.transcription.pattern import BLOCK, CONSTRAINTS, OBJECTIVE, TILE
from ocgen.transcription.plan import scalar_inputs, whole_blocks


class PhaseFunctions:
    """Its results are the rates, the path constraints, the integrands, then the running cost.

    With a weight and a length of 1 and no D, the kernels of the NLP yield just these, up to sign.
    """

    def __init__(self, program: Program, phase: int, binding: Binding, unknowns: Floats) -> None:
        description, pattern = program.description, program.pattern
        own, shapes = description.phases[phase], pattern.phases[phase]
        self.states, self.paths = len(own.states), len(own.paths)
        self.integrands = len(own.integrals) + 1
        self._run, self._runtime = program.runtime.ocgen_run, program.runtime
        self._phase = program.model.phases[phase]
        inputs = np.zeros(scalar_inputs(description))
        known = np.concatenate([binding.constants, unknowns, [1.0, 0.0, 1.0]])
        inputs[: len(known)] = known
        carried = max(pattern.carried, *(TILE * shape.carried for shape in shapes.kernels))
        arrays = (
            inputs,
            binding.description.packed_tables,
            np.zeros(pattern.results),
            np.zeros(carried),
            np.zeros(max(BLOCK * pattern.memo, TILE * shapes.memo)),
        )
        self._buffers = [ffi.from_buffer(DOUBLES, array) for array in arrays]
        frame = self._frame = ffi.new("ocgen_frame *")
        frame.scalars, frame.tables, frame.entries.data, frame.carry, frame.memo.data = (
            self._buffers
        )
        self._run(ffi.addressof(self._phase, "hoist"), frame, 0, 1)
        frame.scalars = frame.entries.data
        arrays[-1][:] = 0.0
        frame.memo.step, frame.memo_mask = BLOCK * shapes.memo, TILE - 1
        self._memo_size = 0 if shapes.has_tile_memo else shapes.memo

    def __call__(self, variables: Floats, times: Floats) -> Floats:
        """`variables` is (states then controls, point). Returns (result, point)."""
        count, width = len(times), whole_blocks(len(times))
        pointwise, frame, runtime = self.states + self.paths, self._frame, self._runtime
        table = np.zeros((3 + len(variables) + pointwise + self.integrands, width))
        table[0, :count], table[1], table[3 : 3 + len(variables), :count] = times, 1.0, variables
        sums = np.zeros((width // BLOCK, self.integrands, BLOCK))
        data, summed = ffi.from_buffer(DOUBLES, table), ffi.from_buffer(DOUBLES, sums)
        for array, row in (
            (runtime.OCGEN_MESH, 0),
            (runtime.OCGEN_STATES, 3),
            (runtime.OCGEN_CONTROLS, 3 + self.states),
            (runtime.OCGEN_ROWS, 3 + len(variables)),
        ):
            frame.arrays[array] = data + row * width, width, 0
        if self._memo_size:
            frame.memo.data = _memo = ffi.from_buffer(DOUBLES, np.zeros(self._memo_size * width))
        for callback, first in ((CONSTRAINTS, 0), (OBJECTIVE, self.integrands - 1)):
            frame.sums = summed + first * BLOCK, self.integrands * BLOCK
            self._run(self._phase.kernels + callback, frame, 0, count)
        results = table[3 + len(variables) :]
        results[pointwise:] = sums.transpose(1, 0, 2).reshape(self.integrands, width)
        results[: self.states] *= -1
        results[pointwise:-1] *= -1
        return results[:, :count]
