"""Whole solves: on a fixed mesh, with refinement, from a problem file, and warm."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import environments, kept, models
from benchmarks.processes import Row, Task, median, run
from benchmarks.records import Records, Rows, has_figures, is_final
from benchmarks.suites.plan import Plan

PEERS = ("casadi-ipopt", "casadi-fatrop", "scaly")
# Given a limit on iterations, ocgen makes no start on a coarser mesh.
OURS: dict[str, Row] = {
    "with-ipopt": {"options": {"max_iter": 3000}, "solver": "ipopt"},
    "direct": {"options": {"max_iter": 3000}},
    "ocgen": {"options": {}},
}
GROWTH = {"base": 1, "larger": 10}
GROWTH_ITERATIONS = 20
ACCURACY = 1e-6
# What the cache holds: nothing, ocgen's own C, or the problem too.
CACHES = ("empty", "cold", "cached")
# Each peer gets whichever of these is faster on the model.
IPOPT_OPTIONS = [{"mu_strategy": "monotone"}, {"mu_strategy": "adaptive"}]
FATROP_OPTIONS = [{"mu_init": 0.1}, {"mu_init": 100.0}]
ADAPTERS = {
    "casadi-ipopt": ("casadi_nlp", "casadi_solvers"),
    "casadi-fatrop": ("casadi_nlp", "casadi_solvers", "fatrop_nlp", "stagewise"),
    "scaly": ("scaly_nlp",),
}
# A peer is timed with the first of these that reaches the accuracy. The search is not timed.
LADDERS: dict[str, list[Row]] = {
    "yapss": [{"intervals": count} for count in (3, 5, 10, 20, 40, 80, 160, 320, 640)],
    "maptor": [{"tolerance": 10.0**-digits} for digits in range(3, 9)],
}


def prepare(plan: Plan) -> None:
    for name in plan.solve_models:
        for tool in PEERS:
            _best_trial(tool, name, plan.points)
        for tool in LADDERS:
            _first_accurate(tool, name)
    for name in plan.adaptive_models:
        _asset_setting(name)


def measure(records: Records, plan: Plan) -> None:
    for name in plan.solve_models:
        contenders = [*PEERS, *OURS]
        records.in_turn(f"solve/{name}", contenders, partial(_solve, name, plan.points))
        growth = partial(_growth, name, plan.points, plan.repeats)
        records.side_by_side(f"growth/{name}", list(GROWTH), growth)
    for name in plan.adaptive_models:
        records.in_turn(f"adaptive/{name}", ["asset", "ocgen"], partial(_adaptive, name))
    with tempfile.TemporaryDirectory() as cache:
        own_c = partial(_own_c, Path(cache))
        records.in_turn("own-c", ["ocgen"], own_c)
        for name in plan.solve_models:
            take = partial(_answer, name, Path(cache), plan.repeats)
            records.in_turn(f"answer/{name}", [*CACHES, *LADDERS], take)
    for name in plan.solve_models:
        records.in_turn(f"warm/{name}", ["fixed", "refined"], partial(_warm, name, plan.points))


def _solve(name: str, points: int, contender: str) -> Row:
    if contender in OURS:
        return _ocgen(name, points, OURS[contender])
    trial = _best_trial(contender, name, points)
    if not has_figures(trial) or not trial["success"]:
        return trial
    arguments = {"tool": contender, "name": name, "points": points, "options": trial["options"]}
    return run(Task("solves.peer", arguments, kept.LIMIT, _environment(contender)))


def _environment(tool: str) -> str:
    return tool if tool in environments.ALONE else environments.MAIN


def _ocgen(name: str, points: int, arguments: Row) -> Row:
    row = run(Task("solves.ocgen", {"name": name, "points": points} | arguments))
    if "max_iter" in arguments["options"] and row.get("coarse_iterations"):
        return {"failed": "ocgen started on a coarser mesh"}
    return row


def _growth(name: str, points: int, repeats: int, sizes: list[str]) -> Rows:
    """The first iterations alone, so that both sizes do the same kind of work. They take turns."""
    rows: dict[str, list[Row]] = {size: [] for size in sizes}
    for _ in range(repeats):
        for size in sizes:
            arguments = {"options": {"max_iter": GROWTH_ITERATIONS}, "most": 0}
            row = _ocgen(name, GROWTH[size] * points, arguments)
            rows[size].append(row | {"success": row.get("status") in ("solved", "iteration limit")})
    return {size: median(each) for size, each in rows.items()}


def _best_trial(tool: str, name: str, points: int) -> Row:
    choices = FATROP_OPTIONS if tool == "casadi-fatrop" else IPOPT_OPTIONS
    arguments = {"tool": tool, "name": name, "points": points, "most": 1}
    tasks = (
        Task("solves.peer", arguments | {"options": options}, kept.LIMIT, _environment(tool))
        for options in choices
    )
    trials = [kept.result(task, [f"tools/{each}" for each in ADAPTERS[tool]]) for task in tasks]
    solved = [row for row in trials if row.get("success")]
    return min(solved, key=lambda row: row["processor_seconds"], default=trials[0])


def _optimum(name: str) -> float:
    """The published one, or else CasADi's on 1,000 points."""
    published = models.load(name, scaled=False).optimum
    return _best_trial("casadi-ipopt", name, 1000)["objective"] if published is None else published


