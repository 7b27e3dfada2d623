"""The same Radau collocation in the stage form that Fatrop needs.

A stage is a mesh interval. Its state holds the model's states at the start of the interval, and
a free final time; its controls are the other points' states and all the controls. The last defect
gives the next state explicitly, so the form adds no unknown but the copies of the final time.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.models.statement import Model, Phase, Variable
from benchmarks.tools.casadi_nlp import final_outputs, limits, path_outputs, pointwise
from benchmarks.tools.common import intervals_per_phase, radau_interval
from benchmarks.tools.stagewise import Indices, Stagewise

ZERO = (0.0, 0.0)


def transcribe(model: Model, points: int) -> Stagewise:
    if model.parameters:
        raise ValueError("the stage form does not carry parameters")
    program, intervals = Stagewise(), intervals_per_phase(model, points)
    nodes = radau_interval()[0]
    first, last = model.phases[0], model.phases[-1]

    def sample(variables: Sequence[Variable], fractions: Any, fixed: str = "") -> Indices:
        is_fixed = [bool(fixed) and getattr(v, fixed) is not None for v in variables]
        bounds = [(-inf, inf) if f else v.bounds for v, f in zip(variables, is_fixed, strict=True)]
        guess = [v.guess_at(np.atleast_1d(fractions)) for v in variables]
        return program.variable(guess, *limits(bounds))

    def with_time(states: Indices, bounds: tuple[float, float] = (-inf, inf)) -> Indices:
        if not last.has_free_end:
            return states
        return np.append(states, program.variable(last.tf_guess, *bounds))

    start = with_time(sample(first.states, 0, "initial"), last.tf)
    for phase, after in zip(model.phases, [*model.phases[1:], None], strict=True):
        usual = _stage(model, phase, intervals, ())
        closing = _stage(model, phase, intervals, after.states) if after else usual
        equations = len(start) + (len(nodes) - 1) * len(phase.states)
        ranges = [ZERO] * equations + list(phase.path) * len(nodes)
        for interval in range(intervals):
            fractions = (interval + nodes) / intervals
            inner = [sample(phase.states, fractions[1:]), sample(phase.controls, fractions)]
            if interval + 1 < intervals:
                stage, states = usual, sample(phase.states, (interval + 1) / intervals)
            elif after:
                stage, states = closing, sample(after.states, 0, "initial")
            else:
                stage, states = usual, sample(phase.states, 1, "final")
            following = with_time(states)
            program.add(stage, np.concatenate([start, *inner, following]), ranges, interval)
            if phase is first and interval == 0:
                z = ca.SX.sym("z", len(start))
                rows = _fixing(z, [state.initial for state in first.states])
                program.add(_piece(z, ca.SX(1, 1), rows), start, [ZERO] * len(rows))
            start = following

    z = ca.SX.sym("z", len(start))
    tf = z[-1] if last.has_free_end else last.tf[0]
    at_end = pointwise(model, last, final_outputs(model))
    cost, conditions = at_end(z[: len(last.states)], 0, tf, [], [])
    rows = _fixing(z, [state.final for state in last.states])
    ranges = [*[ZERO] * len(rows), *model.final_constraints]
    program.add(_piece(z, cost, [*rows, conditions]), start, ranges)
    return program


def _piece(z: Any, cost: Any, rows: list[Any], number: Any = None) -> ca.Function:
    number = ca.SX.sym("unused") if number is None else number
    return ca.Function("piece", [z, number], [cost, ca.vertcat(ca.SX(0, 1), *rows)])


def _fixing(z: Any, values: list[float | None]) -> list[Any]:
    return [z[row] - value for row, value in enumerate(values) if value is not None]


def _stage(model: Model, phase: Phase, intervals: int, after: Sequence[Variable]) -> ca.Function:
    """`after` has the next phase's states, if this stage leads to them."""
    nodes, weights, derivative = radau_interval()
    size, free_times = len(phase.states), int(model.phases[-1].has_free_end)
    start, following = (ca.SX.sym(name, size + free_times) for name in ("start", "following"))
    inner = ca.SX.sym("inner", size, len(nodes) - 1)
    controls, interval = ca.SX.sym("u", len(phase.controls), len(nodes)), ca.SX.sym("interval")
    states = ca.horzcat(start[:size], inner)
    step = ((start[-1] if phase.has_free_end else phase.tf[0]) - phase.t0) / intervals
    point = pointwise(model, phase, path_outputs(phase)).map(len(nodes))
    times = phase.t0 + step * (interval + ca.DM(nodes).T)
    rates, path, cost = point(states, controls, times, [], [])
    partial = ca.mtimes(states, ca.DM(derivative[:, :-1].T)) - step * rates
    end = -partial[:, -1] / derivative[-1, -1]
    defects = partial[:, :-1] + ca.mtimes(end, ca.DM(derivative[:-1, -1]).T)
    for row, state in enumerate(after):
        if state.initial is not None:
            end[row] = state.initial
    # Fatrop finds the stages by this order: the gap, then the stage's own constraints.
    gap = following - (ca.vertcat(end, start[-1]) if free_times else end)
    z = ca.vertcat(start, ca.vec(inner), ca.vec(controls), following)
    cost = step * ca.mtimes(cost, ca.DM(weights))
    return _piece(z, cost, [gap, ca.vec(defects), ca.vec(path)], interval)
