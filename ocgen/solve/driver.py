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
from ocgen.solvers.protocol import Warmth
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points


def drive(search: Search, runner: Runner, first: Discretisation) -> Outcome:
    settings = search.settings
    is_cold = search.guess is None and not settings.caps_iterations
    search.waiting = coarse_starts(first) if is_cold else [first]
    import os

    search.easing = replace(
        search.easing, roughness=float(os.environ.get("R", 0)), ends=float(os.environ.get("E", 0))
    )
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
    settings, easing = search.settings, search.easing
    search.easing = easing.faded(settings.tolerance)
    is_exact = search.easing == easing
    if is_exact and (search.most_accurate is None or best.error <= search.most_accurate.error):
        search.most_accurate = best
    following = search.adaptation.following(best.iterate, best.estimate, best.changes)
    if following is None and is_exact:
        return best
    following = following or best.iterate.nlp.layout.discretisation
    most_points = max(MAX_REFINED_POINTS, search.trial.points)
    if search.rounds >= MAX_ROUNDS or count_points(following) > most_points:
        if is_exact and search.adaptation.is_accurate(best.iterate, best.error):
            return best
        limit = f"{MAX_ROUNDS} meshes" if search.rounds >= MAX_ROUNDS else f"{most_points:,} points"
        return short_of_tolerance(search, limit)
    reason = f"refinement, for a mesh error of {best.error:.1e}"
    objectives = (best.iterate.objective, *best.objectives[:1])
    trial = search.open_round(following, best.record, reason, objectives)
    import os

    if best.error > MEANINGLESS and settings.refine:
        mode = os.environ.get("M", "guess")
        if mode == "guess":
            search.rounds -= 1
            return search.open_round(following, search.guess, reason)
        return replace(trial, warmth=Warmth.COLD if mode == "cold" else Warmth.WARM, barrier=1e-4)
    b = 1 * best.estimate.objective.max()
    if b > trial.barrier:
        return replace(trial, barrier=min(b, 1e-4), warmth=Warmth.WARM)
    return trial


def _next_waiting(search: Search, coarse: Outcome | None) -> Trial:
    source = coarse.record if coarse and coarse.error < MEANINGLESS / 3 else search.guess
    mesh = search.waiting.pop(0)
    return search.open_round(mesh, source, "coarse start" if search.waiting else "first mesh")
