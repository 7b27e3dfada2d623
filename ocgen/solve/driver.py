"""A whole solve: run a solver, judge the outcome, and choose what comes next."""

from __future__ import annotations

from dataclasses import replace

from ocgen.arrays import Floats
from ocgen.limits import MAX_REFINED_POINTS, MAX_ROUNDS
from ocgen.refinement.adaptation import MEANINGLESS
from ocgen.refinement.events import is_blurred
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.refine import FEWEST
from ocgen.solve.doubts import runaways
from ocgen.solve.meshes import coarse_starts
from ocgen.solve.remedies import next_remedy
from ocgen.solve.restart import is_same_mesh
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome, Trial
from ocgen.solve.verdict import failure, no_minimum, short_of_tolerance
from ocgen.solvers.protocol import WARM_BARRIER, Warmth
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points


def drive(search: Search, runner: Runner, first: Discretisation) -> Outcome:
    settings = search.settings
    is_cold = search.guess is None and not settings.caps_iterations
    search.waiting = coarse_starts(search.binding, first) if is_cold else [first]
    step: Trial | Outcome = _next_waiting(search, None)
    while isinstance(step, Trial):
        outcome = runner.run(step)
        search.note(step, outcome)
        if settings.ends_with(outcome.status):
            return failure(search, outcome)
        step = next_remedy(search) or _next_round(search)
        if isinstance(step, Trial) and settings.is_out_of_time:
            late = replace(outcome, status=Status.TIME_LIMIT, message=settings.out_of_time_message)
            return failure(search, late)
    return step


def _next_round(search: Search) -> Trial | Outcome:
    """No remedy applies, so this round is over. An outcome ends the solve."""
    best = search.round.best
    if search.waiting:
        return _next_waiting(search, best)
    if names := runaways(search):
        return no_minimum(search, names)
    if best is None and search.outcome.is_converged:
        best = search.outcome  # its scale never settled, but its variables did
    if best is None:
        return failure(search)
    search.converged_rounds += 1
    settings, easing = search.settings, search.easing
    search.easing = easing.faded(best.iterate, settings.tolerance)
    is_exact = search.easing == easing and not any(map(is_blurred, best.iterate.arcs))
    if is_exact and (search.most_accurate is None or best.error <= search.most_accurate.error):
        search.most_accurate = best
    following = search.adaptation.following(best.iterate, best.estimate, best.changes)
    if following is None and is_exact:
        return best
    following = following or best.iterate.nlp.layout.discretisation
    most_points = max(
        MAX_REFINED_POINTS + FEWEST * sum(map(len, _fixed_breaks(search))), search.trial.points
    )
    if search.rounds >= MAX_ROUNDS or count_points(following) > most_points:
        if is_exact and search.adaptation.is_accurate(best.iterate, best.error):
            return best
        limit = f"{MAX_ROUNDS} meshes" if search.rounds >= MAX_ROUNDS else f"{most_points:,} points"
        return short_of_tolerance(search, limit)
    reason = f"refinement, for a mesh error of {best.error:.1e}"
    objectives = (best.iterate.objective, *best.objectives[:1])
    if settings.refine and _chatters(search, best):
        search.damp_chatter()
    if settings.refine and best.error > MEANINGLESS and not search.has_restarted:
        search.has_restarted = True
        return search.open_round(following, search.guess, reason)
    trial = search.open_round(following, best.record, reason, objectives)
    # The active set is as much in doubt as the objective, and needs a barrier to match.
    barrier = min(best.estimate.objective.max() + easing.ends + easing.kinks, WARM_BARRIER)
    if trial.warmth is Warmth.HOT and barrier > trial.barrier:
        return replace(trial, barrier=barrier, warmth=Warmth.WARM)
    return trial


def _fixed_breaks(search: Search) -> list[Floats]:
    phases = enumerate(search.round.nlp.layout.discretisation)
    return [fixed_breaks(search.binding, phase, part[0].grid.scheme) for phase, part in phases]


def _chatters(search: Search, best: Outcome) -> bool:
    """Whether rough controls have outlasted the rounds in which switches are usually found."""
    patience = 2 if best.error > MEANINGLESS else 4
    return search.rounds >= patience and best.estimate.is_rough[best.estimate.errors.argmax()]


def _next_waiting(search: Search, coarse: Outcome | None) -> Trial:
    source = coarse.record if coarse and coarse.error < MEANINGLESS / 3 else search.guess
    mesh = search.waiting.pop(0)
    # On the same mesh, an earlier solve's rounds still vouch for its answer.
    objectives = tuple(search.guess.restart.get("objectives", ())) if search.guess else ()
    is_same = search.guess is not None and is_same_mesh(search.guess, mesh)
    reason = "coarse start" if search.waiting else "first mesh"
    return search.open_round(mesh, source, reason, objectives if is_same else ())
