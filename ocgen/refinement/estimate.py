"""The relative error of each mesh interval, from the model between the collocation points."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.probes import probe
from ocgen.refinement.switching import gains
from ocgen.transcription.grid import Group
from ocgen.transcription.layout import singular_terms

BATCH = 2048  # intervals at once, which bounds the memory
LEVERAGE = 30.0  # the most that a limit's multipliers tighten its tolerance
DENSE = 96  # points in the probe of a wide interval, if the model depends on time
ROUNDING = 1e-14  # of a state's value
UNDEFINED = 1.0  # the error of an interval in which the model is not finite


def control_weight(widths: Floats) -> Floats:
    """A control acts through its integral, so its error counts for less in a narrow interval."""
    return np.minimum(1.0, 10 * widths)


def interval_errors(iterate: Iterate) -> list[list[Floats]]:
    """By phase and by arc."""
    with np.errstate(all="ignore"):
        return [[_arc_errors(iterate, arc) for arc in arcs] for arcs in iterate.phases]


def _arc_errors(iterate: Iterate, arc: Arc) -> Floats:
    errors, limit_sizes = np.empty(len(arc.grid.counts)), _limit_sizes(iterate, arc)
    for rule, intervals in arc.grid.groups:
        for first in range(0, len(intervals), BATCH):
            group = Group(rule, intervals[first : first + BATCH])
            errors[group.intervals] = _residuals(arc, group, limit_sizes)
    missed = np.maximum(_misplaced_breaks(iterate, arc), _singular_gains(iterate, arc))
    errors = np.max([errors, missed / iterate.objective_size, gains(iterate, arc).hidden], axis=0)
    return np.where(np.isfinite(errors), errors, UNDEFINED)


def _limit_sizes(iterate: Iterate, arc: Arc) -> Floats:
    """What the violation of a state's bound or a path constraint is relative to: less than its
    size, if the objective gains more than in proportion."""
    block, is_free = arc.block, iterate.nlp.lb < iterate.nlp.ub
    sizes = np.concatenate([arc.sizes[: block.states], arc.path_sizes])
    forces = np.zeros(len(sizes))
    if arc.active[: block.states, 1:-1].any():
        forces[: block.states] = np.abs(block.states_in(iterate.pull * is_free))[:, 1:-1].sum(
            axis=1
        )
    forces[block.states :] = np.abs(block.rows_in(iterate.multipliers)[block.states :]).sum(axis=1)
    forces[block.states :] *= arc.bound.path_low < arc.bound.path_high
    return np.asarray(sizes / np.clip(2 * forces * sizes / iterate.objective_size, 1.0, LEVERAGE))


def _residuals(arc: Arc, group: Group, limit_sizes: Floats) -> Floats:
    """States and integrals against the integrals of their rates, and every limit's violation."""
    block, grid, bound, count = arc.block, arc.grid, arc.bound, len(group.rule.points)
    # What depends on time can change abruptly however calm the solution looks.
    is_wide = arc.uses_time and arc.share * grid.widths[group.intervals].max() > 1 / DENSE
    states, paths, between = block.states, block.paths, probe(count, DENSE * is_wide)
    series, widths = arc.series[:, group.intervals, : count + 1], grid.widths[group.intervals]
    values = series @ between.values
    clipped = np.clip(values, _column(bound.low), _column(bound.high))
    times = arc.start + arc.length * grid.spread(group.intervals, between.points)
    results = arc.functions(clipped.reshape(len(values), -1), times.ravel())
    results = results.reshape(len(results), *times.shape)
    halves = arc.length / 2 * widths[:, np.newaxis]

    drift = series[:states] @ between.rises - halves * (results[:states] @ between.integrals)
    drift = np.maximum(np.abs(drift) - ROUNDING * np.abs(series[:states, :, :1]), 0.0)
    collocated = arc.integrands[:, grid.points_of(group)] @ group.rule.point_series.T
    missed = (results[states + paths :] - collocated @ between.values[:count]) @ between.integrals
    # To first order, the objective is off by the quadrature error of the Hamiltonian.
    costates = arc.costates[:, grid.points_of(group)] @ group.rule.point_series.T
    hamiltonian = (costates @ between.values[:count] * results[:states]).sum(axis=0)
    hamiltonian += np.tensordot(arc.integrand_weights, results[states + paths :], 1)
    excess = hamiltonian @ between.integrals[:, -1:]
    excess -= arc.hamiltonian[grid.points_of(group)] @ group.rule.weights[:, np.newaxis]
    limited = results[states : states + paths]
    broken = limited - np.clip(limited, _column(bound.path_low), _column(bound.path_high))
    mixed = np.array([path.has_controls for path in arc.description.paths], dtype=bool)
    broken[mixed] *= control_weight(arc.share * widths)[:, np.newaxis]
    parts = (
        (drift, arc.sizes[:states]),
        (halves * missed, arc.integral_sizes),
        (halves * excess[np.newaxis], arc.integral_sizes[-1:] / 3),
        ((values - clipped)[:states], limit_sizes[:states]),
        (broken, limit_sizes[states:]),
    )
    relative = [np.abs(part).max(axis=2) / sizes[:, np.newaxis] for part, sizes in parts]
    return np.asarray(np.concatenate(relative).max(axis=0))


def _column(values: Floats) -> Floats:
    return values[:, np.newaxis, np.newaxis]


def _misplaced_breaks(iterate: Iterate, arc: Arc) -> Floats:
    """A switch that falls near a break moves onto it, and leaves no residual. But then the
    Hamiltonian jumps, and the jump is what moving the switch would gain for each unit of time."""
    grid = arc.grid
    series = grid.series(arc.hamiltonian[np.newaxis], "points")[0]
    signs = (-1.0) ** np.arange(series.shape[1])
    jumps = np.abs(series[:-1].sum(axis=1) - series[1:] @ signs)
    sampled = fixed_breaks(iterate.nlp.layout.binding, arc.block.phase, grid.scheme)
    if len(sampled):
        jumps[np.isin(grid.breaks[1:-1], sampled)] = 0.0
    reach = arc.length * grid.widths / grid.counts**2
    return np.asarray(np.maximum(np.append(jumps, 0.0), np.insert(jumps, 0, 0.0)) * reach)


def _singular_gains(iterate: Iterate, arc: Arc) -> Floats:
    """What a singular control might gain from the terms that it is denied."""
    block, grid = arc.block, arc.grid
    totals = np.zeros(len(grid.counts))
    for control in (control for control, pin in block.segment.pins.items() if pin == 0):
        slopes = (
            np.abs(block.controls_in(iterate.pull)[control]) * ~arc.active[block.states + control]
        )
        last = np.array([singular_terms(count) - 1 for count in grid.counts.tolist()])
        terms = np.abs(arc.series[block.states + control, np.arange(len(last)), last])
        totals += np.add.reduceat(slopes, grid.firsts) * terms
    return totals
