"""What ocgen tells Ipopt, and what Ipopt's answers mean."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.ipopt_options import Options
from ocgen.solvers.protocol import ACCEPTABLE, ACCEPTABLE_ITERATIONS, TABLE_LEVEL, Request
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.thresholds import EPSILON, NOISE, TINY
from ocgen.status import Status

STOPPED, INVALID_OPTION, INVALID_NUMBER = 5, -12, -13
_STATUSES = {
    0: (Status.SOLVED, "Ipopt converged."),
    1: (Status.NOT_CONVERGED, "Ipopt reached only its 'acceptable' level."),
    2: (
        Status.INFEASIBLE,
        "Ipopt could not satisfy the constraints; the problem may be infeasible.",
    ),
    3: (Status.NOT_CONVERGED, "Ipopt's steps became too small to make progress."),
    4: (Status.DIVERGED, "The variables grew without limit; the problem may be unbounded."),
    STOPPED: (Status.STOPPED, "The callback stopped the solve."),
    6: (Status.SOLVED, "Ipopt found the one feasible point."),
    -1: (Status.ITERATION_LIMIT, "Ipopt reached its limit of iterations (option max_iter)."),
    -2: (Status.NOT_CONVERGED, "Ipopt could not restore feasibility."),
    -3: (Status.NOT_CONVERGED, "Ipopt could not compute a step."),
    -4: (Status.TIME_LIMIT, "Ipopt reached its limit of time (option max_cpu_time)."),
    -5: (Status.TIME_LIMIT, "Ipopt reached its limit of time (option max_wall_time)."),
    -10: (Status.INFEASIBLE, "There are more equations than unknowns."),
    INVALID_NUMBER: (Status.INVALID_NUMBER, "A function or a derivative is not finite."),
    -102: (Status.NOT_CONVERGED, "Ipopt ran out of memory."),
}


@dataclass(frozen=True, eq=False)
class Start:
    """Ipopt writes its answer into these arrays."""

    point: Floats
    multipliers: Floats
    low_multipliers: Floats
    high_multipliers: Floats
    options: Options


def meaning(code: int, request: Request, scaled: ScaledNLP) -> tuple[Status, str]:
    if code == 1 and request.has_default_tolerances:
        code = 0
    found = _STATUSES.get(code, (Status.NOT_CONVERGED, f"Ipopt failed with status {code}."))
    is_undefined = scaled.data.failed >= 0 and found[0] not in (Status.SOLVED, Status.STOPPED)
    return _STATUSES[INVALID_NUMBER] if is_undefined else found


def prepare(scaled: ScaledNLP, request: Request) -> Start:
    tolerance = request.tolerance
    options: Options = {
        "print_level": TABLE_LEVEL if request.verbose else 0,
        "sb": "yes",
        "option_file_name": "",
        "nlp_scaling_method": "none",
        # Ipopt would evaluate functions just outside their bounds.
        "bound_relax_factor": 0.0,
        "tol": tolerance,
        "acceptable_tol": ACCEPTABLE * tolerance,
        "acceptable_iter": ACCEPTABLE_ITERATIONS,
        "max_iter": request.warmth.value,
    }
    if "output_file" in request.options and "print_level" not in request.options:
        options["file_print_level"] = TABLE_LEVEL  # or it would follow our print_level
    point, zeros = request.start.copy(), np.zeros(scaled.n)
    if request.multipliers is None:
        return Start(point, np.zeros(scaled.m), zeros, zeros.copy(), options)
    return _warm_start(scaled, point, request.multipliers.copy(), options, request.barrier)


def _warm_start(
    scaled: ScaledNLP, point: Floats, multipliers: Floats, options: Options, barrier: float
) -> Start:
    """The bounds' multipliers follow from stationarity, and are centred for the barrier."""
    pull = scaled.stationarity(point, multipliers)
    pull[~np.isfinite(pull)] = 0.0
    is_free, sides = scaled.lb < scaled.ub, []
    for sign, bound in ((1.0, scaled.lb), (-1.0, scaled.ub)):
        slack, force = sign * (point - bound), np.maximum(sign * pull, 0.0)
        least = np.minimum(barrier / (force + barrier**0.5), 0.1 * (scaled.ub - scaled.lb))
        move = np.where(is_free, np.maximum(least - slack, 0.0), 0.0)
        point += sign * move
        slack = np.maximum(slack + move, TINY)
        sides.append(np.where(force > slack, np.maximum(force, barrier / slack), barrier / slack))
    options = options | {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        # Or the barrier would push a variable that nothing else holds ever further from its bound.
        "kappa_d": 1.0,
        # Nor may it trade its nearly feasible start for a better objective far away.
        "theta_max_fact": 10.0,
        "warm_start_bound_push": EPSILON,
        "warm_start_bound_frac": EPSILON,
        "warm_start_slack_bound_push": barrier,
        "warm_start_slack_bound_frac": barrier,
        "warm_start_mult_bound_push": barrier * NOISE,
        "warm_start_mult_init_max": sys.float_info.max,
    }
    low, high = (np.where(is_free, side, 0.0) for side in sides)
    return Start(point, multipliers, low, high, options)
