"""Counts a solve's work, and knows when more of it has stopped paying. No clock is read, so a
solve ends in the same way on every machine."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.rounds import Trial

FAIR_WORK = 3e8  # without progress; a unit takes about 15 ns
FAIR_ITERATIONS = 100  # on the mesh that last made progress, if that is more work
PATIENT = 4  # times those: until a round has converged, or if the user has set the tolerance


def iteration_work(nlp: MeshNLP) -> float:
    """Fitted to the corpus, within a factor of two."""
    width = max(block.states + block.controls + block.paths for block in nlp.layout.blocks)
    return float(sum(nlp.lengths[-2:]) * width**0.5)


@dataclass(frozen=True)
class Effort:
    """Progress is a round with half the error of any before. After it, the solve may spend as much
    again as it had by then, or a fair amount if that is more."""

    before: float = 0.0  # the last progress,
    since: float = 0.0  # and after it
    least_error: float = math.inf
    iteration: float = 0.0  # the work of one, in the latest run
    unit: float = 0.0  # the same, at the last progress or else in the first run
    has_started_over: bool = False  # and so has the count

    def after(self, trial: Trial, iterations: int) -> Effort:
        work, own = iteration_work(trial.nlp), self._for(trial)
        return replace(
            own, since=own.since + (iterations + 1) * work, iteration=work, unit=own.unit or work
        )

    def with_error(self, error: float) -> Effort:
        if not error < self.least_error / 2:
            return self
        spent = self.before + self.since
        return replace(self, before=spent, since=0.0, least_error=error, unit=self.iteration)

    def allowance(self, trial: Trial) -> float:
        """In iterations."""
        work, own, settings = iteration_work(trial.nlp), self._for(trial), trial.approach.settings
        if settings.caps_iterations:
            return math.inf
        patience = PATIENT if not settings.is_lenient or math.isinf(own.least_error) else 1
        fair = patience * max(FAIR_WORK, patience * FAIR_ITERATIONS * (own.unit or work))
        return (max(fair, own.before) - own.since) / work

    def _for(self, trial: Trial) -> Effort:
        is_new = trial.approach.has_started_over > self.has_started_over
        return Effort(has_started_over=True) if is_new else self
