"""Remedies that change the form in which the problem is solved."""

from __future__ import annotations

from dataclasses import replace

from ocgen.certify.findings import Fault
from ocgen.refinement.adaptation import uncut
from ocgen.solve.easing import HEAVY_ROUGHNESS, HIGH_BARRIER
from ocgen.solve.formulation import Formulation
from ocgen.solve.remedies.starts import has_defined_start
from ocgen.solve.rounds import Trial, open_round
from ocgen.solve.search import Search
from ocgen.solvers.protocol import LOOSE_BARRIER, Warmth
from ocgen.status import Status

EASE = "ease the problem"


def as_declared(search: Search) -> Trial | None:
    own, finding = search.approach.formulation, search.finding
    is_wrong = finding.fault is Fault.REFORMULATED if finding else _has_runaway_slack(search)
    if not (is_wrong and own.form.lifts):
        return None
    fewer = own.in_form(own.form._replace(lifts=own.form.lifts_rates, lifts_rates=False))
    formulation = fewer or Formulation.as_declared(own.declared, own.declared_binding)
    approach = search.approach.formulated(formulation)
    return open_round(approach, uncut(search.round.mesh, 1), approach.guess)


def _has_runaway_slack(search: Search) -> bool:
    """A slack that grows without limit shows that its kink did not enter convexly after all."""
    own = search.approach.formulation
    phases, unknowns = own.program.description.phases, own.program.description.unknowns
    has_slacks = any(p.slacks for p in phases) or any(u.definition for u in unknowns)
    has_diverged = search.is_stuck and search.outcome.status is Status.DIVERGED
    return has_diverged and has_slacks and own.program is not own.declared


def ease(search: Search) -> Trial | None:
    """Starts the homotopy of easing.py."""
    approach, round, settings = search.approach, search.round, search.settings
    # After a round that meant less than the guess, the guess has now proved no better.
    last = None if round.start.is_measured or round.source is not approach.guess else search.last
    has_stalled = search.outcome.status in (Status.NOT_CONVERGED, Status.ITERATION_LIMIT)
    if not ((has_stalled or last) and settings.solver.warm_starts and has_defined_start(search)):
        return None
    if search.trial.warmth is Warmth.HOT:
        return None  # that was a quick bet, and its failure says nothing of the problem
    own = approach.formulation
    lifted = EASE not in search.reasons and own.in_form(own.form._replace(lifts_rates=True))
    if lifted and lifted.program.description.phases != own.program.description.phases:
        return open_round(approach.formulated(lifted), uncut(round.mesh, 1), round.source)
    approach = approach.with_round_kinks()
    # With no trajectory yet, and no kink, a colder start is the better bet.
    may_chatter = round.start.is_measured or last or approach.easing.is_elastic
    if settings.refine and (may_chatter or approach.easing.kinks):
        approach = approach.damped(HEAVY_ROUGHNESS)
    if settings.refine and round.start.is_measured:
        approach = replace(approach, easing=replace(approach.easing, barrier=HIGH_BARRIER))
    if approach.easing == search.approach.easing and not last:
        return None
    if search.last is None:  # elastic rows have not helped
        approach = replace(approach, easing=replace(approach.easing, is_elastic=False))
    source = last.record if last else round.source
    return open_round(approach, round.mesh, source, "", round.objectives, LOOSE_BARRIER)
