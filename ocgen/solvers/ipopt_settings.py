"""What ocgen tells Ipopt, and what Ipopt's answers mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.ipopt_options import Options
from ocgen.solvers.scaled import Manner, Request, ScaledNLP

# Where rounding stalls Ipopt short of its tolerance, this many times the tolerance will do.
STALLED = 10.0

# After so many iterations, a safer start is a better bet than going on.
HOT_ITERATIONS, WARM_ITERATIONS, COLD_ITERATIONS = 40, 200, 1000
WARM_BARRIER = 1e-4

_STATUSES = {
    0: ("solved", "Ipopt converged."),
    1: ("not converged", "Ipopt reached only its 'acceptable' level."),
    2: ("infeasible", "Ipopt could not satisfy the constraints; the problem may be infeasible."),
    3: ("not converged", "Ipopt's steps became too small to make progress."),
    4: ("diverged", "The variables grew without limit; the problem may be unbounded."),
    5: ("stopped", "The callback stopped the solve."),
    6: ("solved", "Ipopt found the one feasible point."),
    -1: ("iteration limit", "Ipopt reached its limit of iterations (option max_iter)."),
    -2: ("not converged", "Ipopt could not restore feasibility."),
    -3: ("not converged", "Ipopt could not compute a step."),
    -4: ("time limit", "Ipopt reached its limit of time (option max_cpu_time)."),
    -5: ("time limit", "Ipopt reached its limit of time (option max_wall_time)."),
    -10: ("infeasible", "There are more equations than unknowns."),
    -13: ("invalid number", "A function or a derivative is not finite."),
    -102: ("not converged", "Ipopt ran out of memory."),
}
INVALID_OPTION = -12


@dataclass(frozen=True, eq=False)
class Start:
    """Ipopt writes its answer into these arrays."""

    point: Floats
    multipliers: Floats
    low_multipliers: Floats
    high_multipliers: Floats
    options: Options


def meaning(code: int, request: Request, scaled: ScaledNLP) -> tuple[str, str]:
    is_ours = not any(name == "tol" or name.startswith("acceptable") for name in request.options)
    if code == 1 and is_ours:
        code = 0
    if code not in (0, 5, 6) and scaled.data.failed >= 0:
        code = -13
    return _STATUSES.get(code, ("not converged", f"Ipopt failed with status {code}."))


def prepare(scaled: ScaledNLP, request: Request) -> Start:
    tolerance = request.tolerance
    options: Options = {
        "print_level": 5 if request.verbose else 0,
        "sb": "yes",
        "option_file_name": "",
        "nlp_scaling_method": "none",
        # Ipopt would evaluate functions just outside their bounds.
        "bound_relax_factor": 0.0,
        "tol": tolerance,
        "acceptable_tol": STALLED * tolerance,
        "acceptable_iter": 5,
        "max_iter": COLD_ITERATIONS,
    }
    if request.manner == Manner.CAUTIOUS:
        options["mu_strategy"] = "adaptive"
    point, zeros = request.start.copy(), np.zeros(scaled.n)
    if request.multipliers is None:
        return Start(point, np.zeros(scaled.m), zeros, zeros.copy(), options)
    is_hot = request.manner == Manner.HOT
    options["max_iter"] = HOT_ITERATIONS if is_hot else WARM_ITERATIONS
    barrier = tolerance / 11 if is_hot else WARM_BARRIER
    return _warm_start(scaled, point, request.multipliers.copy(), options, barrier)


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
        slack = np.maximum(slack + move, 1e-300)
        sides.append(np.where(force > slack, np.maximum(force, barrier / slack), barrier / slack))
    options = options | {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        # Or the barrier would push a variable that nothing else holds ever further from its bound.
        "kappa_d": 1.0,
        # Nor may it trade its nearly feasible start for a better objective far away.
        "theta_max_fact": 10.0,
        "warm_start_bound_push": 1e-16,
        "warm_start_bound_frac": 1e-16,
        "warm_start_slack_bound_push": barrier,
        "warm_start_slack_bound_frac": barrier,
        "warm_start_mult_bound_push": barrier * 1e-3,
        "warm_start_mult_init_max": 1e20,
    }
    low, high = (np.where(is_free, side, 0.0) for side in sides)
    return Start(point, multipliers, low, high, options)