def _with_error(row: Row, name: str) -> Row:
    return row | {"error": abs(row["objective"] / _optimum(name) - 1)} if has_figures(row) else row


def _asset_setting(name: str) -> Row:
    task = Task("adaptive.search", {"tool": "asset", "name": name}, kept.LIMIT, "asset")
    return kept.result(task, ["tools/asset_problem", "tasks/adaptive"])


def _adaptive(name: str, contender: str) -> Row:
    if contender == "ocgen":
        return _with_error(run(Task("adaptive.ocgen", {"name": name})), name)
    found = _asset_setting(name)
    if "setting" not in found:
        return found
    task = Task("adaptive.asset", {"name": name, "setting": found["setting"]}, environment="asset")
    return _with_error(run(task), name)


def _own_c(cache: Path, contender: str = "ocgen") -> Row:
    return run(Task("answers.own_c", variables={"OCGEN_CACHE": str(cache / "own")}))


def _answer(name: str, cache: Path, repeats: int, contender: str) -> Row:
    if contender in LADDERS:
        found = _first_accurate(contender, name)
        if "setting" not in found:
            return found
        take = partial(run, _peer_answer(contender, name, found["setting"]))
    else:
        take = partial(_our_answer, name, cache, contender)
    rows = [take()]
    if rows[0].get("seconds", 9) < 2:
        rows += [take() for _ in range(repeats - 1)]
    return _with_error(median(rows), name)


def _our_answer(name: str, cache: Path, contents: str) -> Row:
    """Each run leaves its cache for a "cached" one."""
    if contents != "cached":
        shutil.rmtree(cache / name, ignore_errors=True)
    if contents == "cold":
        if not (cache / "own").exists():
            _own_c(cache)
        shutil.copytree(cache / "own", cache / name)
    return run(Task("answers.ocgen", {"name": name}, variables={"OCGEN_CACHE": str(cache / name)}))


def _peer_answer(tool: str, name: str, setting: Row) -> Task:
    arguments = {"tool": tool, "name": name, "setting": setting}
    return Task("answers.peer", arguments, kept.LIMIT, environment=tool)


def _first_accurate(tool: str, name: str) -> Row:
    errors, ending = [], "on its finest setting"
    for setting in LADDERS[tool]:
        row = kept.result(_peer_answer(tool, name, setting), [f"tools/{tool}_problem"])
        if not is_final(row):
            return row
        if row.get("success"):
            errors.append(_with_error(row, name)["error"])
            if errors[-1] <= ACCURACY:
                return {"setting": setting}
        # Each rung takes at least twice as long as the one before.
        if "skipped" in row or 2 * row["processor_seconds"] > kept.LIMIT:
            ending = f"within {kept.LIMIT} s"
            break
    closest = f"error {min(errors):.0e}" if errors else "no solution"
    return {"skipped": f"{closest} {ending}"}


def _warm(name: str, points: int, contender: str) -> Row:
    return run(
        Task("solves.warm", {"name": name, "points": points if contender == "fixed" else None})
    )
