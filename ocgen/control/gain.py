"""The derivative of a plan's first controls by the measured state."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.engine import Engine
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.solvers.workspaces import created_for
from ocgen.transcription.pattern import HESSIAN, JACOBIAN

# As in active_set.c.
RIGID, LOOSE, FAINT = 1e12, 1e20, 1e-10
TOUCHING = 1e-7  # a scaled gap
FELT = 1e-6  # a scaled force; a barrier leaves less on a limit that is not active


class Gain:
    """It has a solver of its own, so that reading a gain changes no bit of a later step."""

    def __init__(self, engine: Engine) -> None:
        self._engine, nlp = engine, engine.design.nlp
        self._solver = created_for(engine.library, nlp, nlp.hessianstructure())

    def __call__(self) -> Floats:
        """From the optimality conditions of the last quadratic model, with its active limits held."""
        engine, horizon, nlp = self._engine, self._engine.design.horizon, self._engine.design.nlp
        c, n, sizes = engine.c, nlp.n, horizon.sizes
        low, high = engine.array(c.low, n), engine.array(c.high, n)
        row_low, row_high = engine.array(c.row_low, nlp.m), engine.array(c.row_high, nlp.m)
        rows, columns = nlp.jacobianstructure()
        firsts, seconds = nlp.hessianstructure()
        jacobian = self._evaluate(JACOBIAN) * horizon.row_factors[rows] * sizes[columns]
        hessian = self._evaluate(HESSIAN) * sizes[firsts] * sizes[seconds]
        plan, multipliers = engine.point(c.plan)
        is_free, is_held = low < high, np.minimum(plan - low, high - plan) <= TOUCHING
        is_loose = (row_low < row_high) & (np.abs(multipliers) <= FELT)
        diagonal = np.append(
            np.where(is_held, RIGID, FAINT), np.where(is_loose, -LOOSE, -1 / RIGID)
        )
        masked = hessian * (is_free[firsts] & is_free[seconds]), jacobian * is_free[columns]
        pointers = [ffi.from_buffer(DOUBLES, a) for a in (*masked, diagonal, row_low, row_high)]
        matrix = ffi.new("ocgen_solver_matrix *", pointers)
        engine.library.ocgen_solver_factorise(self._solver, matrix, False)

        # The matrix is symmetric, so one solve gives a control's slope by every state.
        measured = nlp.layout.blocks[0].states_in(np.arange(n))[: horizon.states, 0]
        gain = np.zeros((horizon.controls, horizon.states))
        for slopes, column in zip(gain, horizon.control_columns.tolist(), strict=True):
            if is_held[column]:
                continue
            adjoint = np.zeros(n + nlp.m)
            adjoint[column] = -sizes[column]
            engine.library.ocgen_solver_substitute(self._solver, ffi.from_buffer(DOUBLES, adjoint))
            pull = np.bincount(columns, jacobian * adjoint[n + rows], n)
            pull += np.bincount(firsts, hessian * adjoint[seconds], n)
            pull += np.bincount(seconds, hessian * adjoint[firsts], n)
            slopes[:] = pull[measured] / sizes[measured]
        return gain

    def _evaluate(self, callback: int) -> Floats:
        """Unscaled but for the objective's factor, where the last model was made."""
        engine, horizon, nlp = self._engine, self._engine.design.horizon, self._engine.design.nlp
        (point, weights), out = engine.point(engine.c.origin), np.empty(nlp.lengths[callback])
        inputs = point * horizon.sizes, weights * horizon.row_factors
        data = engine.c.nlp
        nlp.program.runtime.ocgen_evaluate(
            data.model, data.plan, data.work, callback,
            *(ffi.from_buffer(DOUBLES, array) for array in inputs),
            horizon.objective_factor, ffi.from_buffer(DOUBLES, out),
        )  # fmt: skip
        return np.where(np.isfinite(out), out, 0.0)
