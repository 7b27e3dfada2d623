"""Problems as new users state them, with every default, and with Ipopt."""

import signal
from functools import partial

from benchmarks.environments import CURRENT
from benchmarks.paths import CORPUS
from benchmarks.processes import Row, Task, run
from benchmarks.records import Records
from benchmarks.suites.plan import Plan

LIMIT = 20  # processor seconds for a solve
BUILD_LIMIT = 120  # and for all that comes before it
FOLDERS = ("published", "small")
SOLVERS = {"default": "auto", "ipopt": "ipopt"}


def prepare(plan: Plan) -> None:
    """This suite has no peers."""


def names(plan: Plan) -> list[str]:
    files = (path for folder in FOLDERS for path in sorted((CORPUS / folder).glob("*.py")))
    return list(plan.corpus or (f"{path.parent.name}/{path.stem}" for path in files))


def measure(records: Records, plan: Plan) -> None:
    for name in names(plan):
        records.in_turn(name, list(SOLVERS), partial(_solve, name))


def _solve(name: str, contender: str) -> Row:
    arguments = {"name": name, "solver": SOLVERS[contender], "limit": LIMIT}
    row = run(Task("corpus.solve", arguments, BUILD_LIMIT + LIMIT, CURRENT))
    if row.get("failed") == f"exit status {-signal.SIGPROF}":
        row = {"skipped": f"over {LIMIT} s"}
    return {"verdict": "unfinished" if "skipped" in row else "failed"} | row
