"""Memory from just before an NLP is made on its mesh, to the end of one evaluation."""

from collections.abc import Callable

import numpy as np

from benchmarks import models
from benchmarks.processes import Row
from benchmarks.tasks import gauges, peers
from benchmarks.tools.common import Callbacks


def ocgen(name: str, points: int) -> Row:
    from benchmarks.tools import ocgen_problem

    model = models.load(name, scaled=True)
    compiled, mesh = ocgen_problem.declare(model).compile(), ocgen_problem.mesh(model, points)
    compiled.nlp()
    return _one_evaluation(lambda: ocgen_problem.callbacks(compiled.nlp(mesh=mesh)))


def peer(tool: str, name: str, points: int, folder: str) -> Row:
    peers.warm_up(tool, name, folder)
    return _one_evaluation(lambda: peers.load(tool, name, points, folder))


def _one_evaluation(make: Callable[[], Callbacks]) -> Row:
    growth = gauges.MemoryGrowth()
    seconds, c = gauges.timed(make)
    inputs = c.x0.copy(), np.ones(len(c.cl))
    more, outputs = gauges.timed(lambda: c.bind(*inputs)())
    arrays = [*inputs, *outputs, c.x0, c.lb, c.ub, c.cl, c.cu]
    return {
        "seconds": seconds + more,
        "growth_bytes": growth.bytes(),
        "array_bytes": sum(np.asarray(array).nbytes for array in arrays),
    }
