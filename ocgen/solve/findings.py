"""What the search does about each finding of the check. If it can do nothing, the solve fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocgen.certify.empty_arcs import with_best_controls
from ocgen.certify.findings import Fault, Finding
from ocgen.refinement.adaptation import uncut
from ocgen.solve import doubts
from ocgen.solve.recording import record_of
from ocgen.solve.search import Search
from ocgen.solve.time_marks import with_marks
from ocgen.solve.trials import Outcome, Start, Trial
from ocgen.solvers.protocol import LOOSE_BARRIER, WARM_BARRIER, Warmth
from ocgen.solvers.sizes import magnitudes
from ocgen.status import Status

NEW_ARC = 0.02  # of the longest arc: more than a witness opens


def act_on(search: Search, answer: Outcome) -> Trial | None:
    """On the first of the answer's findings."""
    assert answer.certificate is not None
    finding = answer.certificate.findings[0]
    if finding.fault not in ACTIONS:
        return None
    reason, action, most = ACTIONS[finding.fault]
    search.rejected = answer
    if search.uses[reason] >= most:
        return None
    search.uses[reason] += 1
    search.round.best = search.round.accurate = None
    if (trial := action(search, answer, finding)) is None:
        return None
    search.tried[reason] = None
    return replace(trial, reason=reason)


def _tighten(search: Search, answer: Outcome, finding: Finding) -> Trial | None:
    return doubts.stricter(search, answer) if search.settings.solver.warm_starts else None


def _rescale(search: Search, answer: Outcome, finding: Finding) -> Trial:
    assert answer.certificate is not None
    search.ceilings = np.minimum(answer.iterate.sizes, answer.certificate.nominal_values)
    return search.retry(replace(Start.at(answer.iterate), sizes=search.ceilings), Warmth.WARM)


def _refine(search: Search, answer: Outcome, finding: Finding) -> Trial | None:
    assert answer.certificate is not None
    found = [own for own in answer.certificate.findings if own.spots]
    spots = {
        k: [s for own in found if own.phase == k for s in own.spots]
        for k in {own.phase for own in found}
    }
    mesh = search.adaptation.focused(answer.iterate, spots)
    if finding.fault is Fault.UNSEEN:
        mesh = with_marks(search, answer.iterate, finding, mesh)
    return search.open_round(mesh, answer.record, doubt=LOOSE_BARRIER)


def _drop_form(search: Search, answer: Outcome, finding: Finding) -> Trial | None:
    return doubts.drop_slacks(search, 0) if search.form.lifts else None


def _release(search: Search, answer: Outcome, finding: Finding) -> Trial:
    if finding.witness is None:
        mesh = search.adaptation.focused(answer.iterate, {finding.phase: ()})
        return search.open_round(mesh, answer.record, doubt=WARM_BARRIER)
    moved = replace(answer.iterate, x=finding.witness)
    mesh = search.adaptation.focused(moved, dict.fromkeys(range(len(moved.phases)), ()))
    record = record_of(moved, answer.errors, Status.SOLVED)
    trial = search.open_round(mesh, record, doubt=WARM_BARRIER)
    # With the controls of its neighbour, a new arc would close again.
    start = trial.start
    x = with_best_controls(start.as_iterate(trial.nlp), start.sizes, shortest=NEW_ARC).x
    return replace(trial, start=replace(start, x=x))


def _descend(search: Search, answer: Outcome, finding: Finding) -> Trial:
    iterate, x = answer.iterate, finding.witness
    assert x is not None
    sizes = np.maximum(iterate.sizes, magnitudes(iterate.nlp, x - iterate.x))
    search.ceilings, mesh = None, iterate.nlp.layout.discretisation
    pairs = zip(iterate.nlp.layout.description.phases, mesh, uncut(mesh, 1), strict=True)
    mesh = tuple(segments if phase.events else whole for phase, segments, whole in pairs)
    better = record_of(replace(iterate, x=x, sizes=sizes), answer.errors, Status.SOLVED)
    return search.open_round(mesh, better, doubt=WARM_BARRIER)


Action = Callable[[Search, Outcome, Finding], Trial | None]

# The reason that the history gives, what is done, and how often in a solve.
ACTIONS: dict[Fault, tuple[str, Action, int]] = {
    Fault.BROKEN: ("meet the constraints", _tighten, 1),
    Fault.BADLY_SCALED: ("take the check's scale", _rescale, 4),
    Fault.BREACHED: ("refine at a breach", _refine, 12),
    Fault.UNSEEN: ("refine at a narrow feature", _refine, 12),
    Fault.UNRESOLVED: ("refine a state at rest", _refine, 8),
    Fault.REFORMULATED: ("solve as declared", _drop_form, 2),
    Fault.HELD_AT_A_JUMP: ("drop an event", _release, 12),
    Fault.NO_MINIMUM: ("start from a better point", _descend, 4),
}
