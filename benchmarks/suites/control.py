"""Closed loops with a model predictive controller, beside acados."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks import environments, kept
from benchmarks.processes import Row, Task, run
from benchmarks.records import Records, Rows, has_figures
from benchmarks.suites.plan import Plan

CONTENDERS = ("ocgen", "acados")
MODES = ("converged", "real-time")
SEARCH_LIMIT = 900
SEARCH_MODULES = [
    f"tools/{name}" for name in ("acados_build", "acados_loop", "acados_search", "plant")
]


def key(name: str, mode: str) -> str:
    return f"control/{name}/{mode}"


def prepare(plan: Plan) -> None:
    for name in plan.loops:
        _settings(name)


def measure(records: Records, plan: Plan) -> None:
    for name in plan.loops:
        for mode in MODES:
            take = partial(compare, name, mode, repeats=plan.loop_repeats)
            records.side_by_side(key(name, mode), CONTENDERS, take)


def compare(name: str, mode: str, tools: Sequence[str] = CONTENDERS, *, repeats: int = 1) -> Rows:
    """The tools take turns at the loop. A first turn reads the plans, and its times are unused."""
    rows = {tool: _turn(tool, name, mode, predicts=True) for tool in tools}
    turns: dict[str, list[Row]] = {tool: [] for tool in tools if has_figures(rows[tool])}
    for _ in range(repeats):
        for tool, taken in turns.items():
            taken.append(_turn(tool, name, mode, predicts=False))
    return rows | {tool: summed_up(rows[tool], taken) for tool, taken in turns.items()}


def summed_up(first: Row, turns: list[Row]) -> Row:
    """Every turn takes the same steps, so a step's time is its median over the turns.

    That leaves a slow step slow, and drops the interruptions by the system, which `slowest` keeps.
    """
    if trouble := next((turn for turn in turns if not has_figures(turn)), None):
        return trouble
    seconds = np.array([turn["step_seconds"] for turn in turns])
    steps = np.median(seconds, axis=0)
    row = {name: value for name, value in first.items() if name != "step_seconds"} | {
        "seconds": float(np.median(steps)),
        "percentile_99": float(np.percentile(steps, 99)),
        "worst": float(steps.max()),
        "slowest": float(seconds.max()),
        "turns": len(turns),
    }
    if "inner_seconds" in first:
        inner = np.median([turn["inner_seconds"] for turn in turns], axis=0)
        row["inner_seconds"] = float(np.median(inner))
    return row


def _turn(tool: str, name: str, mode: str, *, predicts: bool) -> Row:
    arguments: Row = {"name": name, "predicts": predicts}
    if tool == "ocgen":
        return run(
            Task("control.ocgen", arguments | {"mode": mode}, environment=environments.CURRENT)
        )
    found = _settings(name)
    if not has_figures(found):
        return found
    return run(Task("control.acados", arguments | {"settings": found[mode]}, environment=tool))


def _settings(name: str) -> Row:
    task = Task("control.search", {"tool": "acados", "name": name}, SEARCH_LIMIT, "acados")
    return kept.result(task, SEARCH_MODULES)
