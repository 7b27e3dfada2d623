"""One closed loop with one tool. A mode is "converged" or "real-time"."""

from benchmarks import models
from benchmarks.processes import Row
from benchmarks.tools.plant import Controller, Plant

ITERATIONS = {"converged": None, "real-time": 1}


def ocgen(name: str, mode: str, predicts: bool = False) -> Row:
    from benchmarks.tools import ocgen_loop

    return _run(name, ocgen_loop.Controller(models.loop(name), ITERATIONS[mode]), predicts)


def acados(name: str, settings: Row, predicts: bool = False) -> Row:
    from benchmarks.tools import acados_search

    controller = acados_search.controller(models.loop(name), settings)
    return _run(name, controller, predicts) | {"settings": settings}


def search(tool: str, name: str) -> Row:
    """acados' fastest settings in each mode, with their builds made."""
    from benchmarks.tools import acados_search

    loop = models.loop(name)
    converged = acados_search.converged(loop)
    modes = {"converged": converged, "real-time": acados_search.real_time(loop, converged)}
    for settings in modes.values():
        acados_search.controller(loop, settings)
    return modes


def _run(name: str, controller: Controller, predicts: bool) -> Row:
    """`step_seconds` and `inner_seconds` have a value for each step."""
    trace = Plant(models.loop(name)).run(controller, predicts=predicts)
    iterations = [outcome["iterations"] for outcome in trace.outcomes]
    row: Row = {
        "step_seconds": trace.seconds,
        "cost": trace.cost,
        "steps": len(trace.seconds),
        "failed_steps": trace.failures,
        "iterations": sum(iterations) / len(iterations),
        "most_iterations": max(iterations),
    }
    if "inner_seconds" in trace.outcomes[0]:
        row["inner_seconds"] = [outcome["inner_seconds"] for outcome in trace.outcomes]
    return row | {"prediction_error": trace.prediction_error} if predicts else row
