"""The time from starting to read a problem to holding its optimum, imports included."""

import importlib
import time

from benchmarks import models
from benchmarks.processes import Row


def ocgen(name: str) -> Row:
    """With every default. SymPy is imported, and the equations are written, on the clock."""
    importlib.import_module("numpy")  # as it is for the peers
    start = time.perf_counter()
    from benchmarks.tasks.solves import summary
    from benchmarks.tools import ocgen_problem

    solution = ocgen_problem.declare(models.derive(name)).solve(check=False)
    return {"seconds": time.perf_counter() - start} | summary(solution)


def own_c() -> Row:
    """The runtime and the solver, which are compiled once on a machine."""
    from ocgen.codegen import build
    from ocgen.codegen.targets import native_target

    start = time.perf_counter()
    build.runtime_library(native_target())
    build.linear_solver_library(native_target())
    return {"seconds": time.perf_counter() - start}


def peer(tool: str, name: str, setting: Row) -> Row:
    """The model, with NumPy and SymPy, is loaded off the clock: a peer's users need no SymPy."""
    model = models.load(name, scaled=True)
    cost_scale = models.load(name, scaled=False).cost_scale
    start = time.perf_counter()
    row: Row = importlib.import_module(f"benchmarks.tools.{tool}_problem").solve(model, **setting)
    row |= {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time()}
    return row | {"objective": cost_scale * row["objective"], **setting}
