"""The first-order conditions at a point, for solvers whose word is not taken."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.saddle_system import SaddleSystem
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.thresholds import EPSILON, NEGLIGIBLE
from ocgen.status import Status


def optimality(scaled: ScaledNLP, point: Floats, multipliers: Floats) -> float:
    """The mean gain from one projected step, against multipliers of ordinary size."""
    pull, values = scaled.stationarity(point, multipliers), scaled.constraints(point)
    room = np.where(pull > 0, point - scaled.lb, scaled.ub - point)
    slack = np.where(multipliers < 0, values - scaled.cl, scaled.cu - values)
    slack[scaled.cl == scaled.cu] = 0.0
    gains = np.abs(pull) @ np.clip(room, 0, 1) + np.abs(multipliers) @ np.clip(slack, 0, 1)
    return float(gains / (scaled.scaling.objective * scaled.scaling.objective_size))


def estimate_multipliers(scaled: ScaledNLP, point: Floats, idle: Iterable[int] = ()) -> Floats:
    """By least squares, in which a constraint's multiplier costs more the slacker it is.

    The rows in `idle` get none, and all get none if the system cannot be factorised.
    """
    values = scaled.constraints(point)
    room = np.clip(np.minimum(point - scaled.lb, scaled.ub - point), 0, 1)
    slack = np.clip(np.minimum(values - scaled.cl, scaled.cu - values), 0, 1)
    slack[scaled.cl == scaled.cu] = 0.0
    slack[list(idle)] = 1 / NEGLIGIBLE
    weighted = scaled.jacobian(point) * room[scaled.jacobianstructure()[1]]
    with SaddleSystem(scaled, None, weighted) as system:
        system.factorise(np.ones(scaled.n), slack**2 + EPSILON)  # equations may repeat each other
        target = np.concatenate([-room * scaled.gradient(point), np.zeros(scaled.m)])
        multipliers = system.solve(target)[scaled.n :]
    return multipliers if np.isfinite(multipliers).all() else np.zeros(scaled.m)


def judge_point(
    scaled: ScaledNLP, point: Floats, multipliers: Floats, stationary: float
) -> tuple[Status, str]:
    nlp, scaling = scaled.nlp, scaled.scaling
    outside = np.abs(point - np.clip(point, scaled.lb, scaled.ub))
    misses = nlp.misses(nlp.constraints(scaled.unscale(point, multipliers)[0])) / scaling.row_sizes
    if not (np.concatenate([outside, misses]) <= NEGLIGIBLE).all():
        return Status.INFEASIBLE, "The point breaks a bound or a constraint."
    if not optimality(scaled, point, multipliers) <= stationary:
        return Status.NOT_CONVERGED, "The point is feasible, but not stationary."
    return Status.SOLVED, "The point is feasible and stationary."
