"""The examples, solved as they are written."""

import runpy

import ocgen
from benchmarks.paths import EXAMPLES
from benchmarks.processes import Row
from benchmarks.tasks import gauges
from benchmarks.tasks.solves import summary


def example(stem: str, tolerance: float | None = None, mesh: list[int] | None = None) -> Row:
    compiled = runpy.run_path(str(EXAMPLES / f"{stem}.py"))["problem"].compile()
    # The first solve on a machine builds the linear solver, and the first in a process loads Ipopt.
    compiled.solve(refine=False, options={"max_iter": 1}, check=False)
    arguments: Row = {"check": False}
    if tolerance is not None:
        arguments["tolerance"] = tolerance
    if mesh is not None:
        arguments["mesh"] = ocgen.Mesh(mesh[0], mesh[1])
    return gauges.repeated(lambda: summary(compiled.solve(**arguments)), most=3, seconds=1.5)
