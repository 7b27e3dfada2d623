"""Many shuttle entries with dispersed constants, each warm-started from the nominal entry."""

import os

import numpy as np

from benchmarks import models
from benchmarks.models.statement import Model
from benchmarks.processes import Row
from benchmarks.tasks import gauges

# Standard deviations, relative to the nominal values.
SPREADS = {"mass": 0.01, "density": 0.05, "lift_factor": 0.03, "drag_factor": 0.03}
TRIAL_CASES = 10
WARM_START = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_slack_bound_frac": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}
BARRIERS: list[Row] = [
    {"mu_init": 1e-5},
    {"mu_init": 1e-7},
    {"mu_init": 1e-9},
    {"mu_strategy": "adaptive"},
]


def ocgen(name: str, count: int, points: int, cores: int) -> Row:
    """`sweep` with its default executor, whose start is on the clock."""
    from benchmarks.tools import ocgen_problem

    available = sorted(os.sched_getaffinity(0))
    if len(available) < cores:
        return {"skipped": f"needs {cores} cores"}
    os.sched_setaffinity(0, available[:cores])
    model = models.load(name, scaled=False)
    compiled = ocgen_problem.declare(model).compile()
    fixed = {"mesh": ocgen_problem.mesh(model, points), "refine": False}
    nominal, cases = compiled.solve(**fixed), _cases(model, count)
    seconds, solutions = gauges.timed(lambda: compiled.sweep(cases, guess=nominal, **fixed))
    rows = [
        {"success": each.success, "objective": each.objective, "iterations": each.iterations}
        for each in solutions
    ]
    return _summary(seconds, rows)


def peer(tool: str, name: str, count: int, points: int) -> Row:
    """One SX solver with the constants as inputs, and the barrier that does best on a trial."""
    from benchmarks.tools.casadi_solvers import Ipopt

    model = models.load(name, scaled=True)
    cases = [list(case.values()) for case in _cases(model, count)]
    cold = Ipopt(model, points, {"mu_strategy": "adaptive"}, vary_constants=True)
    cold.solve(p=list(model.constants.values()))
    start = {"x0": cold.last["x"], "lam_x0": cold.last["lam_x"], "lam_g0": cold.last["lam_g"]}

    def loop(barrier: Row, cases: list[list[float]]) -> Row:
        solver = Ipopt(model, points, WARM_START | barrier, vary_constants=True)
        seconds, rows = gauges.timed(lambda: [solver.solve(p=case, **start) for case in cases])
        return _summary(seconds, rows) | {"options": barrier}

    trials = [loop(barrier, cases[:TRIAL_CASES]) for barrier in BARRIERS]
    return loop(min(trials, key=lambda row: (-row["solved"], row["seconds"]))["options"], cases)


def _cases(model: Model, count: int) -> list[dict[str, float]]:
    draws = np.random.default_rng(0).standard_normal((count, len(model.constants)))
    return [
        {
            symbol.name: value * (1 + SPREADS[symbol.name] * draw)
            for (symbol, value), draw in zip(model.constants.items(), row, strict=True)
        }
        for row in draws.tolist()
    ]


def _summary(seconds: float, rows: list[Row]) -> Row:
    return {
        "seconds": seconds,
        "cases": len(rows),
        "solved": sum(row["success"] for row in rows),
        "iterations": sum(row["iterations"] for row in rows) / len(rows),
        "objectives": [row["objective"] if row["success"] else None for row in rows],
    }
