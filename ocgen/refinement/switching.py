"""The switching function of each control that the problem is linear in, between the points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.probes import probe
from ocgen.refinement.residuals import DENSE
from ocgen.solvers.thresholds import NOISE
from ocgen.transcription.pattern import HESSIAN, JACOBIAN

LOW, SINGULAR, HIGH = -1, 0, 1  # a control that a limit on the states sets counts as singular
ON_BOUND = 1e-4  # of a control's reach


class Gains(NamedTuple):
    """By interval: what leaving the bounds would gain, relative to the objective."""

    seen: Floats
    hidden: Floats  # what more there may be, where the switching function is not resolved


def linear_controls(iterate: Iterate, phase: int) -> list[int]:
    layout, pattern = iterate.nlp.layout, iterate.nlp.program.pattern.phases[phase]
    if not pattern.can_be_cut:
        return []
    own, bound = layout.description.phases[phase], layout.binding.phases[phase]
    curved = {row for row, column in pattern.kernels[HESSIAN].entries if row == column}
    # A control with an end value is a point's as well as an arc's.
    curved |= {end.variable for end in layout.description.ends if end.phase == phase}
    return [
        index - len(own.states)
        for index in range(len(own.states), len(own.variables))
        if index not in curved
        and bound.low[index] < bound.high[index]
        and own.variables[index].definition is None
        and not own.variables[index].hold
    ]


def reach(arc: Arc, control: int) -> float:
    """How far a control could move. Its bounds may be loose, and its size that of mere noise."""
    index = arc.block.states + control
    return float(min(arc.bound.high[index] - arc.bound.low[index], 2 * arc.sizes[index] / NOISE))


def sides(arc: Arc, control: int) -> Integers:
    """At each point: LOW, HIGH or neither."""
    index = arc.block.states + control
    values, low, high = arc.values[index], arc.bound.low[index], arc.bound.high[index]
    near = ON_BOUND * min(high - low, 2 * arc.sizes[index])
    return np.asarray((values > high - near).astype(np.intp) - (values < low + near))


def switching_series(iterate: Iterate, arc: Arc, control: int) -> Floats:
    """(interval, degree): the relative cost of raising the control by its reach all along."""
    slopes = arc.block.controls_in(iterate.pull)[control] / arc.grid.weights
    series = arc.grid.series(slopes[np.newaxis], "points")[0]
    return np.asarray(series * reach(arc, control) / iterate.objective_size)


def gains(iterate: Iterate, arc: Arc) -> Gains:
    """For the intervals in which a control sits on one bound, whether pinned there or not."""
    grid, (seen, hidden) = arc.grid, np.zeros((2, len(arc.grid.counts)))
    for control in linear_controls(iterate, arc.block.phase):
        totals = np.add.reduceat(sides(arc, control), grid.firsts)
        held = np.sign(totals) * (np.abs(totals) == np.diff(grid.firsts, append=grid.size))
        # A constraint that holds the control too takes any share of the slope.
        held *= ~np.logical_or.reduceat(is_constrained(iterate, arc, control), grid.firsts)
        if held.any() and arc.block.segment.pins.get(control) != SINGULAR:
            between = probe(int(grid.counts.max()), DENSE // 2)
            series = held[:, np.newaxis] * switching_series(iterate, arc, control)
            values, weights = series @ between.values, between.integrals[:, -1] / 2
            last = np.abs(series[np.arange(len(held)), grid.counts - 1]) * (grid.counts > 2)
            sure = grid.widths * (np.maximum(values, 0.0) @ weights)
            seen += sure
            hidden += (
                grid.widths * (np.maximum(values + last[:, np.newaxis] / 2, 0.0) @ weights) - sure
            )
    return Gains(seen, hidden)


def is_constrained(iterate: Iterate, arc: Arc, control: int) -> Mask:
    """At each point, whether an active path constraint depends on the control."""
    block = arc.block
    entries = iterate.nlp.program.pattern.phases[block.phase].kernels[JACOBIAN].entries
    rows = [
        row + block.controls
        for row, column in entries
        if column == block.states + control and 0 <= row - block.states < block.paths
    ]
    return np.asarray(arc.active[rows].any(axis=0))
