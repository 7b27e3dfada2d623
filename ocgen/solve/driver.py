"""A whole solve: run a solver, judge the outcome, and choose what comes next."""

from __future__ import annotations

from dataclasses import replace

from ocgen.limits import MAX_REFINED_POINTS, MAX_ROUNDS
from ocgen.refinement.adaptation import MEANINGLESS
from ocgen.solve.meshes import coarse_starts
from ocgen.solve.remedies import next_remedy
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome, Trial
from ocgen.solve.verdict import failure, short_of_tolerance
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points


def drive(search: Search, runner: Runner, first: Discretisation) -> Outcome:
    settings = search.settings
    is_cold = search.guess is None and not settings.caps_iterations
    search.waiting = coarse_starts(first) if is_cold else [first]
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
    if best is None:
        return failure(search)
    if search.most_accurate is None or best.error <= search.most_accurate.error:
        search.most_accurate = best
    following = search.adaptation.following(best.iterate, best.errors)
    if following is None:
        return best
    most_points = max(MAX_REFINED_POINTS, search.trial.points)
    if search.rounds >= MAX_ROUNDS or count_points(following) > most_points:
        if search.adaptation.is_accurate(best.iterate, best.error):
            return best
        limit = f"{MAX_ROUNDS} meshes" if search.rounds >= MAX_ROUNDS else f"{most_points:,} points"
        return short_of_tolerance(search, limit)
    is_meaningless = search.settings.refine and best.error > MEANINGLESS
    reason = f"refinement, for a mesh error of {best.error:.1e}"
    return search.open_round(following, search.guess if is_meaningless else best.record, reason)


def _next_waiting(search: Search, coarse: Outcome | None) -> Trial:
    source = coarse.record if coarse and coarse.error < MEANINGLESS / 3 else search.guess
    mesh = search.waiting.pop(0)
    return search.open_round(mesh, source, "coarse start" if search.waiting else "first mesh")
