"""Finds the order of a phase's events, cuts the phase at them, and mends the cuts.

The jumps are smoothed at first, since a solver cannot see them otherwise (Stewart and Anitescu,
Optimal control of systems with discontinuous differential equations, Numer. Math. 114, 2010).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.description import Event
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.refine import with_breaks
from ocgen.refinement.switches import Stretch, cut, joined, merge_histories, runs_of
from ocgen.refinement.switching import HIGH, LOW, ON_BOUND, SINGULAR
from ocgen.results.curves import Curves
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.transcription.grid import Grid, Segment, Segments

SLIDING = SINGULAR
FIRST_BLUR, SHARPENING = 0.05, 5.0  # of the range of g; and times less in the next round
SHARP = FIRST_BLUR / 2  # a blur this small shows the order of the events,
TRUSTED = 1e-2  # if the mesh error is this small
BAND = 3.0  # widths, within which a smooth step is under way
HOP = 0.2  # of the gap between two fixed breaks, into which an event is moved


class Events:
    """`blur` is the width of the smooth steps, in phases that have no modes yet."""

    def __init__(self) -> None:
        self.blur = FIRST_BLUR
        self._tried: set[object] = set()

    def copy(self) -> Events:
        other = Events()
        other.blur, other._tried = self.blur, set(self._tried)
        return other

    def sharpen(self) -> None:
        self.blur /= SHARPENING
        self._tried.clear()

    def following(
        self, iterate: Iterate, phase: int, segments: Segments, error: float
    ) -> Segments | None:
        """New cuts for the phase's `segments`; None if they are right as they are."""
        arcs, scheme = iterate.phases[phase], segments[0].grid.scheme
        events, used = arcs[0].description.events, [a for a in arcs if a.share > NEGLIGIBLE]
        fixed = fixed_breaks(iterate.nlp.layout.binding, phase, scheme)
        if is_blurred(arcs[0]):
            is_felt = any(_near(arcs[0], event).any() for event in events)
            if is_felt and (self.blur > SHARP or error > TRUSTED):
                return segments
            histories = {event.control: _blurred_history(arcs[0], event) for event in events}
        else:
            self._tried.add((phase, _present_order(arcs, fixed)))
            histories = {event.control: _history(used, event) for event in events}
        stretches = [_hopped(s, arcs, fixed) for s in merge_histories(histories)]
        stretches = [
            s
            for s, end in zip(stretches, [*(s.start for s in stretches[1:]), 1.0], strict=True)
            if s.start < end
        ]
        if (phase, _order(stretches, fixed)) in self._tried and not is_blurred(arcs[0]):
            return None
        return _anchored(with_breaks(joined(segments), fixed), stretches, fixed)

    def afresh(self, iterate: Iterate, phase: int, segments: Segments) -> Segments:
        """Cut where the trajectory passes each surface, as the points of `segments` show."""
        arcs, scheme = iterate.phases[phase], segments[0].grid.scheme
        used = [pair for pair in zip(arcs, segments, strict=True) if pair[0].share > NEGLIGIBLE]
        histories = {event.control: _passages(used, event) for event in arcs[0].description.events}
        stretches = merge_histories(histories)
        fixed = fixed_breaks(iterate.nlp.layout.binding, phase, scheme)
        self._tried = {(phase, _order(stretches, fixed))}
        return _anchored(with_breaks(joined(segments), fixed), stretches, fixed)


def _passages(used: Sequence[tuple[Arc, Segment]], event: Event) -> list[tuple[float, int]]:
    history: list[tuple[float, int]] = []
    for arc, segment in used:
        fractions, pin = segment.grid.fractions, arc.block.segment.pins[event.control]
        if not arc.description.paths[event.path].has_controls:  # else the ends are extrapolated
            fractions = np.union1d(
                fractions, [0.0] * (arc is used[0][0]) + [1.0] * (arc is used[-1][0])
            )
        values = Curves(arc.grid.breaks, arc.series)(fractions)
        g = arc.functions(values, arc.start + arc.length * fractions)[arc.block.states + event.path]
        kinds = np.where(pin * g < -NEGLIGIBLE * arc.path_sizes[event.path], -pin, pin)
        for kind, first, _ in runs_of(kinds):
            start = arc.in_phase(fractions[first - 1 : first + 1].mean()) if first else arc.first
            if not history or history[-1][1] != kind:
                history.append((float(start) if history else 0.0, kind))
    return history


def is_blurred(arc: Arc) -> bool:
    return any(event.control not in arc.block.segment.pins for event in arc.description.events)


def _surface(arc: Arc, event: Event) -> Floats:
    return np.asarray(arc.results[arc.block.states + event.path])


def _near(arc: Arc, event: Event) -> np.ndarray:
    return np.asarray(
        np.abs(_surface(arc, event)) < -BAND * arc.values[arc.block.states + event.control]
    )


