"""Callbacks and builds."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import kept
from benchmarks.processes import MEMORY_LIMIT, Row, Task, median, run
from benchmarks.records import Records, Rows, has_figures
from benchmarks.suites.plan import Plan
from benchmarks.tools import CALLBACK_ADAPTERS, is_peer

SMALLEST = kept.SMALLEST
PEERS = ("casadi-sx", "casadi-mx", "pockit", "opty")
COMPILED_SX = "casadi-compiled-sx"
# Built first, so that a cold build finds the fixed runtime, as every build but the first does.
PRIMER = "orbit_raising"
TOO_LARGE = {"skipped": f"its arrays and the floor's need over {MEMORY_LIMIT / 1e9:g} GB"}


def prepare(plan: Plan) -> None:
    for name in plan.callback_models:
        for tool in (*PEERS, COMPILED_SX):
            _check(name, tool)
        sizes = (plan.points, *(plan.large_points if name in plan.peers_at_large else ()))
        for points in sizes:
            for tool in PEERS:
                _memory(name, points, tool)


def measure(records: Records, plan: Plan) -> None:
    for name in plan.callback_models:
        records.in_turn(f"optimum/{name}", ["ocgen", *PEERS, COMPILED_SX], partial(_check, name))
    for name in plan.callback_models:
        for points in sorted({SMALLEST, plan.points}):
            contenders = ["ocgen", "floor", "scalar", "constraints", *PEERS]
            contenders += ["unchecked", COMPILED_SX] if points == SMALLEST else []
            records.side_by_side(
                f"evaluation/{name}/{points}", contenders, partial(_evaluations, name, points)
            )
        records.in_turn(
            f"memory/{name}/{plan.points}", ["ocgen", *PEERS], partial(_memory, name, plan.points)
        )
    with tempfile.TemporaryDirectory() as folder:
        builds = _Builds(Path(folder), plan)
        records.in_turn(f"first-build/{PRIMER}", ["ocgen"], lambda _: builds.prime())
        for name in plan.callback_models:
            records.in_turn(
                f"build/{name}", ["ocgen", "cached", *PEERS], partial(builds.measure, name)
            )
    name, points = plan.threaded
    records.side_by_side(
        f"threads/{name}/{points}", ["1", "2"], partial(_threads, name, points, plan.repeats)
    )
    for name in plan.callback_models:
        doubles = records[f"evaluation/{name}/{plan.points}"].get("ocgen", {}).get("doubles", 0)
        for points in plan.large_points:
            peers = PEERS if name in plan.peers_at_large else ()
            key, size = f"{name}/{points}", 8 * doubles * points / plan.points
            if 2.5 * size > MEMORY_LIMIT:
                records.in_turn(f"evaluation/{key}", ["ocgen"], lambda _: TOO_LARGE)
                continue
            records.side_by_side(
                f"evaluation/{key}", ["ocgen", "floor", *peers], partial(_evaluations, name, points)
            )
            if peers:
                records.in_turn(f"memory/{key}", ["ocgen", *peers], partial(_memory, name, points))


def _check(name: str, tool: str) -> Row:
    if tool == "ocgen":
        return run(Task("callbacks.optimum", {"name": name, "points": SMALLEST}, kept.LIMIT))
    function = "peers.residual_error" if tool == "opty" else "peers.optimum"
    return _with_build(function, tool, name, SMALLEST)


def _memory(name: str, points: int, tool: str) -> Row:
    if tool == "ocgen":
        return run(Task("memory.ocgen", {"name": name, "points": points}, kept.LIMIT))
    if tool in kept.ANY_MESH and points > 10_000:
        smaller = _memory(name, points // 10, tool)
        if not has_figures(smaller):
            return smaller
        if reason := kept.beyond_limits(smaller, 10):
            return {"skipped": f"{reason}, going by fewer points"}
    return _with_build("memory.peer", tool, name, points)


def _with_build(function: str, tool: str, name: str, points: int) -> Row:
    """A peer's result that is no timing, and so can be kept."""
    build = kept.build(tool, name, points)
    if not has_figures(build):
        return build
    arguments = {"tool": tool, "name": name, "points": points, "folder": build["folder"]}
    return kept.result(Task(function, arguments, kept.LIMIT), [f"tools/{CALLBACK_ADAPTERS[tool]}"])


def _evaluations(name: str, points: int, contenders: list[str]) -> Rows:
    absent, folders = {}, {}
    for tool in filter(is_peer, contenders):
        build = kept.build(tool, name, points)
        trial = _memory(name, points, tool) if points > 10_000 else build
        if has_figures(trial):
            folders[tool] = build["folder"]
        else:
            absent[tool] = trial
    present = [contender for contender in contenders if contender not in absent]
    arguments = {"name": name, "points": points, "contenders": present, "folders": folders}
    outcome = run(Task("callbacks.evaluations", arguments, kept.LIMIT, memory=2 * MEMORY_LIMIT))
    rows: Rows = outcome.get("rows") or dict.fromkeys(present, outcome)
    return rows | absent


def _threads(name: str, points: int, repeats: int, counts: list[str]) -> Rows:
    rows: dict[str, list[Row]] = {count: [] for count in counts}
    for _ in range(repeats):
        for count in counts:
            arguments, variables = {"name": name, "points": points}, {"OMP_NUM_THREADS": count}
            rows[count].append(run(Task("callbacks.threads", arguments, variables=variables)))
    return {count: median(each) for count, each in rows.items()}


class _Builds:
    """ocgen's builds, each in a copy of a cache that holds one other problem."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self._primed, self._cache, self._plan = folder / "primed", folder / "cache", plan

    def prime(self) -> Row:
        return self._ocgen(PRIMER, self._primed)

    def measure(self, name: str, contender: str) -> Row:
        if contender == "ocgen":
            return self._repeated(lambda: self._cold(name))
        if contender == "cached":
            return self._repeated(lambda: self._ocgen(name, self._cache))
        row = kept.build(contender, name, self._plan.points)
        if contender == "casadi-sx" and has_figures(row) and row["seconds"] < 10:
            task = Task("builds.casadi", {"name": name, "points": self._plan.points})
            return self._repeated(lambda: run(task))
        return row | {"kept": True}

    def _cold(self, name: str) -> Row:
        if not self._primed.exists() and not has_figures(row := self.prime()):
            return row
        shutil.rmtree(self._cache, ignore_errors=True)
        shutil.copytree(self._primed, self._cache)
        return self._ocgen(name, self._cache)

    def _ocgen(self, name: str, cache: Path) -> Row:
        arguments = {"name": name, "points": self._plan.points}
        variables = {"OCGEN_CACHE": str(cache)}
        row = run(Task("builds.ocgen", arguments, kept.LIMIT, variables=variables))
        if has_figures(row):
            row["peak_bytes"] = max(row["peak_bytes"], row.pop("own_peak_bytes"))
        return row

    def _repeated(self, take: Callable[[], Row]) -> Row:
        rows = [take()]
        if has_figures(rows[0]) and rows[0]["seconds"] < 5:
            rows += [take() for _ in range(self._plan.repeats - 1)]
        return median(rows)
