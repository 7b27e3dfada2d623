"""Radau collocation in scaly, which compiles the callbacks and its calls of Ipopt into one library.

The mesh is a `vmap`, so the generated code stays a loop.
"""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import scaly as sc
from scaly.codegen import jit

from benchmarks import models
from benchmarks.models.statement import TIME, Model, Phase
from benchmarks.paths import KEPT, write_by_rename
from benchmarks.processes import Row
from benchmarks.tools import TOLERANCE
from benchmarks.tools.common import (
    Array,
    evaluate,
    intervals_per_phase,
    radau_fractions,
    radau_interval,
)

_NAMES = {name: name for name in ("sin", "cos", "tan", "exp", "sqrt")} | {"arccos": "acos"}
MATHS = SimpleNamespace(**{name: getattr(sc.Expr, method) for name, method in _NAMES.items()})


class Ipopt:
    def __init__(self, model: Model, points: int, options: Row) -> None:
        intervals = intervals_per_phase(model, points)
        parts = [_variables(phase, intervals) for phase in model.phases]
        self._guess, low, high = np.concatenate(parts, axis=1)

        @sc.problem(vars=sc.arg("w", len(low)), params=sc.arg("unused", 1), name=model.name)
        def problem(w: Any, unused: Any) -> Any:
            ends = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
            cost, rows = _nlp(model, intervals, [w[a:b] for a, b in pairwise(ends)])
            return sc.ProblemSpec(
                minimize=cost,
                eq=tuple(body - a for a, body, b in rows if a == b),
                ineq=tuple(sc.bounded(body, a, b) for a, body, b in rows if a < b),
                lb=sc.const(low),
                ub=sc.const(high),
            )

        quiet = {"print_level": 0, "sb": "yes", "tol": TOLERANCE}
        self._solver = sc.solver(problem, "ipopt", options=quiet | options)
        with _kept_build(model, points):
            self._solver.function.instantiate().compile()

    def solve(self) -> Row:
        self._solver(np.zeros(1), x0=self._guess)
        stats = self._solver.stats()
        return {
            "success": stats.native_status in (0, 1),
            "objective": stats.obj,
            "iterations": stats.iter,
            "function_seconds": stats.t_fe,
        }


@contextmanager
def _kept_build(model: Model, points: int) -> Iterator[None]:
    """scaly lowers a problem in each process, for minutes, only to find its library's name."""
    source = models.fingerprint([*models.sources(model.name), Path(__file__)])
    path = KEPT / "scaly" / f"{model.name}-{points}-{version('scaly')}-{source}"
    build = jit._build_artifact

    def find(function: Any) -> Any:
        if not path.exists():
            write_by_rename(path, pickle.dumps(build(function)))
        return pickle.loads(path.read_bytes())

    with patch.object(jit, "_build_artifact", find):
        yield


def _variables(phase: Phase, intervals: int) -> Array:
    """The guess and the two bounds: of states by point, controls by point, and a free end."""
    fractions, parts = radau_fractions(intervals), []
    for variables, at in ((phase.states, fractions), (phase.controls, fractions[:-1])):
        part = np.empty((3, len(at), len(variables)))
        for k, variable in enumerate(variables):
            part[0, :, k], (part[1, :, k], part[2, :, k]) = variable.guess_at(at), variable.bounds
            for end, value in ((0, variable.initial), (-1, variable.final)):
                if value is not None:
                    part[1:, end, k] = value
        parts.append(part.reshape(3, -1))
    if phase.has_free_end:
        parts.append(np.array([[phase.tf_guess, *phase.tf]]).T)
    return np.concatenate(parts, axis=1)


def _expressions(model: Model, outputs: Any, values: dict[Any, Any]) -> list[Any]:
    results = evaluate(outputs, model.constants | values, MATHS)
    return [each if isinstance(each, sc.Expr) else sc.const(each) for each in results]


def _nlp(model: Model, intervals: int, blocks: list[Any]) -> tuple[Any, list[Any]]:
    """The cost, and each group of rows between its bounds."""
    cost, rows, previous = 0.0, [], None
    for index, (phase, w) in enumerate(zip(model.phases, blocks, strict=True)):
        states, tf, running, own = _collocate(model, index, intervals, w)
        cost, rows, count = cost + running, rows + own, states.shape[0] - 1
        if previous is not None:
            linked = [k for k, state in enumerate(phase.states) if state.initial is None]
            rows.append((0, sc.stack([states[0, k] - previous[count, k] for k in linked]), 0))
        previous = states

    values = {state.symbol: states[count, k] for k, state in enumerate(phase.states)}
    outputs = [model.final_cost, *(body for _, body, _ in model.final_constraints)]
    final_cost, *conditions = _expressions(model, outputs, values | {TIME: tf[0]})
    for (low, _, high), body in zip(model.final_constraints, conditions, strict=True):
        rows.append((low, sc.stack([body]), high))
    return cost + final_cost, rows


def _collocate(model: Model, index: int, intervals: int, w: Any) -> tuple[Any, Any, Any, list[Any]]:
    """A phase's states, end time, cost and rows."""
    _, weights, derivative = radau_interval()
    phase, fractions, each = model.phases[index], radau_fractions(intervals)[:-1], len(weights)
    count, n, m = len(fractions), len(phase.states), len(phase.controls)
    states = w[: (count + 1) * n].reshape((count + 1, n))
    controls = w[(count + 1) * n :][: count * m].reshape((count, m))
    tf = w[w.size - 1 :] if phase.has_free_end else sc.const([phase.tf[0]])

    def mapped(name: str, outputs: Any, per_step: bool) -> Any:
        point = _pointwise(model, phase, f"{name}{index}", outputs, intervals, per_step)
        at = sc.const(fractions[:, np.newaxis])
        return sc.vmap(point, count)(states[:-1], controls, at, sc.broadcast(tf)).vec()

    @sc.function(sc.arg("x", (each + 1) * n), name=f"slopes{index}")
    def slopes(x: Any) -> Any:
        return (sc.const(derivative) @ x.reshape((each + 1, n))).vec()

    by_interval = sc.vmap(slopes, intervals)(sc.window(w, 0, each * n))
    rows = [(0, by_interval.vec() - mapped("rates", phase.rates, True), 0)]
    for k, (low, body, high) in enumerate(phase.path):
        rows.append((low, mapped(f"path{k}_", [body], False), high))
    if phase.running_cost == 0:
        return states, tf, 0.0, rows
    running = mapped("cost", [phase.running_cost], True)
    return states, tf, sc.dot(running, sc.const(np.tile(weights, intervals))), rows


def _pointwise(
    model: Model, phase: Phase, name: str, outputs: Any, intervals: int, per_step: bool
) -> Any:
    sizes = {"x": len(phase.states), "u": len(phase.controls), "fraction": 1, "tf": 1}

    @sc.function(*(sc.arg(*item) for item in sizes.items()), name=name)
    def point(x: Any, u: Any, fraction: Any, tf: Any) -> Any:
        duration = tf[0] - phase.t0
        values = {v.symbol: x[k] for k, v in enumerate(phase.states)}
        values |= {v.symbol: u[k] for k, v in enumerate(phase.controls)}
        results = _expressions(model, outputs, values | {TIME: phase.t0 + duration * fraction[0]})
        return sc.stack([duration / intervals * r if per_step else r for r in results]).scalar()

    return point
