"""Counts a solve's work, and knows when more of it has stopped paying. No clock is read, so a
solve ends in the same way on every machine."""

from __future__ import annotations

import math

from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.runtime.nlp import MeshNLP

FAIR_WORK = 3e8  # without progress; a unit takes about 15 ns
PATIENT = 4  # times that: while no round is promising, or if the user has set the tolerance
PROMISING = ACCEPTABLE**0.5  # with a larger error, there is nothing yet to settle for
FEWEST_ITERATIONS = 1500, 200  # that any allowance buys: on the first mesh, and on the next one
SET_UP = 3  # iterations: what scaling a run and estimating its error cost


def iteration_work(nlp: MeshNLP) -> float:
    """Fitted to the corpus, within a factor of two."""
    width = max(block.states + block.controls + block.paths for block in nlp.layout.blocks)
    return float(sum(nlp.lengths[-2:]) * width**0.5)


class Effort:
    """Progress is a round with half the error of any before. After it, the solve may spend as much
    again as it has so far, or a fair amount if that is more."""

    def __init__(self, is_strict: bool) -> None:
        self.spent, self._is_strict = 0.0, is_strict
        self._first = self._next = 0.0  # the work of an iteration on those meshes
        self.start_over()

    def start_over(self) -> None:
        self._started = self._progressed = self.spent
        self._least_error, self._next = math.inf, 0.0

    def allowance(self, nlp: MeshNLP) -> float:
        """In iterations on this mesh."""
        work = iteration_work(nlp)
        self._first, self._next = self._first or work, self._next or work
        is_patient = self._is_strict or self._least_error > PROMISING
        granted = max(
            FAIR_WORK * (PATIENT if is_patient else 1),
            self._progressed - self._started,
            FEWEST_ITERATIONS[0] * self._first,
            FEWEST_ITERATIONS[1] * self._next,
        )
        return (self._progressed + granted - self.spent) / work

    def count(self, nlp: MeshNLP, iterations: int) -> None:
        self.spent += (iterations + SET_UP) * iteration_work(nlp)

    def note(self, error: float) -> None:
        if error < self._least_error / 2:
            self._least_error, self._progressed, self._next = error, self.spent, 0.0
