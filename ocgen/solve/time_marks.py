"""Keeps a mesh in place around a narrow feature of time, in a phase whose times are free.

A mesh stretches with its phase, and would slide off such a feature. So two events mark its start
and its end, and the points between them stay at their times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocgen.certify.findings import Finding
from ocgen.certify.integrals import narrow_features
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.refine import Spot, focus
from ocgen.refinement.switches import Stretch, cut, joined
from ocgen.refinement.switching import HIGH, LOW
from ocgen.solve.approach import Approach
from ocgen.solve.formulation import Formulation
from ocgen.transcription.grid import Discretisation, Grid, Segment, Segments


def mark_from_the_start(
    approach: Approach, mesh: Discretisation
) -> tuple[Approach, Discretisation]:
    """With the features that the guessed times already show."""
    own, phases = approach.formulation, list(mesh)
    for index, (segments, bound) in enumerate(zip(mesh, own.declared_binding.phases, strict=True)):
        if approach.settings.refine and len(segments) == 1 and _is_adrift(own, index):
            spots = narrow_features(own.declared, own.declared_binding, index, segments[0].grid)
            times = bound.t0, bound.tf
            if spots and (marked := _marked(own, index, times, spots)):
                own = marked
                phases[index] = _cut(own, index, focus(segments[0].grid, spots), times)
    if own is not approach.formulation:
        approach = replace(approach.formulated(own), adaptation=approach.adaptation.copy())
        approach.adaptation.keep_points()
    return approach, tuple(phases)


def with_marks(
    approach: Approach, iterate: Iterate, finding: Finding, mesh: Discretisation
) -> tuple[Approach, Discretisation]:
    """The mesh is cut afresh if the marks have to move to hold a finding's spots."""
    own, index, times = approach.formulation, finding.phase, iterate.times(finding.phase)
    marked = _marked(own, index, times, finding.spots) if _is_adrift(own, index) else None
    if marked is None:
        return approach, mesh
    segments = _cut(marked, index, joined(mesh[index]), times)
    return approach.formulated(marked), (*mesh[:index], segments, *mesh[index + 1 :])


def _cut(own: Formulation, index: int, grid: Grid, times: tuple[float, float]) -> Segments:
    """Other events have to be put in order first, and the marks with them."""
    events = own.program.description.phases[index].events
    if len(events) > 2:
        return (Segment(grid),)
    fractions = (np.array(own.marks[index]) - times[0]) / (times[1] - times[0])
    starts = np.unique(np.append(0.0, fractions[(fractions > 0) & (fractions < 1)]))
    pairs = list(zip(events, fractions, strict=True))
    pins = ({e.control: HIGH if start >= mark else LOW for e, mark in pairs} for start in starts)
    return cut(grid, list(map(Stretch, starts.tolist(), pins)))


def _is_adrift(own: Formulation, index: int) -> bool:
    is_free = not own.declared.description.has_fixed_times(index)
    return is_free and own.declared.pattern.phases[index].uses_time


def _marked(
    own: Formulation, index: int, times: tuple[float, float], spots: Sequence[Spot]
) -> Formulation | None:
    """None if its marks hold the spots already, or if there is no compiler."""
    ends = times[0] + (times[1] - times[0]) * np.ravel(spots)
    before = own.marks.get(index, ())
    wider = float(min(ends.min(), *before, np.inf)), float(max(ends.max(), *before, -np.inf))
    if wider == before:
        return None
    marks = {**own.marks, index: wider}
    return replace(own, marks=marks).in_form(own.form._replace(marked=tuple(sorted(marks))))
