"""A whole solve: run a solver, judge the outcome, and choose what comes next."""

from __future__ import annotations

import math
from dataclasses import replace

from ocgen.limits import MAX_REFINED_POINTS, MAX_ROUNDS
from ocgen.refinement.adaptation import MEANINGLESS, coarser
from ocgen.refinement.events import is_blurred
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.refine import FEWEST
from ocgen.solve.doubts import runaways
from ocgen.solve.findings import act_on
from ocgen.solve.meshes import coarse_starts
from ocgen.solve.remedies import next_remedy
from ocgen.solve.restart import is_due_for_coarsening, is_same_mesh
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.settling import acceptable, start_over_evenly
from ocgen.solve.time_marks import mark_from_the_start
from ocgen.solve.trials import Outcome, Trial
from ocgen.solve.verdict import certified, failure, no_minimum, short_of_tolerance, with_attempts
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points

UNSETTLED = Status.MESH_LIMIT, Status.NOT_CONVERGED, Status.ITERATION_LIMIT
HARD = 50  # iterations
INDIFFERENT = 1e-3  # of the trajectory's error squared, which is what an objective usually loses


def drive(search: Search, runner: Runner, first: Discretisation) -> Outcome:
    """A failure that kept a round which converged is checked too, for its accuracy."""
    end = _drive(search, runner, first)
    if end.certificate is None and end.record.is_converged:
        end.certificate = _certified(search, end).certificate
    return end


def _certified(search: Search, answer: Outcome) -> Outcome:
    return certified(answer, search.declared, search.declared_binding, search.settings.demands)


def _drive(search: Search, runner: Runner, first: Discretisation) -> Outcome:
    settings = search.settings
    first = mark_from_the_start(search, first)
    is_cold = search.guess is None and not settings.caps_iterations and not search.marks
    search.waiting = coarse_starts(search.binding, first) if is_cold else [first]
    step: Trial | Outcome = _next_waiting(search, None)
    while isinstance(step, Trial):
        allowance = math.inf if settings.caps_iterations else search.effort.allowance(step.nlp)
        if allowance <= 0:
            step = _settled(search, _given_up(search))
            continue
        outcome = runner.run(replace(step, allowance=allowance))
        search.note(step, outcome)
        if settings.ends_with(outcome.status):
            return failure(search, outcome)
        step = next_remedy(search) or _next_round(search)
        if isinstance(step, Outcome) and step.is_converged and step.certificate is None:
            step = _checked(search, step)
        if isinstance(step, Outcome) and step.status in UNSETTLED:
            step = _settled(search, step)
        if isinstance(step, Trial) and settings.is_out_of_time:
            late = replace(outcome, status=Status.TIME_LIMIT, message=settings.out_of_time_message)
            return failure(search, late)
    return step


def _given_up(search: Search) -> Outcome:
    if search.last is None:
        return failure(search)
    return short_of_tolerance(search, "work without progress")


def _settled(search: Search, end: Outcome) -> Trial | Outcome:
    return acceptable(search) or start_over_evenly(search) or end


def _checked(search: Search, answer: Outcome) -> Trial | Outcome:
    """No other way leads to a success."""
    answer = _certified(search, answer)
    if answer.is_converged:
        return answer
    search.near.clear()  # the check has shown that the estimate misses something
    trial = act_on(search, answer) if search.rounds < MAX_ROUNDS else None
    if trial is None or _limit_reached(search, trial.nlp.layout.discretisation):
        return with_attempts(search, answer)
    return trial


def _next_round(search: Search) -> Trial | Outcome:
    """No remedy applies, so this round is over. An outcome ends the solve."""
    best, settings, easing = search.round.best, search.settings, search.easing
    if search.waiting:
        return _next_waiting(search, best)
    if names := runaways(search):
        return no_minimum(search, names)
    if best is None and search.outcome.is_converged:
        # Its scale never settled, but its variables did.
        best = replace(search.outcome, is_provisional=not search.outcome.is_feasible)
    if best is None:
        return failure(search)
    will_refine = settings.refine and best.error > settings.tolerance
    search.close_round(best)
    search.easing = easing.faded(best.iterate, best.error * will_refine, settings.tolerance)
    is_eased = search.easing != easing or any(map(is_blurred, best.iterate.arcs))
    is_exact = not is_eased and not best.is_provisional
    if is_exact and (search.most_accurate is None or best.error <= search.most_accurate.error):
        search.most_accurate = best
    following = _following(search, best)
    if following is None and is_exact:
        return best
    if search.is_even and (answer := acceptable(search)):
        return answer
    following = following or best.iterate.nlp.layout.discretisation
    if limit := _limit_reached(search, following):
        is_accurate = is_exact and search.adaptation.is_accurate(best.iterate, best.error)
        return best if is_accurate else short_of_tolerance(search, limit)
    reason = f"refinement, for a mesh error of {best.error:.1e}"
    # A guess from which only an eased problem could be solved is no better than that answer.
    may_go_back = settings.refine and search.passed_over is None and not easing.ends
    if may_go_back and best.error > MEANINGLESS:
        search.passed_over = best.record
        return replace(search.open_round(following, search.guess, reason), is_tentative=True)
    objectives = (best.iterate.objective, *best.objectives[:1])
    doubt = best.estimate.objective.max() + easing.kinks + easing.ends * is_eased
    return search.open_round(following, best.record, reason, objectives, doubt)


def _following(search: Search, best: Outcome) -> Discretisation | None:
    settings, iterate = search.settings, best.iterate
    if settings.refine and _chatters(search, best):
        search.damp_chatter()
    is_inherited = settings.refine and search.rounds == 1 and search.guess is not None
    was_hard = best.iterations > HARD and not is_inherited
    following = search.adaptation.following(iterate, best.estimate, best.changes, was_hard)
    if following is None and is_inherited and is_due_for_coarsening(search.guess):
        return coarser(iterate, best.estimate, settings.tolerance)
    return following


def _chatters(search: Search, best: Outcome) -> bool:
    """Whether rough controls hardly matter, or outlast the rounds in which switches are found."""
    is_late = search.rounds >= (2 if best.error > MEANINGLESS else 4)
    is_rough = best.estimate.is_rough[best.estimate.errors.argmax()]
    is_indifferent = best.estimate.objective.max() < INDIFFERENT * min(best.error, 1.0) ** 2
    return is_rough and (is_late or is_indifferent)


def _limit_reached(search: Search, following: Discretisation) -> str:
    if search.rounds >= MAX_ROUNDS * (1 + search.is_even):
        return f"{MAX_ROUNDS} meshes"
    schemes = enumerate(segments[0].grid.scheme for segments in following)
    kept = sum(len(fixed_breaks(search.binding, phase, scheme)) for phase, scheme in schemes)
    most = max(MAX_REFINED_POINTS + 2 * FEWEST * kept, search.trial.points)
    return f"{most:,} points" if count_points(following) > most else ""


def _next_waiting(search: Search, coarse: Outcome | None) -> Trial:
    source = coarse.record if coarse and coarse.error < MEANINGLESS / 3 else search.guess
    mesh = search.waiting.pop(0)
    # On the same mesh, an earlier solve's rounds still vouch for its answer.
    objectives = tuple(search.guess.restart.get("objectives", ())) if search.guess else ()
    is_same = search.guess is not None and is_same_mesh(search.guess, mesh)
    reason = "coarse start" if search.waiting else "first mesh"
    return search.open_round(mesh, source, reason, objectives if is_same else ())
