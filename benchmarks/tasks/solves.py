"""Solves on one fixed mesh. The clock starts when the solver has been built."""

import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from benchmarks import models
from benchmarks.processes import Row
from benchmarks.tasks import gauges
from benchmarks.tools import TOLERANCE

CHANGE = 1.01
ENOUGH_SECONDS = 2  # of solving, after which no repeat starts


def peer(tool: str, name: str, points: int, options: Row, most: int = 5) -> Row:
    """On the model scaled by hand. The objective is reported in the model's own units."""
    model = models.load(name, scaled=True)
    solve: Callable[[], Row]
    if tool == "scaly":
        from benchmarks.tools import scaly_nlp

        solve = scaly_nlp.Ipopt(model, points, options).solve
    else:
        from benchmarks.tools import casadi_solvers

        kind = casadi_solvers.Fatrop if tool == "casadi-fatrop" else casadi_solvers.Ipopt
        solve = kind(model, points, options).solve
    start = time.process_time()
    row = gauges.repeated(solve, most=most, seconds=ENOUGH_SECONDS)
    row["processor_seconds"] = (time.process_time() - start) / row["runs"]
    cost_scale = models.load(name, scaled=False).cost_scale
    return row | {"objective": cost_scale * row["objective"], "options": options}


def ocgen(name: str, points: int, options: Row, solver: str | None = None, most: int = 5) -> Row:
    """On the model in its own units. The first solve on the mesh gives the memory."""
    from benchmarks.tools import ocgen_problem

    model = models.load(name, scaled=False)
    compiled = ocgen_problem.declare(model).compile()

    def solve(points: int, options: Row, **more: Any) -> Row:
        mesh, chosen = ocgen_problem.mesh(model, points), {"tol": TOLERANCE, **options}
        more |= {"mesh": mesh, "refine": False, "solver": solver, "check": False}
        return summary(compiled.solve(options=chosen, **more))

    solve(20, options | {"max_iter": 1})  # loads the solver
    steps: list[Any] = []
    growth = gauges.MemoryGrowth()
    seconds, first = gauges.timed(lambda: solve(points, options, callback=steps.append))
    first |= {
        "seconds": seconds,
        "first_seconds": seconds,
        "growth_bytes": growth.bytes(),
        "coarse_iterations": sum(
            step.points < points and step.iteration > before.iteration
            for before, step in pairwise(steps)  # restoration reports an iteration twice
        ),
    }
    if not most:
        return first
    return first | gauges.repeated(
        lambda: solve(points, options), most=most, seconds=ENOUGH_SECONDS
    )


def warm(name: str, points: int | None) -> Row:
    """A re-solve with the first constant 1% larger; with no `points`, on the refined mesh."""
    from benchmarks.tools import ocgen_problem

    model = models.load(name, scaled=False)
    compiled = ocgen_problem.declare(model).compile()
    if points is None:
        fixed, nominal = {}, compiled.solve()
    else:
        fixed = {"mesh": ocgen_problem.mesh(model, points), "refine": False}
        nominal = compiled.solve(**fixed)
    symbol, value = next(iter(model.constants.items()))
    changed = {"constants": {symbol: CHANGE * value}, "guess": nominal, "check": False, **fixed}
    return gauges.repeated(lambda: summary(compiled.solve(**changed))) | {"constant": str(symbol)}


def summary(solution: Any) -> Row:
    return {
        "success": solution.success,
        "status": solution.status,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "rounds": solution.rounds,
        "points": sum(int(phase.points.sum()) for phase in solution._record.phases),
        "solver": solution.solver,
        "linear_solver": solution.linear_solver,
        "timings": solution.timings,
    }
