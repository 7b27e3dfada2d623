"""A whole solve: run a solver, judge the outcome, and choose what comes next."""

from __future__ import annotations

from dataclasses import replace

from ocgen.limits import MAX_REFINED_POINTS, MAX_ROUNDS
from ocgen.refinement.adaptation import MEANINGLESS, coarser, evenly_finer
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.refinement.events import is_blurred
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.refine import FEWEST
from ocgen.solve.approach import Approach
from ocgen.solve.easing import FADING
from ocgen.solve.effort import Effort
from ocgen.solve.meshes import coarse_starts
from ocgen.solve.remedies.accuracy import runaways
from ocgen.solve.remedies.table import Trouble, next_remedy, tried
from ocgen.solve.restart import is_due_for_coarsening, is_same_mesh
from ocgen.solve.rounds import Trial, open_round
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.time_marks import mark_from_the_start
from ocgen.solve.trials import Outcome, Start
from ocgen.solve.verdict import certified, failure, no_minimum, short_of_tolerance
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.thresholds import NOISE
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points

HOPELESS = Status.DIVERGED, Status.INVALID_NUMBER

Step = Trial | Outcome  # an outcome ends the solve


def drive(approach: Approach, runner: Runner, first: Discretisation) -> Outcome:
    """A failure that kept a round which converged is checked too, for its accuracy."""
    end = _drive(approach, runner, first)
    if end.certificate is None and end.record.is_converged:
        end.certificate = _certified(approach, end).certificate
    return end


def _drive(approach: Approach, runner: Runner, first: Discretisation) -> Outcome:
    settings, search = approach.settings, None
    approach, first = mark_from_the_start(approach, first)
    own = approach.formulation
    is_cold = approach.guess is None and not settings.caps_iterations and not own.marks
    meshes = coarse_starts(own.binding, first) if is_cold else [first]
    step: Step = _next_waiting(replace(approach, waiting=tuple(meshes)), None)
    while isinstance(step, Trial):
        allowance = (search.effort if search else Effort()).allowance(step)
        if search and allowance <= 0:
            step = _settled(search, end := _given_up(search))
            if isinstance(step, Trial) and search.effort.allowance(step) <= 0:
                return end
            continue
        outcome = runner.run(step, allowance)
        runner.search = search = Search.after(search, step, outcome)
        if settings.ends_with(outcome.status):
            return failure(search, tried(search), outcome)
        search, step = _next_step(search)
        runner.search = search
        if isinstance(step, Trial) and settings.is_out_of_time:
            late = replace(outcome, status=Status.TIME_LIMIT, message=settings.out_of_time_message)
            return failure(search, tried(search), late)
    return step


def _next_step(search: Search) -> tuple[Search, Step]:
    approach, outcome, best = search.approach, search.outcome, search.answers.best
    if search.trial.only_prepares and outcome.is_converged:
        released = search.retry(Start.at(outcome.iterate), Warmth.WARM)
        return search, replace(released, reason=search.trial.reason)
    if trial := next_remedy(search, Trouble.FAILURE if search.has_failed else Trouble.DOUBT):
        return search, trial
    if approach.waiting:
        return search, _next_waiting(approach, best)
    if names := runaways(search):
        return search, no_minimum(search, names)
    if best is None and outcome.is_converged:
        # Its scale never settled, but its variables did.
        best = replace(outcome, is_provisional=not outcome.is_feasible)
    if best is None:
        return search, _settled(search, failure(search, tried(search)))
    return _next_round(search, best)


def _next_round(search: Search, best: Outcome) -> tuple[Search, Step]:
    settings, easing = search.settings, search.approach.easing
    error = best.error if settings.refine and best.error > settings.tolerance else 0.0
    faded = easing.faded(best, error, settings.tolerance)
    is_exact = not (easing.counts(faded) or best.is_provisional)
    is_exact &= not any(map(is_blurred, best.iterate.arcs))
    approach, following = _following(
        search, replace(search.approach, easing=faded, error=error), best
    )
    search = search.closed(best, approach)
    if following is None and is_exact:
        return _checked(search, best)
    following = following or search.round.mesh
    if limit := _limit_reached(search, following):
        if is_exact and approach.adaptation.is_accurate(best.iterate, best.error):
            return _checked(search, best)
        return search, _settled(search, short_of_tolerance(search, limit))
    reason = f"refinement, for a mesh error of {best.error:.1e}"
    # A guess from which only an eased problem could be solved is no better than that answer.
    if error > MEANINGLESS and approach.may_go_back and not easing.is_drastic:
        again = replace(approach, may_go_back=False)
        trial = open_round(again, following, approach.guess, reason)
        # Feasibility first, or the solver would exploit this mesh as it did the last.
        return search, trial if trial.start.is_measured else replace(trial, objective_weight=NOISE)
    objectives = (best.iterate.objective, *best.objectives[:1])
    doubt = best.estimate.objective.max() + easing.kinks
    return search, open_round(approach, following, best.record, reason, objectives, doubt)


