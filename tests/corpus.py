"""The problems of benchmarks/corpus, and whether a solution is their answer."""

import functools
import runpy
from pathlib import Path

from benchmarks.tasks.corpus import judge

CORPUS = Path(__file__).parents[1] / "benchmarks" / "corpus"


@functools.cache
def problem_file(name):
    return runpy.run_path(str(next(CORPUS.glob(f"*/{name}.py"))))


def verdict(file, **arguments):
    solution = file["problem"].solve(check=False, **arguments)
    return judge(file, solution)["verdict"], solution
