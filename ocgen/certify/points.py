"""The declared constraints and objective at the mesh points.

A row holds if it would with each variable moved by `FEASIBLE` of its nominal value. Where a
reformulation has split a row into pieces, those must forbid nothing nearby that the row allows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import FEASIBLE, Demands, Fault, Finding
from ocgen.certify.scan import Cells, Tape
from ocgen.certify.trajectory import Trajectory
from ocgen.description import Constraint
from ocgen.refinement.iterate import Iterate
from ocgen.runtime.hidden import define_slacks
from ocgen.solvers import thresholds
from ocgen.transcription.binding import Binding

ASIDE = 1e-3  # of the nominal values
FAR = 0.1  # of the nominal values: a row with no slope still varies over this
ROUNDING = 4e-15  # of a row's value

_REFORMULATED = "The answer is that of a smooth form of {}, which differs from it there."


def _distance(ranges: Floats, low: Floats, high: Floats) -> Floats:
    """Between two ranges. 0 if the first is undefined, which the solver has ruled out."""
    gap = np.maximum(low - ranges[1], ranges[0] - high) - ROUNDING * np.abs(ranges).min(axis=0)
    return np.asarray(np.fmax(gap, 0.0))


def _misses(ranges: Floats, far: Callable[[], Floats], low: Floats, high: Floats) -> Floats:
    misses = _distance(ranges, low, high)
    if misses.any():
        spread = np.nan_to_num(np.diff(far(), axis=0)[0] / (2 * FAR), posinf=0.0)
        misses[misses <= FEASIBLE * spread] = 0.0
    return misses


def _pieces(declared: Sequence[Constraint], rows: Sequence[Constraint]) -> dict[int, list[int]]:
    """The declared rows that a form has split, each with its pieces."""
    places = {(r.label, r.component, r.bounds, r.stands_in): k for k, r in enumerate(declared)}
    found: dict[int, list[int]] = {}
    for index, row in list(enumerate(rows))[len(declared) :]:
        if (
            origin := places.get((row.label, row.component, row.bounds, row.stands_in))
        ) is not None:
            found.setdefault(origin, [origin]).append(index)
    return found


def _neighbours(iterate: Iterate, nominal_values: Floats) -> Iterator[tuple[Floats, Floats]]:
    """A point to either side, and how far each of the form's rows is missed there."""
    nlp = iterate.nlp
    step = ASIDE * nominal_values[nlp.layout.quantities] * np.sin(np.arange(nlp.n) ** 2.0 + 1)
    for x in (np.clip(iterate.x + side * step, nlp.lb, nlp.ub) for side in (1, -1)):
        define_slacks(nlp.layout, x)
        yield x, nlp.misses(nlp.constraints(x))


def _is_restricted(ranges: Floats, low: float, high: float, misses: Floats) -> bool:
    declared = np.maximum(np.maximum(low - ranges[0], ranges[1] - high), 0.0)
    return bool((misses.max(axis=0) > 1.01 * declared + ROUNDING * np.abs(ranges[0])).any())


def defects(iterate: Iterate, nominal_values: Floats) -> Iterator[Finding]:
    """What the collocation equations are off by, summed along each phase."""
    layout = iterate.nlp.layout
    for first, arcs in zip(layout.description.first_quantities(), iterate.phases, strict=False):
        states, phase = arcs[0].block.states, arcs[0].description
        rows = np.hstack([arc.block.rows_in(iterate.rows)[:states] for arc in arcs])
        drifts = np.abs(np.cumsum(rows, axis=1)).max(axis=1)
        rounding = thresholds.ROUNDING * np.abs(arcs[0].values[:states, 0]) * rows.shape[1] ** 0.5
        allowed = FEASIBLE * nominal_values[first : first + states] + rounding
        for state in np.flatnonzero(~(drifts <= allowed))[:1]:
            where = f"{phase.states[state].name!r} in phase {phase.name!r}"
            message = f"The answer misses the dynamics of {where} by {drifts[state]:.3g}."
            yield Finding(Fault.BROKEN, message)


