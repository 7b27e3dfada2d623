"""An NLP as solvers see it: scaled, with a starting point, behind the runtime's C callbacks."""

from __future__ import annotations

from typing import Any

import numpy as np

from ocgen.arrays import Floats, Indices
from ocgen.runtime.abi import DOUBLES, Memory, ffi
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.roughness import roughness_penalty
from ocgen.solvers.scaling import Scaling
from ocgen.solvers.thresholds import EXACT
from ocgen.transcription.pattern import (
    CALLBACKS,
    CONSTRAINTS,
    GRADIENT,
    HESSIAN,
    JACOBIAN,
    OBJECTIVE,
)

# An interior-point method needs an interior, which a state that starts on its bound may not leave.
MARGIN = 0.01  # of the solver's tolerance
OFFSET = 10.0  # times its size: a variable this far from zero is counted from its start
FAR = 1e13  # times its size: a limit this far off would only cost the barrier its digits


def within_reach(low: Floats, high: Floats, point: Floats | float) -> tuple[Floats, Floats]:
    """Scaled limits, less those that no run gets to before it is scaled again."""
    is_range = low < high
    return (
        np.where(is_range & (low < point - FAR), -np.inf, low),
        np.where(is_range & (high > point + FAR), np.inf, high),
    )


def c_callbacks(runtime: Any) -> list[Any]:
    return [getattr(runtime, f"ocgen_scaled_{name}") for name in CALLBACKS]


