"""Finds where bounded controls switch, and cuts their phase there.

A cut makes the time of a switch a variable. Between cuts, a control that the problem is linear in
is pinned to a bound, or marked singular. A pin is a guess, so its multiplier is checked afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ocgen.arrays import Integers
from ocgen.description import Description
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.refine import CLEARANCE, USUAL
from ocgen.refinement.switching import HIGH, LOW, SINGULAR, is_constrained, linear_controls, sides
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.transcription.grid import Grid, Segment, Segments
from ocgen.transcription.mesh import without_empty

BRIEF = 2  # points: a run this short is a switch in passing, or chatter
TOGETHER = 1e-4  # of a phase: switches of two controls this near are taken for one
MOST_SEGMENTS = 200


@dataclass(frozen=True)
class Stretch:
    """From the fraction `start` of a phase, up to the next stretch."""

    start: float
    kinds: dict[int, int]  # by control


def find_stretches(iterate: Iterate, phase: int) -> list[Stretch]:
    """What each switching control does, between one switch and the next."""
    arcs = [arc for arc in iterate.phases[phase] if arc.share > NEGLIGIBLE]
    if len(fixed_breaks(iterate.nlp.layout.binding, phase, arcs[0].grid.scheme)):
        return [Stretch(0.0, {})]  # cuts would carry those break points away from their times
    stretches = merge_histories({
        control: _history(iterate.nlp.layout.description, arcs, control)
        for control in linear_controls(iterate, phase)
        # Pins cannot say where a constraint holds it.
        if not any(is_constrained(iterate, arc, control).any() for arc in arcs)
    })  # fmt: skip
    return stretches if len(stretches) <= MOST_SEGMENTS else [Stretch(0.0, {})]


def merge_histories(histories: dict[int, list[tuple[float, int]]]) -> list[Stretch]:
    """From when each control's runs start, and their kinds."""
    events = sorted(
        (start, control, kind) for control, own in histories.items() for start, kind in own
    )
    stretches = [Stretch(0.0, {})]
    for start, control, kind in events:
        is_new = start > stretches[-1].start + TOGETHER or control in _changed(stretches)
        if is_new and start > 0:
            stretches.append(Stretch(start, dict(stretches[-1].kinds)))
        stretches[-1].kinds[control] = kind
    return stretches


def _changed(stretches: list[Stretch]) -> set[int]:
    before = stretches[-2].kinds if len(stretches) > 1 else {}
    return {control for control, kind in stretches[-1].kinds.items() if before.get(control) != kind}


def _history(
    description: Description, arcs: Sequence[Arc], control: int
) -> list[tuple[float, int]]:
    """When a control's runs start, and their kinds. Empty if it never switches."""
    block, index = arcs[0].block, arcs[0].block.states + control
    low, high = arcs[0].bound.low[index], arcs[0].bound.high[index]
    values = np.concatenate([arc.values[index] for arc in arcs])
    kinds = np.concatenate([sides(arc, control) for arc in arcs])
    if not kinds.any():
        return []
    weights = np.concatenate([arc.share * arc.grid.weights for arc in arcs])
    edges = np.concatenate([[0.0], np.cumsum(weights)]) / weights.sum()
    runs, history = runs_of(_without_chatter(kinds)), []
    for number, (kind, first, stop) in enumerate(runs):
        beside = [runs[k][0] for k in (number - 1, number + 1) if 0 <= k < len(runs)]
        if kind == SINGULAR and stop - first <= BRIEF and sorted(beside) == [LOW, HIGH]:
            # The switch goes where it leaves the control's integral as it is.
            raised = weights[first:stop] @ (values[first:stop] - low) / (high - low)
            start = edges[stop] - raised if beside[1] == HIGH else edges[first] + raised
            history.append((float(start), beside[1]))
        elif not history or history[-1][1] != kind:
            history.append((float(edges[first]), kind))
    # An algebraic variable meets its bounds without a jump, and has no terms to spare.
    if SINGULAR in dict(history).values() and control in _algebraic(description, block.phase):
        return []
    return history if len(history) > 1 else []


def _algebraic(description: Description, phase: int) -> set[int]:
    """The controls that an equality ties to the states or to one another."""
    own, tied = description.phases[phase], set[int]()
    for path in (path for path in own.paths if path.bounds.is_fixed):
        controls = {k for kind, k in description.graph.inputs([path.node]) if kind == "control"}
        if all(own.controls[control].rate_of is None for control in controls):
            tied |= controls
    return tied


def runs_of(kinds: Integers) -> list[tuple[int, int, int]]:
    """Kind, first point, and the point after the last."""
    runs, first = [], 0
    for kind, members in groupby(kinds.tolist()):
        runs.append((kind, first, first + len(list(members))))
        first = runs[-1][2]
    return runs


def _without_chatter(kinds: Integers) -> Integers:
    """On a singular arc, the discrete control may touch either bound for a point or two."""
    runs, kinds = runs_of(kinds), kinds.copy()
    is_loose = [kind == SINGULAR or stop - first <= BRIEF for kind, first, stop in runs]
    for number, (_, first, stop) in list(enumerate(runs))[1:-1]:
        if is_loose[number] and (is_loose[number - 1] or is_loose[number + 1]):
            kinds[first:stop] = SINGULAR
    return kinds


def joined(segments: Segments) -> Grid:
    """The segments' grids as one, over the whole phase."""
    if len(segments) == 1:
        return segments[0].grid
    used = [segment for segment in segments if segment.share > NEGLIGIBLE]
    ends = np.cumsum(np.concatenate([segment.share * segment.grid.widths for segment in used]))
    breaks = np.concatenate([[0.0], ends / ends[-1]])
    counts = np.concatenate([segment.grid.counts for segment in used])
    return Grid(used[0].grid.scheme, *without_empty(breaks, counts))


def cut(grid: Grid, stretches: Sequence[Stretch], kept: Any = ()) -> Segments:
    """A segment for each stretch, with the part of the grid that covers it."""
    if len(stretches) == 1:
        return (Segment(grid, 1.0, stretches[0].kinds),)
    segments = []
    for stretch, (start, end) in zip(
        stretches, pairwise([*(s.start for s in stretches), 1.0]), strict=True
    ):
        inner = grid.breaks[1:-1]
        clear = CLEARANCE * np.maximum(grid.widths[:-1], grid.widths[1:])
        clear[np.isin(inner, kept)] = 0.0
        inner = inner[(inner > start + clear) & (inner < end - clear)]
        breaks = np.concatenate([[start], inner, [end]])
        old = np.searchsorted(grid.breaks[1:-1], (breaks[:-1] + breaks[1:]) / 2)
        own = Grid(
            grid.scheme, (breaks - start) / (end - start), np.maximum(grid.counts[old], USUAL)
        )
        segments.append(Segment(own, end - start, stretch.kinds))
    return tuple(segments)
