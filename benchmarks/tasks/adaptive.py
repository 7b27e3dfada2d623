"""Solves that refine their own mesh, from a built problem to the answer."""

import importlib
import multiprocessing
import signal
from itertools import product
from math import inf

from benchmarks import models
from benchmarks.processes import Row, median
from benchmarks.tasks import gauges

ACCURACY = 1e-6
RUNS = 7
# ASSET is timed with the fastest combination whose objective is accurate.
CHOICES = {
    "scheme": ("LGL3", "LGL5", "LGL7"),
    "segments": (8, 16, 32),
    "search": ("NOLS", "L1", "AUGLANG"),
    "call": ("optimize", "solve_optimize"),
    "estimator": ("deboor", "integrator"),
}
FINALISTS = 6
PATIENCE = 0.4  # processor seconds for a trial: a setting that goes astray would take minutes


def ocgen(name: str) -> Row:
    """With every default, on the model in its own units."""
    from benchmarks.tasks.solves import summary
    from benchmarks.tools import ocgen_problem

    compiled = ocgen_problem.declare(models.load(name, scaled=False)).compile()
    compiled.solve(check=False)
    return gauges.repeated(lambda: summary(compiled.solve(check=False)), most=RUNS)


def asset(name: str, setting: Row, runs: int = RUNS) -> Row:
    from benchmarks.tools import asset_problem

    model = models.load(name, scaled=True)
    row = median([asset_problem.solve(model, ACCURACY, setting) for _ in range(runs)])
    objective = models.load(name, scaled=False).cost_scale * row["objective"]
    return row | {"objective": objective, "setting": setting}


def _trial(name: str, setting: Row) -> Row:
    importlib.import_module("benchmarks.tools.asset_problem")
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def attempt() -> None:
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)  # which ends the process
        writer.send(asset(name, setting, 1))

    process = context.Process(target=attempt)
    process.start()
    process.join()
    return reader.recv() if reader.poll() else {"success": False}


def search(tool: str, name: str) -> Row:
    optimum = models.load(name, scaled=False).optimum
    settings = [dict(zip(CHOICES, each, strict=True)) for each in product(*CHOICES.values())]
    # Four phases share the segments.
    share = len(models.load(name, scaled=False).phases)
    settings = [each | {"segments": max(each["segments"] // share, 3)} for each in settings]

    def seconds(row: Row) -> float:
        is_accurate = row["success"] and abs(row["objective"] / optimum - 1) <= ACCURACY
        return row["processor_seconds"] if is_accurate else inf

    trials = sorted((_trial(name, setting) for setting in settings), key=seconds)
    finalists = [row for row in trials[:FINALISTS] if seconds(row) < inf]
    best = min((asset(name, row["setting"], 3) for row in finalists), key=seconds, default=None)
    return best or {"skipped": f"no setting reaches {ACCURACY:g}"}
