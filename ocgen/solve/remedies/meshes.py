"""Remedies that change the mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.certify.empty_arcs import with_best_controls
from ocgen.certify.findings import Fault, Finding
from ocgen.refinement.adaptation import MEANINGLESS, Adaptation, cut_phases, uncut
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.modes import parts_for_oscillations
from ocgen.refinement.refine import with_breaks
from ocgen.solve.approach import Approach
from ocgen.solve.easing import HEAVY_ROUGHNESS, HIGH_BARRIER, Easing
from ocgen.solve.implied_ends import has_freed_ends
from ocgen.solve.recording import record_of
from ocgen.solve.rounds import Trial, open_round
from ocgen.solve.search import Search
from ocgen.solve.time_marks import with_marks
from ocgen.solve.trials import Outcome
from ocgen.solvers.protocol import LOOSE_BARRIER, WARM_BARRIER, Warmth
from ocgen.solvers.thresholds import SMALL
from ocgen.status import Status
from ocgen.transcription.grid import Grid, Segment

START_OVER = "start over"
FINER = 3  # times as many intervals
EVEN_MESH = 60, 4  # intervals, and points in each


def drop_cuts(search: Search) -> Trial | None:
    """A segment may also stretch until its few points no longer tell the truth."""
    best, round, phases = search.answers.best, search.round, cut_phases(search.round.mesh)
    has_events = any(round.nlp.layout.description.phases[phase].events for phase in phases)
    is_stretched = best is not None and best.error > MEANINGLESS and not has_events
    has_failed = search.has_failed and search.trial.warmth is not Warmth.HOT
    if not phases or not (has_failed or is_stretched):
        return None
    approach = replace(search.approach, adaptation=search.approach.adaptation.copy())
    approach.adaptation.discourage_cuts(phases)
    mesh = uncut(round.mesh, 2 if search.settings.refine else 1)
    return open_round(approach, mesh, round.source, doubt=WARM_BARRIER)


def refine_at_the_finding(search: Search) -> Trial | None:
    answer, finding = search.outcome, search.finding
    assert answer.certificate and finding
    approach = replace(search.approach, adaptation=search.approach.adaptation.copy())
    if finding.fault is Fault.HELD_AT_A_JUMP:
        return _with_events_found_afresh(approach, answer, finding)
    if finding.fault is Fault.BROKEN and has_freed_ends(search.round.nlp):
        return open_round(approach, uncut(search.round.mesh, 2), answer.record)
    if finding.fault not in (Fault.BREACHED, Fault.UNSEEN, Fault.UNRESOLVED):
        return None
    found = [own for own in answer.certificate.findings if own.spots]
    spots = {
        k: [s for own in found if own.phase == k for s in own.spots]
        for k in {own.phase for own in found}
    }
    mesh = approach.adaptation.focused(answer.iterate, spots)
    if finding.fault is Fault.UNSEEN:
        approach, mesh = with_marks(approach, answer.iterate, finding, mesh)
    return open_round(approach, mesh, answer.record, doubt=LOOSE_BARRIER)


def _with_events_found_afresh(approach: Approach, answer: Outcome, finding: Finding) -> Trial:
    if finding.witness is None:
        mesh = approach.adaptation.focused(answer.iterate, {finding.phase: ()})
        return open_round(approach, mesh, answer.record, doubt=WARM_BARRIER)
    moved = replace(answer.iterate, x=finding.witness)
    mesh = approach.adaptation.focused(moved, dict.fromkeys(range(len(moved.phases)), ()))
    record = record_of(moved, answer.errors, Status.SOLVED)
    trial = open_round(approach, mesh, record, doubt=WARM_BARRIER)
    # With the controls of its neighbour, a new arc would close again.
    start = trial.start
    x = with_best_controls(start.as_iterate(trial.nlp), start.sizes, shortest=2 * SMALL).x
    return replace(trial, start=replace(start, x=x))


def start_over(search: Search) -> Trial | None:
    """From the guess, on a finer mesh. A guess from another solve may mislead, and gets one try."""
    approach, round, settings = search.approach, search.round, search.settings
    if not settings.refine or approach.waiting:
        return None
    if search.last is not None:
        return _evenly(search)
    if (uses := search.reasons.count(START_OVER)) == 2 or not search.has_failed:
        return None
    parts = max(FINER, parts_for_oscillations(round.nlp, round.start.x))
    approach = replace(approach, easing=Easing())
    return open_round(approach, uncut(round.mesh, parts), None if uses else approach.guess)


def _evenly(search: Search) -> Trial | None:
    """A control with as many terms as the states can exploit the error of the mesh, and does so in
    whichever interval is coarsest. So the mesh is even, and the controls plain (roughness.py)."""
    approach, settings = search.approach, search.settings
    if approach.has_started_over or not approach.damped().easing.roughness:
        return None
    approach = replace(
        approach,
        adaptation=Adaptation(True, settings.tolerance),
        easing=Easing(HEAVY_ROUGHNESS, barrier=HIGH_BARRIER, is_plain=True),
        strictness=1.0,
        error=np.inf,
        has_started_over=True,
        may_go_back=False,
    ).with_round_kinks()
    mesh, (intervals, points) = [], EVEN_MESH
    for phase, segments in enumerate(search.round.mesh):
        scheme = segments[0].grid.scheme
        grid = Grid(scheme, np.linspace(0, 1, intervals + 1), np.full(intervals, points))
        kept = fixed_breaks(approach.formulation.binding, phase, scheme)
        mesh.append((Segment(with_breaks(grid, kept)),))
    return open_round(approach, tuple(mesh), approach.guess, doubt=LOOSE_BARRIER)
