"""The symptoms and the remedies of a run that failed, or that only prepared another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.refinement.adaptation import MEANINGLESS, cut_phases, uncut
from ocgen.solve import durations, fresh_starts
from ocgen.solve.easing import HEAVY_ROUGHNESS
from ocgen.solve.search import Search
from ocgen.solve.trials import Start, Trial
from ocgen.solvers.interior_point import is_available
from ocgen.solvers.ipopt_library import has_ipopt
from ocgen.solvers.protocol import LOOSE_BARRIER, WARM_BARRIER, Warmth
from ocgen.solvers.sizes import magnitudes, nudged
from ocgen.status import Status

NEARLY = 0.1  # scaled: rows that are missed by less show a run to be on its way
FEASIBILITY_FIRST = "feasibility first"
FINER = 3  # times as many intervals
OUTGROWN = 1e4  # times its size: the scaling no longer means anything
WEAK = 1e-3  # of the objective's usual factor; the answer is then misjudged, and so is solved again


def is_misjudged(search: Search) -> bool:
    outcome = search.outcome
    return outcome.is_misjudged and search.round.best is None and not search.is_preparing


def is_prepared(search: Search) -> bool:
    return search.outcome.is_converged and search.is_preparing


def go_on(search: Search, _: int) -> Trial:
    return search.retry(Start.at(search.outcome.iterate), Warmth.WARM)


def rescale(search: Search, uses: int) -> Trial:
    """From the barrier that the last run ended with, as the new scale sees it."""
    barrier = search.settings.solver_tolerance * search.outcome.misjudgement
    return replace(go_on(search, uses), barrier=min(barrier, WARM_BARRIER))


def was_too_warm(search: Search) -> bool:
    is_warm = search.round.start.is_measured and search.trial.warmth is not Warmth.COLD
    return search.has_failed and is_warm


def start_colder(search: Search, _: int) -> Trial:
    was_hot = search.trial.warmth is Warmth.HOT
    return search.retry(search.round.start, Warmth.WARM if was_hot else Warmth.COLD)


def _failed_in_earnest(search: Search) -> bool:
    """A hot start is a quick bet, and its failure says nothing of the problem."""
    return search.trial.warmth is not Warmth.HOT or search.outcome.is_converged


def has_outgrown(search: Search) -> bool:
    iterate = search.outcome.iterate
    if not search.has_failed or not np.isfinite(iterate.x).all():
        return False
    return bool((magnitudes(iterate.nlp, iterate.x) > OUTGROWN * iterate.sizes).any())


def regrow(search: Search, _: int) -> Trial:
    nlp, x, sizes = search.round.nlp, search.outcome.iterate.x, search.outcome.iterate.sizes
    return search.retry(Start(x, np.zeros(nlp.m), np.maximum(sizes, magnitudes(nlp, x)), False))


def cuts_failed(search: Search) -> bool:
    """A segment may also stretch until its few points no longer tell the truth."""
    best, phases = search.round.best, cut_phases(search.round.nlp.layout.discretisation)
    has_events = any(search.program.description.phases[phase].events for phase in phases)
    is_stretched = best is not None and best.error > MEANINGLESS and not has_events
    return bool(phases) and (search.has_failed or is_stretched) and _failed_in_earnest(search)


def drop_cuts(search: Search, _: int) -> Trial:
    failed = search.round.nlp.layout.discretisation
    search.adaptation.discourage_cuts(cut_phases(failed))
    mesh = uncut(failed, 2 if search.settings.refine else 1)
    return search.open_round(mesh, search.round.source, doubt=WARM_BARRIER)


def has_defined_start(search: Search) -> bool:
    return search.is_stuck and fresh_starts.is_defined(search.round.nlp, search.round.start.x)


def may_be_degenerate(search: Search) -> bool:
    has_stalled = search.outcome.status in (Status.NOT_CONVERGED, Status.ITERATION_LIMIT)
    is_open = search.settings.solver.warm_starts
    return has_defined_start(search) and has_stalled and is_open and _failed_in_earnest(search)


def add_slacks(search: Search, _: int) -> Trial | None:
    before, mesh = search.program.description, search.round.nlp.layout.discretisation
    if not search.take_form(search.form._replace(lifts_rates=True)):
        return None
    if search.program.description.phases == before.phases:
        search.take_form(search.form._replace(lifts_rates=False))
        return None
    return search.open_round(uncut(mesh, 1), search.round.source)


def ease(search: Search, _: int) -> Trial | None:
    before = search.easing
    search.let_ends_give()
    search.round_kinks()
    if search.settings.refine:
        search.damp_chatter(HEAVY_ROUGHNESS)
    if search.easing == before:
        return None
    mesh = search.round.nlp.layout.discretisation
    is_a_lead = not search.round.start.is_measured and _is_nearly_feasible(search)
    source = search.outcome.record if is_a_lead else search.round.source
    return search.open_round(mesh, source, doubt=LOOSE_BARRIER)


def _is_nearly_feasible(search: Search) -> bool:
    iterate = search.outcome.iterate
    return bool((iterate.nlp.misses(iterate.rows) * iterate.scaling.rows < NEARLY).all())


def guess_was_no_better(search: Search) -> bool:
    best, coarse = search.round.best, search.passed_over
    if coarse is None or search.round.source is not search.guess:
        return False
    if best is None:
        return search.has_failed and not _is_nearly_feasible(search)
    return best.estimate.objective.max() > MEANINGLESS and best.error > coarse.mesh_error / 3


def from_the_last_round(search: Search, _: int) -> Trial:
    mesh = search.round.nlp.layout.discretisation
    search.damp_chatter(HEAVY_ROUGHNESS)
    return search.open_round(mesh, search.passed_over, doubt=LOOSE_BARRIER)


def has_fallback(search: Search) -> bool:
    first, second = search.settings.solver, search.settings.solver.fallback
    if second is None or search.outcome.solver != first.name or not has_defined_start(search):
        return False
    return has_ipopt() and is_available(search.program)


def fall_back(search: Search, _: int) -> Trial:
    trial = search.retry(search.round.start)
    return replace(trial, solver=trial.solver.fallback or trial.solver)


def feasibility_first(search: Search, _: int) -> Trial:
    nlp, start = search.round.nlp, search.round.start
    trial = search.retry(replace(start, x=nudged(nlp, start.x, start.sizes)))
    return replace(trial, objective_weight=WEAK)


def may_be_too_coarse(search: Search) -> bool:
    return search.is_stuck and search.settings.refine


def finer_mesh(search: Search, uses: int) -> Trial:
    # A guess from another solve may be what misleads, so the last try does without.
    finer = uncut(search.round.nlp.layout.discretisation, FINER)
    return search.open_round(finer, None if uses else search.guess)


def may_lack_time(search: Search) -> bool:
    if not (search.has_no_lead and has_defined_start(search) and durations.are_free(search)):
        return False
    return durations.are_far_too_short(search) or search.round.uses[FEASIBILITY_FIRST] > 0
