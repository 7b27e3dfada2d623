"""Runs a solver that the user gives as a function, and checks what it returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.runtime.nlp import as_vector
from ocgen.solvers.optimality import estimate_multipliers, judge_point
from ocgen.solvers.protocol import Answer, Request
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.status import Status

DIVERGED = 1e20  # as in Ipopt; a retry from farther out would overflow


class _Offered:
    """The members of `NLP` but `solution`. Nothing done to them reaches the NLP that is checked."""

    def __init__(self, scaled: ScaledNLP, start: Floats) -> None:
        self._scaled, self.n, self.m = scaled, scaled.n, scaled.m
        limits = scaled.lb, scaled.ub, scaled.cl, scaled.cu
        self.lb, self.ub, self.cl, self.cu = (limit.copy() for limit in limits)
        self.x0 = np.clip(start, scaled.lb, scaled.ub)

    def objective(self, x: Any) -> float:
        return self._scaled.objective(as_vector(x, self.n, "x"))

    def gradient(self, x: Any, out: Floats | None = None) -> Floats:
        return _into(out, self._scaled.gradient(as_vector(x, self.n, "x")))

    def constraints(self, x: Any, out: Floats | None = None) -> Floats:
        return _into(out, self._scaled.constraints(as_vector(x, self.n, "x")))

    def jacobian(self, x: Any, out: Floats | None = None) -> Floats:
        return _into(out, self._scaled.jacobian(as_vector(x, self.n, "x")))

    def hessian(
        self, x: Any, multipliers: Any, objective_factor: float, out: Floats | None = None
    ) -> Floats:
        point, weights = as_vector(x, self.n, "x"), as_vector(multipliers, self.m, "multipliers")
        return _into(out, self._scaled.hessian(point, weights, objective_factor))

    def jacobianstructure(self) -> tuple[Any, ...]:
        return tuple(part.copy() for part in self._scaled.jacobianstructure())

    def hessianstructure(self) -> tuple[Any, ...]:
        return tuple(part.copy() for part in self._scaled.hessianstructure())


def _into(out: Floats | None, values: Floats) -> Floats:
    if out is None:
        return values
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (values.shape, values.dtype):
        raise ModelError(f"out must be a float64 array of length {len(values)}.")
    out[:] = values
    return out


def solve_with_function(
    function: Callable[[Any], Any], scaled: ScaledNLP, request: Request
) -> Answer:
    returned = function(_Offered(scaled, request.start))
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ModelError(
            f"The solver function must return (x, multipliers), not {type(returned).__name__}."
        )
    point = as_vector(returned[0], scaled.n, "The x that the solver function returns").copy()
    multipliers = returned[1]
    if multipliers is not None:
        what = "The multipliers that the solver function returns"
        multipliers = as_vector(multipliers, scaled.m, what).copy()
    if not all(part is None or np.isfinite(part).all() for part in (point, multipliers)):
        message = "The solver function returned NaN or infinity."
        return Answer(request.start, np.zeros(scaled.m), Status.NOT_CONVERGED, message)
    if np.abs(point).max(initial=0.0) > DIVERGED:
        message = f"The solver function returned values beyond {DIVERGED:g} times their scale."
        return Answer(request.start, np.zeros(scaled.m), Status.DIVERGED, message)
    if multipliers is None:
        multipliers = estimate_multipliers(scaled, point)
    status, message = judge_point(scaled, point, multipliers, NEGLIGIBLE)
    rows = scaled.constraints(point)
    infeasibility = np.abs(rows - np.clip(rows, scaled.cl, scaled.cu)).max(initial=0.0)
    if not request.observer(0, scaled.objective(point), float(infeasibility), np.nan):
        status = Status.STOPPED
    return Answer(point, multipliers, status, message)
