"""After a round that converged: whether to refine each phase, cut it, free its pins, or stop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement import switching
from ocgen.refinement.estimate import ACCEPTABLE, AT_A_JUNCTION, Estimate
from ocgen.refinement.events import SHARP, Events, is_blurred
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.refine import Spot, focus, halved, refine, subdivide
from ocgen.refinement.switches import cut, find_stretches, joined
from ocgen.solvers.thresholds import FAINT, NEGLIGIBLE, SMALL
from ocgen.transcription.grid import Discretisation, Grid, Segment, Segments, count_points

MEANINGLESS = 0.3  # with this error, a trajectory says less than the user's guess
WIDESPREAD = 1e-4  # a median error this large is the mesh's own
WORTH_COARSENING = 0.75  # of the points
CUTTINGS = 5  # of one phase, after which plain refinement takes over; a failure counts as most
# Limits that are active together leave the multipliers open, and these may then wrongly condemn
# a control. A verdict that comes back this often, on ever finer meshes, is the multipliers' fault.
REJECTIONS = 2
MERGING_ROUNDS = 6  # later ones only add points, so that they cannot go in circles


class Adaptation:
    def __init__(self, refines: bool, tolerance: float) -> None:
        self._refines, self._tolerance = refines, tolerance
        self._rounds, self.events = 0, Events()
        self._has_settled = False  # the objective has, so the switches are as good as they get
        self._may_merge = True
        self._cuttings: Counter[int] = Counter()
        self._rejections: Counter[object] = Counter()

    def copy(self) -> Adaptation:
        """To change, since whoever holds this one counts on its staying as it is."""
        other = copy(self)
        other.events, other._cuttings = self.events.copy(), self._cuttings.copy()
        other._rejections = self._rejections.copy()
        return other

    def following(
        self, iterate: Iterate, estimate: Estimate, changes: list[float], was_hard: bool
    ) -> Discretisation | None:
        """The next mesh, or None if this one will do."""
        self._rounds += 1
        errors = iterate.by_arc(estimate.errors)
        self._has_settled = len(changes) > 1 and max(changes) <= self._tolerance
        changed = [self._next(iterate, *item, was_hard) for item in enumerate(errors)]
        if any(is_blurred(arc) for arc in iterate.arcs) and self.events.blur > SHARP:
            self.events.sharpen()
        if not any(changed):
            return None
        return tuple(
            segments or _segments(arcs, [arc.grid for arc in arcs])
            for segments, arcs in zip(changed, iterate.phases, strict=True)
        )

    def focused(self, iterate: Iterate, spots: Mapping[int, Sequence[Spot]]) -> Discretisation:
        """The same mesh, but finer at the spots of these phases, whose events are found afresh."""
        self.keep_points()
        phases = [_segments(arcs, [arc.grid for arc in arcs]) for arcs in iterate.phases]
        for phase, own in spots.items():
            arcs = iterate.phases[phase]
            grids = [
                focus(arc.grid, [Spot(*(np.array(spot) - arc.first) / arc.share) for spot in own])
                if arc.share > NEGLIGIBLE
                else arc.grid
                for arc in arcs
            ]
            phases[phase] = _segments(arcs, grids)
            if arcs[0].description.events:
                phases[phase] = self.events.afresh(iterate, phase, phases[phase])
        return tuple(phases)

    def aim_at(self, tolerance: float) -> None:
        self._tolerance = tolerance

    def keep_points(self) -> None:
        """From now on: they may stand guard over something that the estimate does not see."""
        self._may_merge = False

    def discourage_cuts(self, phases: Iterable[int]) -> None:
        self._cuttings.update(dict.fromkeys(phases, CUTTINGS - 2))
        self.events.sharpen()

    def is_accurate(self, iterate: Iterate, error: float) -> bool:
        if any(is_blurred(arc) for arc in iterate.arcs):
            return False
        gain = sum(part.sum() for arcs in iterate.phases for part in self._gains(iterate, arcs))
        return bool(max(gain, error) <= self._tolerance)

    def _gains(self, iterate: Iterate, arcs: list[Arc]) -> list[Floats]:
        if self._has_settled or (len(arcs) == 1 and not self._refines):
            return []
        is_pinned = len(arcs) > 1
        may_mislead = not is_pinned or bool(arcs[0].description.events)
        most = REJECTIONS * (1 if is_pinned else 2)
        if may_mislead and self._rejections[_structure(arcs)] >= most:
            return []
        return [switching.gains(iterate, arc).seen for arc in arcs]

    def _next(
        self, iterate: Iterate, phase: int, errors: list[Floats], was_hard: bool
    ) -> Segments | None:
        arcs = iterate.phases[phase]
        tolerance = max(self._tolerance, ACCEPTABLE) if is_blurred(arcs[0]) else self._tolerance
        error, gains = max(part.max() for part in errors), self._gains(iterate, arcs)
        gain = sum(part.sum() for part in gains)
        # On a coarse mesh the switching function is itself in doubt, but less so if a gain lasts.
        is_tried = len(arcs) > 1 and self._rounds > 2 and not arcs[0].description.events
        is_wrong = gain > max(tolerance, error * (1 if is_tried else 10))
        grids = present = [arc.grid for arc in arcs]
        if not self._refines:
            return (Segment(joined(_segments(arcs, present))),) if is_wrong else None
        if error > tolerance or gain > tolerance:
            kept = fixed_breaks(iterate.nlp.layout.binding, phase, grids[0].scheme)
            # A solver that has wandered would wander off into whatever became coarser.
            is_calm = error < MEANINGLESS and not was_hard
            may_merge = self._may_merge and self._rounds <= MERGING_ROUNDS and is_calm
            # Until the switching function is sure enough, the mesh aims below the tolerance.
            aim = tolerance if is_wrong or error > tolerance else error / 2
            # And errors that hover about it would otherwise cross it a few at a time.
            aim /= 1 if self._rounds <= MERGING_ROUNDS else 4
            if is_wrong and len(arcs) > 1:
                aim = max(aim, error)  # these errors are those of the wrong pins
            doubts = [
                is_wrong & (part >= part.max() / 2) & (part > SMALL * gain)
                for part in gains or errors
            ]
            grids = [
                refine(iterate, *parts, aim, kept, may_merge)
                for parts in zip(arcs, errors, doubts, strict=True)
            ]
        if arcs[0].description.events:
            self._rejections[_structure(arcs)] += is_wrong
            segments = _segments(arcs, grids)
            recut = self.events.following(iterate, phase, segments, error)
            return recut or (None if grids is present else segments)
        is_spent = self._cuttings[phase] >= CUTTINGS
        has_collapsed = grids is not present and any(arc.share <= NEGLIGIBLE for arc in arcs)
        if is_wrong or (is_spent and has_collapsed):
            self._rejections[_structure(arcs)] += 1
            if len(arcs) > 1 and any(arc.meets_a_limit for arc in arcs):
                self._cuttings[phase] = CUTTINGS  # its junctions are what pins describe badly
            return (Segment(joined(_segments(arcs, grids))),)
        if error < MEANINGLESS and not is_spent and not self._has_settled:
            stretches = find_stretches(iterate, phase)
            if [s.kinds for s in stretches] != [arc.block.segment.pins for arc in arcs]:
                self._cuttings[phase] += 1
                # At first the errors may be largely those of the switches, and the old grid do.
                if self._cuttings[phase] == 1 and np.median(np.concatenate(errors)) < WIDESPREAD:
                    grids = present
                return cut(joined(_segments(arcs, grids)), stretches)
        return None if grids is present else _segments(arcs, grids)


def evenly_finer(iterate: Iterate, estimate: Estimate, change: float) -> Discretisation:
    """Halves all intervals until the objective has settled, and then the worst, with a margin.
    A solver that exploits a wide interval would otherwise move on to the next."""
    # Only halving them all shows what plain controls still cost the objective.
    if change > ACCEPTABLE:
        return uncut(iterate.nlp.layout.discretisation, 2)
    # The states are off by about the root of what the objective is.
    errors = np.maximum(estimate.trajectory, AT_A_JUNCTION * np.sqrt(estimate.objective))
    pairs = zip(iterate.phases, iterate.by_arc(errors), strict=True)
    return tuple((Segment(halved(arc.grid, own > errors.max() / 4)),) for (arc,), (own,) in pairs)


def coarser(iterate: Iterate, estimate: Estimate, tolerance: float) -> Discretisation | None:
    """For an answer that is accurate, a mesh that should do as well with far fewer points."""
    layout, parts = iterate.nlp.layout, []
    for phase, errors in enumerate(iterate.by_arc(estimate.errors)):
        arcs = iterate.phases[phase]
        kept = fixed_breaks(layout.binding, phase, arcs[0].grid.scheme)
        grids = [
            refine(iterate, arc, own, np.zeros(len(own), dtype=bool), tolerance, kept, True)
            for arc, own in zip(arcs, errors, strict=True)
        ]
        parts.append(_segments(arcs, grids))
    is_worth = count_points(tuple(parts)) < WORTH_COARSENING * count_points(layout.discretisation)
    return tuple(parts) if is_worth else None


def cut_phases(discretisation: Discretisation) -> list[int]:
    return [phase for phase, segments in enumerate(discretisation) if segments[0].pins]


def uncut(discretisation: Discretisation, parts: int) -> Discretisation:
    """With no cuts, and each interval split into so many parts."""
    grids = (joined(segments) for segments in discretisation)
    return tuple((Segment(subdivide(grid, parts) if parts > 1 else grid),) for grid in grids)


def _structure(arcs: list[Arc]) -> object:
    return arcs[0].block.phase, *(frozenset(arc.block.segment.pins.items()) for arc in arcs)


def _segments(arcs: list[Arc], grids: list[Grid]) -> Segments:
    pairs = zip(arcs, grids, strict=True)
    return tuple(
        replace(a.block.segment, grid=grid, share=max(a.share, FAINT)) for a, grid in pairs
    )
