"""Where a solve stands: what its remedies read, and the trials that they make from it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from ocgen.refinement.adaptation import Adaptation
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome, Start, Trial
from ocgen.solvers.protocol import Warmth
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation

BETTER = 1e-6  # of the objective's size: a smaller gain is the solver's own error


@dataclass(eq=False)
class Round:
    """The runs on one mesh."""

    nlp: MeshNLP
    source: Record | None  # what its start was read from; None for the declared guess
    start: Start
    failures: list[Outcome] = field(default_factory=list)
    best: Outcome | None = None  # of those that converged
    uses: Counter[str] = field(default_factory=Counter)  # of each remedy


class Search:
    round: Round
    trial: Trial  # the latest,
    outcome: Outcome  # and what came of it

    def __init__(
        self, program: Program, binding: Binding, settings: Settings, guess: Record | None
    ) -> None:
        self.program, self.binding, self.settings, self.guess = program, binding, settings, guess
        self.adaptation = Adaptation(settings.refine, settings.tolerance)
        self.uses: Counter[str] = Counter()  # of each remedy
        self.waiting: list[Discretisation] = []  # meshes that this one is a coarse start for
        self.rounds = 0
        self.most_accurate: Outcome | None = None  # of the rounds that converged

    def open_round(
        self, discretisation: Discretisation, source: Record | None, reason: str = ""
    ) -> Trial:
        nlp = MeshNLP(self.program, self.binding, discretisation)
        self.round = Round(nlp, source, Start.of(nlp, source))
        self.rounds += 1
        warmth = Warmth.HOT if self.round.start.is_measured else Warmth.COLD
        return self.retry(self.round.start, warmth, reason=reason, opens_round=True)

    def retry(
        self,
        start: Start,
        warmth: Warmth = Warmth.COLD,
        nlp: MeshNLP | None = None,
        reason: str = "",
        opens_round: bool = False,
    ) -> Trial:
        """On the round's mesh. Another `nlp` is an easier problem, which only prepares a start."""
        solver = self.settings.solver
        warmth = warmth if solver.warm_starts else Warmth.COLD
        return Trial(nlp or self.round.nlp, start, warmth, solver, reason, opens_round)

    def note(self, trial: Trial, outcome: Outcome) -> None:
        self.trial, self.outcome, best = trial, outcome, self.round.best
        if not outcome.is_converged:
            self.round.failures.append(outcome)
        elif not self.is_preparing and not outcome.is_misjudged:
            margin = best and BETTER * best.iterate.scaling.objective_size
            if best is None or outcome.iterate.objective < best.iterate.objective - (margin or 0):
                self.round.best = outcome

    @property
    def is_preparing(self) -> bool:
        return self.trial.nlp is not self.round.nlp

    @property
    def has_failed(self) -> bool:
        """Whether the round has no answer, and none in the making."""
        return self.round.best is None and not self.outcome.is_converged
