"""Follows a run from one iteration to the next: tells the user, and knows when to stop."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ocgen.solve.rounds import Trial
from ocgen.solve.settings import Progress, Settings
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.thresholds import FAINT, SMALL
from ocgen.status import Status

SETTLING = 20  # iterations, before which a start's own small residuals say nothing
# Iterations without progress that make a stall: more where each is cheap.
PATIENCE, PATIENT_WORK = (60, 400), 3e5  # the work is in iterations times variables
NEAR = 1e-3, 1e-1  # infeasibility and optimality error
UNBOUNDED = 1e18  # times the objective's size, which is beyond any constant in it
JAMMED = 6  # iterations of a hot start that do not halve its infeasibility
DESCENT = 1e-4  # of the objective's size


class Watch:
    """The observer of one run. `verdict` says why it stopped the run, if it did."""

    def __init__(
        self, settings: Settings, trial: Trial, round: int, factor: float, allowance: float
    ) -> None:
        self._settings, self._trial, self._round = settings, trial, round
        self._factor, self._left = trial.nlp.layout.description.sense / factor, allowance
        self._descent = DESCENT * trial.points * trial.objective_weight
        self._patience = int(np.clip(PATIENT_WORK / trial.nlp.n, *PATIENCE))
        # A rough answer will do to refine from, if the last digits come slowly.
        self._may_settle = settings.refine and SMALL * trial.approach.error > settings.tolerance
        self.begin()

    def begin(self) -> None:
        """For each stage of a run."""
        self._least = [math.inf, math.inf, math.inf]  # objective, infeasibility, optimality
        self._progressed = self._degenerate = 0  # iterations
        self._recent: deque[float] = deque(maxlen=SETTLING)  # objectives
        self._misses: deque[float] = deque(maxlen=JAMMED)
        self.verdict: tuple[Status, str] | None = None

    def __call__(self, iteration: int, objective: float, primal: float, dual: float) -> bool:
        self._left -= 1
        self.verdict = self._judge(iteration, objective, primal, dual)
        return self.verdict is None

    def _judge(
        self, iteration: int, objective: float, primal: float, dual: float
    ) -> tuple[Status, str] | None:
        settings, trial = self._settings, self._trial
        if settings.callback is not None:
            figures = iteration, self._factor * objective, primal, dual
            wish = settings.callback(Progress(self._round, trial.points, *figures, trial.reason))
            if wish is False or wish is np.False_:
                return Status.STOPPED, "The callback stopped the solve."
        if settings.is_out_of_time:
            return Status.TIME_LIMIT, settings.out_of_time_message
        if trial.warmth is Warmth.HOT and self._has_jammed(primal):
            return Status.NOT_CONVERGED, "The start was further from the answer than it seemed."
        if iteration < SETTLING or not settings.solver.warm_starts:
            return None
        if objective < -UNBOUNDED * trial.points:
            return Status.DIVERGED, "The objective kept improving; the problem may be unbounded."
        # Such an error shows constraints that depend on each other.
        self._degenerate += FAINT * dual > max(abs(objective) / trial.points, 1)
        if self._degenerate >= SETTLING:
            return Status.NOT_CONVERGED, "The multipliers grew without limit."
        if self._may_settle and self._has_settled(objective, primal, dual):
            return Status.SOLVED, "The solver came near enough to refine from."
        if self._left < 0 or self._has_stalled(iteration, objective, primal, dual):
            return Status.NOT_CONVERGED, "The solver stopped making progress."
        return None

    def _has_jammed(self, primal: float) -> bool:
        """With hardly any barrier, each limit that has to change takes a step of its own."""
        self._misses.append(primal)
        is_full = len(self._misses) == self._misses.maxlen
        return is_full and min(self._misses) > max(NEAR[0], self._misses[0] / 2)

    def _has_settled(self, objective: float, primal: float, dual: float) -> bool:
        if primal > NEAR[0] or dual > NEAR[1]:
            self._recent.clear()
        self._recent.append(objective)
        is_still = max(self._recent) - min(self._recent) < self._descent
        return is_still and len(self._recent) == SETTLING

    def _has_stalled(self, iteration: int, objective: float, primal: float, dual: float) -> bool:
        least = self._least
        limits = least[0] - self._descent, least[1] / 2, least[2] / 2
        for index, value in enumerate((objective, primal, dual)):
            if value < limits[index]:
                least[index], self._progressed = value, iteration
        return iteration - self._progressed >= self._patience