def _following(
    search: Search, approach: Approach, best: Outcome
) -> tuple[Approach, Discretisation | None]:
    settings, iterate, adaptation = search.settings, best.iterate, approach.adaptation.copy()
    adaptation.aim_at(max(settings.tolerance, approach.easing.barrier / FADING))
    if best.is_misjudged:  # wide intervals may be why, and must not come back
        adaptation.keep_points()
    has_events = any(arc.description.events for arc in iterate.arcs)
    if approach.easing.is_plain and not has_events:
        return approach, evenly_finer(iterate, best.estimate, best.last_change)
    if settings.refine and _chatters(search, best):
        approach = approach.damped()
    is_inherited = settings.refine and search.rounds == 1 and approach.guess is not None
    was_hard = best.iterations > Warmth.HOT.value and not is_inherited
    following = adaptation.following(iterate, best.estimate, best.changes, was_hard)
    if following is None and is_inherited and is_due_for_coarsening(approach.guess):
        following = coarser(iterate, best.estimate, settings.tolerance)
    return replace(approach, adaptation=adaptation), following


def _chatters(search: Search, best: Outcome) -> bool:
    """Whether rough controls hardly matter, or outlast the rounds in which switches are found."""
    is_late = search.rounds >= (2 if best.error > MEANINGLESS else 4)
    is_rough = best.estimate.is_rough[best.estimate.errors.argmax()]
    # An objective usually loses the square of the trajectory's error.
    is_indifferent = best.estimate.objective.max() < NOISE * min(best.error, 1.0) ** 2
    return is_rough and (is_late or is_indifferent)


def _certified(approach: Approach, answer: Outcome, *, is_lenient: bool = False) -> Outcome:
    own, demands = approach.formulation, replace(approach.settings.demands, is_lenient=is_lenient)
    return certified(answer, own.declared, own.declared_binding, demands)


def _checked(search: Search, answer: Outcome) -> tuple[Search, Step]:
    """Only this and `_acceptable` lead to a success."""
    answer = _certified(search.approach, answer)
    if answer.is_converged:
        return search, answer
    search = search.rejecting(answer)
    trial = next_remedy(search, Trouble.FINDING)
    if trial and not _limit_reached(search, trial.round.mesh):
        return search, trial
    end = answer.ended(answer.status, f"{answer.message} {tried(search)}".rstrip())
    return search, _settled(search, end)


def _acceptable(search: Search) -> Outcome | None:
    """The best of the rounds so far that passes the check at the acceptable level."""
    rounds = search.near if search.settings.is_lenient else ()
    for answer in sorted(rounds, key=lambda round: round.worst_objective):
        gap = answer.iterate.objective - search.surely_reached
        if gap <= ACCEPTABLE * answer.iterate.objective_size:
            answer = _certified(search.approach, answer, is_lenient=True)
            if answer.is_converged:
                return answer
    return None


def _settled(search: Search, end: Outcome) -> Step:
    """What is left when the tolerance cannot be had."""
    if end.status in HOPELESS and search.last:
        return end
    return _acceptable(search) or next_remedy(search, Trouble.DEAD_END) or end


def _given_up(search: Search) -> Outcome:
    if search.last is None:
        return failure(search, tried(search))
    return short_of_tolerance(search, "work without progress")


def _limit_reached(search: Search, following: Discretisation) -> str:
    if search.rounds >= (rounds := MAX_ROUNDS * (1 + search.approach.has_started_over)):
        return f"{rounds} meshes"
    binding = search.approach.formulation.binding
    schemes = enumerate(segments[0].grid.scheme for segments in following)
    kept = sum(len(fixed_breaks(binding, phase, scheme)) for phase, scheme in schemes)
    most = max(MAX_REFINED_POINTS + 2 * FEWEST * kept, search.trial.points)
    return f"{most:,} points" if count_points(following) > most else ""


def _next_waiting(approach: Approach, coarse: Outcome | None) -> Trial:
    guess, (mesh, *waiting) = approach.guess, approach.waiting
    source = coarse.record if coarse and coarse.error < MEANINGLESS**2 else guess
    # On the same mesh, an earlier solve's rounds still vouch for its answer.
    objectives = guess.restart.get("objectives", ()) if guess and is_same_mesh(guess, mesh) else ()
    reason = "coarse start" if waiting else "first mesh"
    approach = replace(approach, waiting=tuple(waiting))
    return open_round(approach, mesh, source, reason, tuple(objectives))
