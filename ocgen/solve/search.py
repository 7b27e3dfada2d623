"""What a solve remembers of its history. It never changes: each run gives a new one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ocgen.certify.findings import Finding
from ocgen.refinement.adaptation import MEANINGLESS
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.refinement.events import is_blurred
from ocgen.solve.approach import Approach
from ocgen.solve.effort import Effort
from ocgen.solve.rounds import Round, Trial, trial_in
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome, Start
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.status import Status

MOST_KEPT = 3  # rounds that may be acceptable


@dataclass(frozen=True, eq=False)
class Answers:
    """What the runs of a round have given."""

    reasons: tuple[str, ...] = ()  # of all but the first
    converged: tuple[Outcome, ...] = ()  # each took the place of the one before
    best: Outcome | None = None


@dataclass(frozen=True, eq=False)
class Search:
    trial: Trial  # the latest,
    outcome: Outcome  # and what came of it
    approach: Approach
    effort: Effort
    answers: Answers = Answers()
    rounds: int = 0
    reasons: tuple[str, ...] = ()  # of all the runs, but for those that go on from a prepared start
    futile: frozenset[str] = frozenset()  # the reasons of the runs that failed to better an answer
    last: Outcome | None = None  # of the latest round that converged
    most_accurate: Outcome | None = None  # of those
    near: tuple[Outcome, ...] = ()  # those whose errors may be acceptable
    surely_reached: float = math.inf  # the least `worst_objective` of the rounds
    setback: Outcome | None = None  # the most telling since a run converged
    undefined: Outcome | None = None  # at a guess that was then moved, until a run converges
    rejected: Outcome | None = None  # the latest answer in which the check found a fault

    @classmethod
    def after(cls, before: Search | None, trial: Trial, outcome: Outcome) -> Search:
        old = before or cls(trial, outcome, trial.approach, Effort())
        reason = () if old.trial.only_prepares and old.outcome.is_converged else (trial.reason,)
        answers = replace(old.answers, reasons=old.answers.reasons + reason)
        search = replace(
            old,
            trial=trial,
            outcome=outcome,
            approach=trial.approach,
            effort=old.effort.after(trial, outcome.iterations),
            answers=Answers() if trial.opens_round else answers,
            rounds=old.rounds + trial.opens_round,
            reasons=old.reasons + reason,
        )
        was, now = old.approach.formulation.form, trial.approach.formulation.form
        if was.lifts + was.lifts_rates > now.lifts + now.lifts_rates:
            # The earlier rounds solved another problem.
            search = replace(search, most_accurate=None, near=(), surely_reached=math.inf)
        if trial.round.nlp is old.round.nlp and trial.round is not old.round:  # a moved guess
            search = replace(search, undefined=old.undefined or old.setback, setback=None)
        if trial.only_prepares:
            return search
        return search._with_setback()._with_answer(old.approach.strictness)

    def _with_setback(self) -> Search:
        if self.outcome.is_converged:
            return replace(self, setback=None, undefined=None)
        tells_more = self.setback is None or _tells(self.outcome) > _tells(self.setback)
        return replace(self, setback=self.outcome) if tells_more else self

    def _with_answer(self, strictness: float) -> Search:
        """`strictness` is that of the round's best so far."""
        outcome, answers, tried = self.outcome, self.answers, self.approach.strictness
        has_gained = answers.best is None or _is_better(outcome, answers.best)
        is_futile = answers.best is not None and not (has_gained and outcome.is_converged)
        futile = self.futile | {self.trial.reason} if is_futile else self.futile
        if outcome.is_converged and (has_gained or tried > strictness):
            best, strictness = None if outcome.is_misjudged else outcome, tried
            answers = replace(answers, converged=(*answers.converged, outcome), best=best)
        elif has_gained and outcome.status is Status.DIVERGED:
            answers = replace(answers, best=None)
        approach = replace(self.approach, strictness=min(strictness, tried))
        return replace(self, answers=answers, approach=approach, futile=futile)

    def closed(self, best: Outcome, approach: Approach) -> Search:
        """With the round's answer."""
        near, reached, most_accurate = self.near, self.surely_reached, self.most_accurate
        if best.estimate.objective_error <= ACCEPTABLE and best.is_feasible:
            reached = min(reached, best.worst_objective)
            if best.estimate.state_error <= ACCEPTABLE:
                near = tuple(sorted([*near, best], key=lambda round: round.error)[:MOST_KEPT])
        is_whole = not (best.is_provisional or any(map(is_blurred, best.iterate.arcs)))
        if is_whole and (most_accurate is None or best.error <= most_accurate.error):
            most_accurate = best
        return replace(
            self,
            approach=approach,
            effort=self.effort.with_error(best.error),
            last=best,
            near=near,
            surely_reached=reached,
            most_accurate=most_accurate,
        )

    def rejecting(self, answer: Outcome) -> Search:
        """No other round may pass as acceptable either: the estimate misses something."""
        answers = replace(self.answers, best=None)
        search = replace(self, outcome=answer, rejected=answer, answers=answers, near=())
        return replace(search, effort=replace(self.effort, least_error=MEANINGLESS))

    def retry(self, start: Start, warmth: Warmth = Warmth.COLD) -> Trial:
        return trial_in(self.round, self.approach, start, warmth)

    @property
    def settings(self) -> Settings:
        return self.approach.settings

    @property
    def round(self) -> Round:
        return self.trial.round

    @property
    def finding(self) -> Finding | None:
        """The first, if the check has just rejected the answer."""
        certificate = self.outcome.certificate
        return certificate.findings[0] if certificate else None

    @property
    def is_final(self) -> bool:
        """Whether the latest run gave what would otherwise be the result of the solve."""
        settings, outcome = self.settings, self.outcome
        if outcome is not self.answers.best or outcome.is_provisional or self.approach.waiting:
            return False
        is_accurate = not settings.refine or outcome.error <= settings.tolerance
        return is_accurate and not self.approach.easing.barrier

    @property
    def has_failed(self) -> bool:
        """Whether the round has no answer, and none in the making."""
        return self.answers.best is None and not self.outcome.is_converged

    @property
    def is_stuck(self) -> bool:
        """Not on a coarse start, which is better given up than mended."""
        return self.has_failed and not self.approach.waiting

    @property
    def has_no_lead(self) -> bool:
        """Whether no round so far has found a trajectory, so that the guess may be to blame."""
        return self.is_stuck and self.last is None


def _tells(failure: Outcome) -> bool:
    """Whether it says something of the problem, and not only of the solver."""
    return failure.status in (Status.INVALID_NUMBER, Status.INFEASIBLE, Status.DIVERGED)


def _is_better(outcome: Outcome, other: Outcome) -> bool:
    gain = (other.iterate.objective - outcome.iterate.objective) / other.iterate.objective_size
    return gain > NEGLIGIBLE  # a smaller one is the solver's own error