def _blurred_history(arc: Arc, event: Event) -> list[tuple[float, int]]:
    g, fractions = _surface(arc, event), arc.grid.fractions
    kinds, width = np.where(g > 0, HIGH, LOW), -arc.values[arc.block.states + event.control, 0]
    speeds = np.abs(np.diff(g) / np.diff(fractions))
    for is_near, first, stop in runs_of(_near(arc, event).astype(np.intp)):
        fastest = speeds[max(first - 1, 0) : stop].max(initial=0.0)
        stay = fractions[stop - 1] - fractions[first]
        # It slides if it stays several times as long as a crossing of the band would take.
        is_all = stop - first == len(g)
        if is_near and (is_all or stay * fastest > 2 * BAND**2 * width):
            kinds[first:stop] = SLIDING
    if len(g) > 1 and _near(arc, event)[-1]:
        kinds[-1] = kinds[-2]  # a phase often ends on the surface
    history = []
    for kind, first, _ in runs_of(kinds):
        before = max(first - 1, 0)
        part = g[before] / (g[before] - g[first]) if kind * kinds[before] < 0 else 0.5
        start = fractions[before] + part * (fractions[first] - fractions[before])
        history.append((float(start) if first else 0.0, kind))
    return history


def _history(arcs: Sequence[Arc], event: Event) -> list[tuple[float, int]]:
    """Where a mode is held against its will, the one that it wants."""
    history: list[tuple[float, int]] = []
    for arc in arcs:
        edges = arc.in_phase(np.append(0.0, np.cumsum(arc.grid.weights)))
        # Two linked phases that both have a point where they meet must not both start an arc there.
        ends = [end for end in (-1, 0)[: 2 - arc.grid.scheme.shares_points] if arc is arcs[end]]
        for kind, first, _ in runs_of(_wanted(arc, event, ends)):
            if not history or history[-1][1] != kind:
                history.append((float(edges[first]) if history else 0.0, kind))
    return history


def _wanted(arc: Arc, event: Event, ends: list[int]) -> Integers:
    """`ends` are those of its points, 0 and -1, that start or end the phase."""
    block, pin = arc.block, arc.block.segment.pins[event.control]
    kinds, force = np.full(arc.grid.size, pin), arc.path_multipliers[event.path]
    if pin == SLIDING:
        mode = arc.values[block.states + event.control]
        wish = ((mode > 1 - ON_BOUND) & (force > 0)).astype(np.intp) - (
            (mode < ON_BOUND) & (force < 0)
        )
        return np.where(_is_in_a_run(wish != 0), wish, kinds)
    is_held = arc.active[len(arc.values) + event.path]
    kinds[_is_in_a_run(is_held)] = SLIDING
    for end in ends:
        if is_held[end] and kinds[end] == pin and force[end]:
            kinds[end] = -pin  # an event may lie just inside the phase
    return kinds


def _is_in_a_run(mask: np.ndarray) -> np.ndarray:
    """Of three or more: an arc's own ends lie on the surface anyway."""
    padded = np.pad(mask, 1)
    middles = np.pad(padded[:-2] & mask & padded[2:], 1)
    return np.asarray(middles[:-2] | middles[1:-1] | middles[2:])


def _hopped(stretch: Stretch, arcs: Sequence[Arc], fixed: Floats) -> Stretch:
    """An event that has run up against a fixed break goes on beyond it."""
    edges = np.concatenate([[0.0], fixed, [1.0]])
    at = int(np.abs(edges - stretch.start).argmin())
    if not 0 < at < len(edges) - 1 or abs(edges[at] - stretch.start) > 2 * NEGLIGIBLE:
        return stretch
    came_from_later = any(
        arc.share <= NEGLIGIBLE and before.block.segment.ends_at == edges[at]
        for before, arc in itertools.pairwise(arcs)
    )
    gap = edges[at - 1 if came_from_later else at + 1] - edges[at]
    return replace(stretch, start=float(edges[at] + HOP * gap))


def _order(stretches: Sequence[Stretch], fixed: Floats) -> object:
    return tuple(
        (int(np.searchsorted(fixed, s.start)), frozenset(s.kinds.items())) for s in stretches
    )


def _present_order(arcs: Sequence[Arc], fixed: Floats) -> object:
    stretches, anchor = [Stretch(0.0, arcs[0].block.segment.pins)], 0.0
    for before, arc in itertools.pairwise(arcs):
        anchor = before.block.segment.ends_at or anchor
        if before.block.segment.ends_at is None:
            stretches.append(Stretch(np.nextafter(anchor, 1.0), arc.block.segment.pins))
    return _order(stretches, fixed)


def _anchored(grid: Grid, stretches: Sequence[Stretch], fixed: Floats) -> Segments:
    """Cut at each event, and at the fixed breaks on either side, which then stay where they are."""
    starts = np.array([stretch.start for stretch in stretches])
    after = np.searchsorted(fixed, starts[1:])
    anchors = {float(fixed[k]) for k in {*after, *(after - 1)} if 0 <= k < len(fixed)}
    held = [Stretch(a, stretches[int(np.searchsorted(starts, a)) - 1].kinds) for a in anchors]
    ordered = sorted([*stretches, *held], key=lambda stretch: stretch.start)
    ends = [stretch.start if stretch.start in anchors else None for stretch in ordered[1:]]
    segments = zip(cut(grid, ordered, fixed), [*ends, None], strict=True)
    return tuple(replace(segment, ends_at=end) for segment, end in segments)
