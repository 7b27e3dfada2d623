"""Keeps a mesh in place around a narrow feature of time, in a phase whose times are free.

A mesh stretches with its phase, and would slide off such a feature. So two events mark its start
and its end, and the points between them stay at their times.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocgen.certify.findings import Finding
from ocgen.certify.integrals import narrow_features
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.refine import Spot, focus
from ocgen.refinement.switches import Stretch, cut, joined
from ocgen.refinement.switching import HIGH, LOW
from ocgen.solve.search import Search
from ocgen.transcription.grid import Discretisation, Grid, Segment, Segments


def mark_from_the_start(search: Search, mesh: Discretisation) -> Discretisation:
    """With the features that the guessed times already show. Returns the mesh to start on."""
    binding, phases = search.declared_binding, list(mesh)
    for index, (segments, bound) in enumerate(zip(mesh, binding.phases, strict=True)):
        if search.settings.refine and len(segments) == 1 and _is_adrift(search, index):
            spots = narrow_features(search.declared, binding, index, segments[0].grid)
            times = bound.t0, bound.tf
            if spots and _mark(search, index, times, spots):
                phases[index] = _cut(search, index, focus(segments[0].grid, spots), times)
                search.adaptation.keep_points()
    return tuple(phases)


def with_marks(
    search: Search, iterate: Iterate, finding: Finding, mesh: Discretisation
) -> Discretisation:
    """The mesh, cut afresh if the marks have to move to hold a finding's spots."""
    index, times = finding.phase, iterate.times(finding.phase)
    if not _is_adrift(search, index) or not _mark(search, index, times, finding.spots):
        return mesh
    return (*mesh[:index], _cut(search, index, joined(mesh[index]), times), *mesh[index + 1 :])


def _cut(search: Search, index: int, grid: Grid, times: tuple[float, float]) -> Segments:
    """Other events have to be put in order first, and the marks with them."""
    events = search.program.description.phases[index].events
    if len(events) > 2:
        return (Segment(grid),)
    fractions = (np.array(search.marks[index]) - times[0]) / (times[1] - times[0])
    starts = np.unique(np.append(0.0, fractions[(fractions > 0) & (fractions < 1)]))
    pairs = list(zip(events, fractions, strict=True))
    pins = ({e.control: HIGH if start >= mark else LOW for e, mark in pairs} for start in starts)
    return cut(grid, list(map(Stretch, starts.tolist(), pins)))


def _is_adrift(search: Search, index: int) -> bool:
    description = search.declared.description
    return (
        not description.has_fixed_times(index) and search.declared.pattern.phases[index].uses_time
    )


def _mark(search: Search, index: int, times: tuple[float, float], spots: Sequence[Spot]) -> bool:
    ends = times[0] + (times[1] - times[0]) * np.ravel(spots)
    before = search.marks.get(index, ())
    marks = float(min(ends.min(), *before, np.inf)), float(max(ends.max(), *before, -np.inf))
    if marks == before:
        return False
    search.marks[index] = marks
    if search.take_form(search.form._replace(marked=tuple(sorted(search.marks)))):
        return True
    del search.marks[index]
    return False