def at_ends(
    binding: Binding, tape: Tape, iterate: Iterate, nominal_values: Floats, demands: Demands
) -> Iterator[Finding]:
    description, layout = binding.description, iterate.nlp.layout
    columns = np.append(np.arange(len(description.unknowns)), layout.end_columns).astype(np.intp)
    values, nominal = iterate.x[columns], nominal_values[layout.quantities[columns]]
    low, high = np.append(binding.low, binding.end_low), np.append(binding.high, binding.end_high)
    outside = np.abs(values - values.clip(low, high))
    for place in np.flatnonzero(outside > FEASIBLE * nominal)[:1]:
        name = layout.description.quantity_names()[layout.quantities[columns[place]]]
        yield Finding(Fault.BROKEN, f"An end value of {name!r} is off by {outside[place]:.3g}.")

    def ranges(error: float, x: Floats = iterate.x) -> Floats:
        unbounded = np.full(len(values), np.inf)
        given = x[columns].reshape(-1, 1, 1), -unbounded, unbounded, error * nominal
        return tape.ranges(Cells(*given, binding.constants, description.packed_tables))[..., 0]

    found, count = ranges(FEASIBLE), len(description.constraints)
    is_checked = layout.point_rows[:count] >= 0
    is_checked[[i.row for phase in description.phases for i in phase.integrals]] = False
    misses = _misses(found[:, :-1], lambda: ranges(FAR)[:, :-1], binding.row_low, binding.row_high)
    for row in np.flatnonzero(misses * is_checked)[:1]:
        label = description.constraints[row].label
        yield Finding(Fault.BROKEN, f"The answer misses {label} by {misses[row]:.3g}.")
    if layout.description.graph is description.graph:
        return
    running = sum(arc.length * arc.integrands[-1] @ arc.grid.weights for arc in iterate.arcs)
    claimed = np.array(iterate.objective - running)
    if (
        _distance(found[:, -1], claimed, claimed)
        > max(demands.gain, 10 * demands.resolution) * iterate.objective_size
    ):
        yield Finding(Fault.REFORMULATED, _REFORMULATED.format("the objective"))
    split = _pieces(description.constraints, layout.description.constraints)
    for x, missed in _neighbours(iterate, nominal_values) if split else ():
        found = ranges(FEASIBLE, x)
        for row, pieces in split.items():
            limits, own = (binding.row_low[row], binding.row_high[row]), layout.point_rows[pieces]
            if is_checked[row] and _is_restricted(found[:, row], *limits, missed[own]):
                label = description.constraints[row].label
                yield Finding(Fault.REFORMULATED, _REFORMULATED.format(label))


def along(trajectory: Trajectory, iterate: Iterate, nominal_values: Floats) -> Iterator[Finding]:
    paths, bound, arcs = trajectory.description.paths, trajectory.bound, trajectory.arcs
    if not paths:
        return
    own = slice(trajectory.states, trajectory.states + len(paths))
    misses = _misses(
        trajectory.rows[:, own],
        lambda: trajectory.rows_at(trajectory.values, trajectory.fractions, FAR)[:, own],
        bound.path_low[:, np.newaxis],
        bound.path_high[:, np.newaxis],
    )
    if misses.any():
        row, point = np.unravel_index(misses.argmax(), misses.shape)
        when = trajectory.when(trajectory.fractions[point])
        message = f"The answer misses {paths[row].label} by {misses.max():.3g} {when}."
        yield Finding(Fault.BROKEN, message)
    split = _pieces(paths, arcs[0].description.paths)
    # Only the states and controls move, since the trajectory has its own times and parameters.
    moving = nominal_values * (iterate.nlp.program.quantities.time_of < 0)
    moving[: len(iterate.nlp.layout.description.unknowns)] = 0.0
    for x, missed in _neighbours(iterate, moving) if split else ():
        values = np.hstack([arc.block.collocated_in(x) for arc in arcs])[: len(trajectory.values)]
        found = trajectory.rows_at(values, trajectory.fractions)[:, own]
        rows = np.hstack([arc.block.rows_in(missed) for arc in arcs])[trajectory.states :]
        for index, pieces in split.items():
            limits = bound.path_low[index], bound.path_high[index]
            if _is_restricted(found[:, index], *limits, rows[pieces]):
                yield Finding(Fault.REFORMULATED, _REFORMULATED.format(paths[index].label))
