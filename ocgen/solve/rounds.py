"""One round of a solve: attempts on one mesh, from the boldest start to the safest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.results.record import Record
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.attempts import Attempts, Outcome, Start
from ocgen.solve.restart import SOUND, start_from
from ocgen.solve.settings import Settings
from ocgen.solvers.scaled import Manner
from ocgen.solvers.sizes import guessed_sizes, magnitudes, nudged
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation

COLLAPSED = 1e-6  # of its guess: a duration this near its lower bound is on it
MISTIMED, SHORTENINGS = 10.0, 3  # times too long, for a guess of the durations; and the tries then
OUTGROWN, REGROWTHS = 1e4, 2  # times its size; and how often a solve goes on from there
STRETCHES = 1.0, 4.0, 16.0, 64.0  # of the guessed durations


class Rounds:
    def __init__(self, program: Program, binding: Binding, settings: Settings) -> None:
        self._program, self._binding, self._settings = program, binding, settings
        self.attempts = Attempts(settings)
        self._has_stretched = False
        unknowns = program.description.unknowns
        self._durations = [k for k, unknown in enumerate(unknowns) if unknown.kind == "duration"]

    def solve(
        self, discretisation: Discretisation, source: Record | None, safest: Manner
    ) -> Outcome:
        """From the declared guess or an earlier result. Each manner up to `safest` is tried."""
        self.attempts.rounds += 1
        nlp = MeshNLP(self._program, self._binding, discretisation)
        x, multipliers = (nlp.x0, None) if source is None else start_from(source, nlp)
        manners = list(Manner)[: list(Manner).index(safest) + 1]
        if source is not None and source.status in SOUND and multipliers is not None:
            start = Start(x, multipliers, source.restart["sizes"], is_measured=True)
        else:
            start = Start(x, np.zeros(nlp.m), guessed_sizes(nlp, x), is_measured=False)
            manners = [manner for manner in manners if not manner.uses_multipliers]
        return self._climb(
            nlp, start, manners if self._settings.solver == "ipopt" else [Manner.COLD]
        )

    def _is_settled(self, outcome: Outcome) -> bool:
        return outcome.status == "solved" or self._settings.ends_with(outcome.status)

    def _climb(self, nlp: MeshNLP, start: Start, manners: list[Manner]) -> Outcome:
        undefined = None
        for manner in manners:
            is_gentle = manner == Manner.GENTLE
            outcome = self.attempts.attempt(
                nlp, _nudged(nlp, start) if is_gentle else start, manner
            )
            if outcome.status == "solved" and not manner.uses_multipliers:
                return self._second_opinions(outcome, start)
            if self._is_settled(outcome):
                return outcome
            if is_gentle and self._durations and not self._has_stretched:
                self._has_stretched = True
                if stretched := self._with_more_time(nlp, start, STRETCHES):
                    return stretched
            if manner == Manner.COLD and outcome.status == "invalid number":
                undefined = outcome
                if not np.isfinite([outcome.iterate.objective, *outcome.iterate.rows]).all():
                    break  # a nudge is for slopes; an undefined guess is the user's to change
            if manner == Manner.COLD:
                outcome = self._outgrown(outcome, start.sizes)
                if self._is_settled(outcome):
                    return outcome
        # This names a term and its values at the user's own guess, which says the most.
        return undefined or outcome

    def _with_more_time(
        self, nlp: MeshNLP, start: Start, stretches: Iterable[float]
    ) -> Outcome | None:
        """A shorter phase has smaller defects, so a free duration may shrink until the goal is out
        of reach. Held near a multiple of its guess, the phase first finds a useful trajectory."""
        free, before = self._durations, np.zeros(0)
        longest = np.array([self._binding.intervals["unknown", k][1] for k in free])
        for stretch in stretches:
            held = MeshNLP(self._program, self._binding, nlp.layout.discretisation)
            least = np.maximum(nlp.lb[free], 0.9 * np.minimum(stretch * start.x[free], longest))
            if np.array_equal(least, before):
                break
            held.lb[free] = before = least
            longer = _retimed(held, start, start.x, stretch)
            outcome = self.attempts.attempt(held, longer, Manner.COLD)
            if outcome.status == "solved":
                outcome = self.attempts.attempt(nlp, Start.at(outcome.iterate), Manner.WARM)
            if self._is_settled(outcome):
                return outcome
        return None

    def _outgrown(self, outcome: Outcome, sizes: Floats) -> Outcome:
        """A solve may have failed only because its variables grew far past their sizes."""
        later, nlp = outcome, outcome.iterate.nlp
        for _ in range(REGROWTHS):
            x = later.iterate.x
            reached = magnitudes(nlp, x)
            if not np.isfinite(x).all() or not (reached > OUTGROWN * sizes).any():
                break
            sizes = np.maximum(sizes, reached)
            later = self.attempts.attempt(nlp, Start(x, np.zeros(nlp.m), sizes, False), Manner.COLD)
            if self._is_settled(later):
                return later
        return outcome

    def _second_opinions(self, best: Outcome, start: Start) -> Outcome:
        """Some guesses are known to lead to a poor optimum, and show in the result."""
        nlp, free = best.iterate.nlp, self._durations
        found, guessed = best.iterate.x[free], start.x[free]
        if best.may_be_saddle:
            # From a symmetric guess, no slope ever leads away from the symmetry.
            aside = _nudged(nlp, Start.at(best.iterate))
            best = _better(best, self.attempts.attempt(nlp, aside, Manner.WARM))
        if best.status == "solved" and (found - nlp.lb[free] < COLLAPSED * guessed).any():
            return _better(best, self._with_more_time(nlp, start, [0.25]))
        # With far too much time, a trajectory picks up loops that it never sheds.
        for _ in range(SHORTENINGS if found.sum() * MISTIMED < guessed.sum() else 0):
            if best.status != "solved":
                break
            shorter = _retimed(nlp, start, best.iterate.x, 0.5)
            earlier, best = best, _better(best, self.attempts.attempt(nlp, shorter, Manner.COLD))
            if best is earlier:
                break
        return best


def _better(outcome: Outcome, other: Outcome | None) -> Outcome:
    if other is None or other.status != "solved":
        return other if other and other.status == "stopped" else outcome
    gain = outcome.iterate.objective - other.iterate.objective
    return other if gain > 1e-6 * outcome.iterate.scaling.objective_size else outcome


def _retimed(nlp: MeshNLP, start: Start, timed: Floats, factor: float) -> Start:
    """With the times of `timed`, spread out from the first by a factor."""
    layout, x = nlp.layout, start.x.copy()
    origin = min(layout.binding.value(phase.t0, timed) for phase in layout.description.phases)
    for index, unknown in enumerate(layout.description.unknowns):
        if unknown.kind in ("t0", "tf", "duration"):
            zero = 0.0 if unknown.kind == "duration" else origin
            x[index] = zero + factor * (timed[index] - zero)
    finish_guess(nlp.program, layout, x, nlp.lb, nlp.ub)
    return Start(x, start.multipliers, guessed_sizes(nlp, x), is_measured=False)


def _nudged(nlp: MeshNLP, start: Start) -> Start:
    return replace(start, x=nudged(nlp, start.x, start.sizes))