class ScaledNLP:
    def __init__(self, nlp: MeshNLP, scaling: Scaling, x: Floats, tolerance: float = EXACT) -> None:
        self.nlp, self.scaling, self.n, self.m = nlp, scaling, nlp.n, nlp.m
        self.runtime = nlp.program.runtime
        sizes, self._margin = scaling.variables, MARGIN * tolerance
        self.cl, self.cu = self._row_bounds(x)
        margin = self._margin * sizes * self.widened()
        low, high = nlp.lb - margin, nlp.ub + margin
        self._shifts = np.where(np.abs(x) > OFFSET * sizes, x, 0.0)
        for block in nlp.layout.blocks:
            block.controls_in(self._shifts)[:] = 0.0
        self._shifts *= not nlp.program.is_from_first_release
        self.lb, self.ub = within_reach(self.scale(low), self.scale(high), self.scale(x))
        rows, columns = nlp.jacobianstructure()
        firsts, seconds = nlp.hessianstructure()
        # A slope by a fixed variable is never used, and may well be infinite.
        steps = sizes * (low < high)
        factors = (
            np.array([scaling.objective]),
            scaling.objective * steps,
            scaling.rows,
            scaling.rows.take(rows) * steps.take(columns),
            steps.take(firsts) * steps.take(seconds),
        )
        penalty = roughness_penalty(nlp.layout, scaling.roughness)
        if len(penalty.values):
            firsts = np.append(firsts, penalty.rows.astype(np.int32))
            seconds = np.append(seconds, penalty.columns.astype(np.int32))
        self._jacobian_structure, self._hessian_structure = (rows, columns), (firsts, seconds)
        self.owners = nlp.layout.owners()
        self.lengths = *nlp.lengths[:HESSIAN], len(firsts)  # of each callback's result
        self.failed_x = np.zeros(nlp.n)
        self._memory = Memory()
        pointer, unused = self._memory.pointer, [ffi.NULL] * JACOBIAN
        fields = dict(zip(("model", "plan", "work"), nlp.handles, strict=True)) | {
            "sizes": pointer(sizes),
            "low": pointer(low),
            "high": pointer(high),
            "factors": [pointer(part) for part in factors],
            "rows": [*unused, pointer(rows), pointer(firsts)],
            "columns": [*unused, pointer(columns), pointer(seconds)],
            "x": pointer(np.empty(nlp.n)),
            "multipliers": pointer(np.empty(nlp.m)),
            "failed_x": pointer(self.failed_x),
            "failed": -1,
            "shifts": pointer(self._shifts) if self._shifts.any() else ffi.NULL,
            "penalty_size": len(penalty.values),
            "penalty": pointer(penalty.values),
        }
        self.data = ffi.new("ocgen_scaled *", fields)
        # The functions that a solver calls, and the data that it passes them.
        self.callbacks, self.handle = c_callbacks(self.runtime), self.data

    def _row_bounds(self, x: Floats) -> tuple[Floats, Floats]:
        nlp, factors = self.nlp, self.scaling.rows
        margin = self._margin * (nlp.cl < nlp.cu)
        low, high = nlp.cl * factors - margin, nlp.cu * factors + margin
        # A row of fixed values that holds would only make the Jacobian singular.
        rows, columns = nlp.jacobianstructure()
        idle = np.bincount(rows, (nlp.lb < nlp.ub).take(columns), nlp.m) == 0
        if idle.any():
            values = nlp.constraints(x) * factors
            idle &= (values >= low - EXACT) & (values <= high + EXACT)
            low[idle], high[idle] = -np.inf, np.inf
        return within_reach(low, high, 0.0)

    def widened(self) -> Floats:
        """Which bounds get the margin. Not those that may guard the domain of a root, or a pole."""
        nlp = self.nlp
        widened, is_free = np.zeros(nlp.n), nlp.lb < nlp.ub
        for block in nlp.layout.blocks:
            block.states_in(widened)[:] = 1.0
            block.states_in(widened)[list(nlp.program.guarded_states[block.phase])] = 0.0
        if np.count_nonzero(is_free) < np.count_nonzero(self.cl == self.cu):
            # More equations than unknowns may still agree, if the fixed values give a little.
            return np.where(is_free, widened, 1 / MARGIN)
        return np.asarray(widened * is_free)

    def scale(self, x: Floats) -> Floats:
        return (x - self._shifts) / self.scaling.variables

    def scale_multipliers(self, multipliers: Floats) -> Floats:
        return np.asarray(multipliers * self.scaling.objective / self.scaling.rows)

    def unscale_multipliers(self, multipliers: Floats) -> Floats:
        return np.asarray(multipliers * self.scaling.rows / self.scaling.objective)

    def unscale(self, point: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        nlp, scaling = self.nlp, self.scaling
        x = np.clip(point * scaling.variables + self._shifts, nlp.lb, nlp.ub)
        return x, self.unscale_multipliers(multipliers)

    def stationarity(self, z: Floats, multipliers: Floats) -> Floats:
        rows, columns = self.jacobianstructure()
        return self.gradient(z) + np.bincount(
            columns, self.jacobian(z) * multipliers.take(rows), self.n
        )

    def _call(self, callback: int, z: Floats, *weights: Any) -> Floats:
        out, function = np.empty(self.lengths[callback]), self.callbacks[callback]
        start = self.n, ffi.from_buffer(DOUBLES, np.ascontiguousarray(z, dtype=float)), 1
        matrix = len(out), ffi.NULL, ffi.NULL
        middle = {
            CONSTRAINTS: (self.m,),
            JACOBIAN: (self.m, *matrix),
            HESSIAN: (*weights, 1, *matrix),
        }
        function(*start, *middle.get(callback, ()), ffi.from_buffer(DOUBLES, out), self.handle)
        return out

    def objective(self, z: Floats) -> float:
        return float(self._call(OBJECTIVE, z)[0])

    def gradient(self, z: Floats) -> Floats:
        return self._call(GRADIENT, z)

    def constraints(self, z: Floats) -> Floats:
        return self._call(CONSTRAINTS, z)

    def jacobian(self, z: Floats) -> Floats:
        return self._call(JACOBIAN, z)

    def hessian(self, z: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = ffi.from_buffer(DOUBLES, np.ascontiguousarray(multipliers, dtype=float))
        return self._call(HESSIAN, z, objective_factor, self.m, weights)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian_structure

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian_structure
