"""Runs SciPy's trust-constr."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, sparse

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.solvers.optimality import optimality
from ocgen.solvers.protocol import ACCEPTABLE, Answer, Request
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.thresholds import ROUNDING, SMALL
from ocgen.status import Status
from ocgen.threads import filtered_warnings

# SciPy stops on the gradient alone, with its barrier still high. So ocgen decides when to stop.
OPTIMAL, FEASIBLE = 1e-7, 1e-9


class _Reduced:
    """The NLP less its fixed variables and idle rows, which trust-constr does not remove."""

    def __init__(self, scaled: ScaledNLP, start: Floats) -> None:
        self.scaled, self._start = scaled, start
        self.free = np.flatnonzero(scaled.lb < scaled.ub)
        self.rows = np.flatnonzero(np.isfinite(scaled.cl) | np.isfinite(scaled.cu))

    def point(self, y: Floats) -> Floats:
        z = self._start.copy()
        z[self.free] = y
        return z

    def multipliers(self, weights: Floats | float) -> Floats:
        whole = np.zeros(self.scaled.m)
        whole[self.rows] = weights
        return whole

    def jacobian(self, y: Floats) -> Any:
        scaled = self.scaled
        entries = scaled.jacobian(self.point(y)), scaled.jacobianstructure()
        return sparse.csr_matrix(entries, (scaled.m, scaled.n))[self.rows][:, self.free]

    def hessian(self, y: Floats, weights: Any, factor: float = 0.0) -> Any:
        scaled = self.scaled
        values = scaled.hessian(self.point(y), self.multipliers(weights), factor)
        lower = sparse.csr_matrix((values, scaled.hessianstructure()), (scaled.n, scaled.n))
        return (lower + sparse.triu(lower.T, 1))[self.free][:, self.free]

    def minimize(self, watch: Any, options: dict[str, Any]) -> Any:
        scaled, free, rows = self.scaled, self.free, self.rows
        low, high, constraints = scaled.lb[free], scaled.ub[free], []
        if len(rows):
            constraints.append(
                optimize.NonlinearConstraint(
                    lambda y: scaled.constraints(self.point(y))[rows],
                    scaled.cl[rows], scaled.cu[rows], self.jacobian, self.hessian,
                )
            )  # fmt: skip
        is_bounded, inset = np.isfinite([low, high]).any(), SMALL * np.minimum(1, high - low)
        return optimize.minimize(
            lambda y: scaled.objective(self.point(y)),
            np.clip(self._start[free], low + inset, high - inset),
            method="trust-constr",
            jac=lambda y: scaled.gradient(self.point(y))[free],
            hess=lambda y: self.hessian(y, 0.0, 1.0),
            bounds=optimize.Bounds(low, high, keep_feasible=True) if is_bounded else None,
            constraints=constraints,
            callback=watch,
            options=options,
        )


def solve_with_scipy(scaled: ScaledNLP, request: Request) -> Answer:
    reduced = _Reduced(scaled, request.start)
    point, multipliers, iterations, error = request.start, np.zeros(scaled.m), 0, np.inf
    status: Status = Status.NOT_CONVERGED
    exception = None

    def watch(intermediate_result: Any) -> bool:
        nonlocal point, multipliers, iterations, error, status
        state = intermediate_result
        point, iterations = reduced.point(state.x), state.nit - 1
        multipliers = reduced.multipliers(state.v[0] if len(reduced.rows) else 0.0)
        if state.constr_violation <= ACCEPTABLE * FEASIBLE:
            error = max(
                optimality(scaled, point, multipliers) / OPTIMAL, state.constr_violation / FEASIBLE
            )
        else:
            error = np.inf
        if not request.observer(iterations, state.fun, state.constr_violation, state.optimality):
            status = Status.STOPPED
        return status == Status.STOPPED or error <= 1

    options = {"maxiter": 3000, "gtol": 0.0, "xtol": ROUNDING, "barrier_tol": 1e-10}
    options |= {"sparse_jacobian": True, "verbose": 2 if request.verbose else 0}
    parts = scaled.objective, scaled.gradient, scaled.constraints, scaled.jacobian
    message = "A function or a derivative is not finite."
    if not all(np.isfinite(part(point)).all() for part in parts):
        return Answer(point, multipliers, Status.INVALID_NUMBER, message, 0, "scipy")
    try:
        with (
            filtered_warnings("ignore"),
            filtered_warnings("error", "Unknown solver options"),
            np.errstate(all="ignore"),
        ):
            result = reduced.minimize(watch, options | dict(request.options))
        message = f"SciPy's trust-constr ended: {result.message}"
        status = Status.ITERATION_LIMIT if result.status == 0 else status
    except (optimize.OptimizeWarning, TypeError) as warning:
        if _passed_through(warning, watch) or not request.options:
            raise
        raise ModelError(f"{warning}. With solver='scipy', give those of trust-constr.") from None
    except KeyboardInterrupt as interrupt:
        status, exception = Status.STOPPED, interrupt
    except (ValueError, RuntimeError, np.linalg.LinAlgError) as failure:
        if _passed_through(failure, watch):
            raise
        message = f"SciPy's trust-constr failed: {failure}."
    if status == Status.STOPPED:
        message = "The callback stopped the solve."
    elif error <= ACCEPTABLE:
        status, message = Status.SOLVED, "SciPy's trust-constr converged."
    return Answer(point, multipliers, status, message, iterations, "scipy", {}, exception)


def _passed_through(failure: BaseException, function: Any) -> bool:
    trace = failure.__traceback__
    while trace is not None and trace.tb_frame.f_code is not function.__code__:
        trace = trace.tb_next
    return trace is not None
