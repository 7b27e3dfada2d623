"""The time of an evaluation: one call of each of the five callbacks."""

import hashlib
import itertools
import os
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import models
from benchmarks.processes import Row
from benchmarks.tasks import gauges, peers
from benchmarks.tools import is_peer, ocgen_problem
from benchmarks.tools.common import Callbacks

ARRAYS = ("gradient", "constraints", "jacobian", "hessian")


def evaluations(name: str, points: int, contenders: list[str], folders: dict[str, str]) -> Row:
    """`folders` holds the peers' builds."""
    nlp = _nlp(name, points)

    def load(contender: str) -> Callbacks:
        if is_peer(contender):
            return peers.load(contender, name, points, folders[contender])
        if contender == "scalar":
            with mock.patch.dict(os.environ, OCGEN_LANES="1"):
                return ocgen_problem.callbacks(_nlp(name, points))
        return ocgen_problem.callbacks(nlp, "all" if contender == "ocgen" else contender)

    # These own the buffers that the runners use.
    loaded = {contender: load(contender) for contender in contenders if contender != "floor"}
    runners = {contender: _runner(callbacks) for contender, callbacks in loaded.items()}
    sizes = {
        contender: _sizes(runner.call(), full=contender not in ("opty", "constraints"))
        for contender, runner in runners.items()
    }
    floor = np.ones(sizes["ocgen"]["doubles"])
    runners["floor"] = gauges.Runner(lambda: floor.fill(1.5), lambda: None)
    sizes["ocgen"]["lanes"] = _lanes()
    return {"rows": {key: row | sizes.get(key, {}) for key, row in gauges.race(runners).items()}}


def threads(name: str, points: int) -> Row:
    """The number of threads comes from the environment."""
    nlp = _nlp(name, points)
    runner = _runner(ocgen_problem.callbacks(nlp))
    runner.prepare()
    bits = hashlib.sha256(np.float64(nlp.objective(nlp.x0 + 0.01)).tobytes())
    for array in runner.call():
        bits.update(array)
    return gauges.race({"evaluation": runner})["evaluation"] | {"bits": bits.hexdigest()[:16]}


def optimum(name: str, points: int) -> Row:
    return peers.solve(ocgen_problem.callbacks(_nlp(name, points)), peers.AGREEMENT_OPTIONS)


def _nlp(name: str, points: int) -> Any:
    model = models.load(name, scaled=True)
    return ocgen_problem.declare(model).nlp(mesh=ocgen_problem.mesh(model, points))


def _lanes() -> int:
    from ocgen.codegen.targets import native_target

    return native_target().lanes


def _runner(callbacks: Callbacks) -> gauges.Runner:
    """Every entry of x changes before each evaluation. None is zero, where sines are quicker."""
    random = np.random.default_rng(0)
    points = callbacks.x0 + random.uniform(1e-4, 1e-3, (2, len(callbacks.x0)))
    x, following = points[1].copy(), itertools.cycle(points)
    evaluation = callbacks.bind(x, random.standard_normal(len(callbacks.cl)))
    return gauges.Runner(evaluation, lambda: np.copyto(x, next(following)))


def _sizes(arrays: Any, *, full: bool) -> Row:
    if not isinstance(arrays, list | tuple):  # ocgen's unchecked calls return no arrays
        return {}
    if not all(np.isfinite(array).all() for array in arrays):
        raise ArithmeticError("a callback returned a value that is not finite")
    lengths = [int(np.size(array)) for array in arrays]
    named = dict(zip(ARRAYS, lengths, strict=True)) if full else {}
    return {"doubles": sum(lengths), **named}
