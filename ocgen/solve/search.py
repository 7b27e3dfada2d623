"""Where a solve stands: what its remedies read, and the trials that they make from it."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import BuildError
from ocgen.refinement.adaptation import MEANINGLESS, Adaptation
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.reformulation.epigraph import kinks_of
from ocgen.reformulation.forms import Form, program_in, with_guesses_of
from ocgen.reformulation.rounding import roots_of
from ocgen.reformulation.signal_jumps import room_for_jumps
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.easing import (
    HEAVY_ROUGHNESS,
    LIGHT_ROUGHNESS,
    LOOSE_ENDS,
    ROUND_KINKS,
    Easing,
    blur_events,
    has_fixed_ends,
    kink_widths,
    loosen_ends,
    moving_corners,
    with_round_corners,
)
from ocgen.solve.effort import Effort
from ocgen.solve.poles import Sides, keep_sides
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome, Start, Trial
from ocgen.solvers.protocol import LOOSE_BARRIER, WARM_BARRIER, Warmth
from ocgen.solvers.roughness import Roughness
from ocgen.status import Status
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation

FAR = 100.0  # times the tolerance: after such an error, the next round is hardly the last
MOST_KEPT = 3  # rounds that may be acceptable
BETTER = 1e-6  # of the objective's size: a smaller gain is the solver's own error


@dataclass(eq=False)
class Round:
    """The runs on one mesh."""

    nlp: MeshNLP
    source: Record | None  # what its start was read from; None for the declared guess
    start: Start
    objectives: tuple[float, ...]  # on the meshes that this one refines, the latest first
    converged: list[Outcome] = field(default_factory=list)  # each took the place of the one before
    best: Outcome | None = None
    accurate: tuple[Outcome, float] | None = None  # an answer in doubt, and its strictness
    uses: Counter[str] = field(default_factory=Counter)  # of each remedy


class Search:
    round: Round
    trial: Trial  # the latest,
    outcome: Outcome  # and what came of it

    def __init__(
        self, program: Program, binding: Binding, settings: Settings, guess: Record | None
    ) -> None:
        self.declared, self.declared_binding = program, binding
        self.settings, self.guess = settings, guess
        self.marks: dict[int, tuple[float, float]] = {}  # by phase: see time_marks.py
        self.ceilings: Floats | None = None  # on the nominal values, once the check has set them
        self.rejected: Outcome | None = None  # the latest answer in which the check found a fault
        room = room_for_jumps(binding) if settings.refine else 0
        if not self.take_form(Form(events=settings.refine, room=room)):
            self.form, self.program, self.binding = Form(False, False), program, binding
        self.rounds, self.easing, self.strictness = 0, Easing(), 1.0
        self.sides = Sides()  # see poles.py
        self.is_even = False  # see settling.py
        if guess is not None and guess.is_converged and np.any(guess.restart.get("roughness")):
            self.damp_chatter()
        self.adaptation = Adaptation(settings.refine, settings.tolerance)
        self.uses: Counter[str] = Counter()  # of each remedy
        self.tried: dict[str, None] = {}  # the remedies that led to a run, in order
        self.futile: set[str] = set()  # the remedies that have once gained nothing
        self.last: Outcome | None = None  # of the latest round that converged
        self.passed_over: Record | None = None  # a round that meant less than the guess
        self.setback: Outcome | None = None  # the most telling since a run converged
        self.undefined: Outcome | None = None  # at a guess that was then moved, until one converges
        self.starts_cold = False  # since a cold start succeeded where a warm one had failed
        self.waiting: list[Discretisation] = []  # meshes that this one is a coarse start for
        self.most_accurate: Outcome | None = None  # of the rounds that converged
        self.near: list[Outcome] = []  # those whose errors may be acceptable
        self.surely_reached = math.inf  # the least `worst_objective` of the rounds
        self.effort = Effort(is_strict=not settings.is_lenient)

    def take_form(self, form: Form) -> bool:
        """For the rounds from now on. False if that would need a compiler, and there is none."""
        try:
            program = program_in(self.declared, form)
        except BuildError:
            return False
        binding = self.declared_binding
        if program is not self.declared:
            description = with_guesses_of(binding.description, program.description)
            added = (constant.marks for constant in description.constants[len(binding.constants) :])
            hidden = [self.marks[mark[0]][mark[1]] if mark else 1.0 for mark in added]
            binding = Binding(description, np.append(binding.constants, hidden), check=False)
        self.form, self.program, self.binding, self.ceilings = form, program, binding, None
        return True

    def damp_chatter(self, weight: float = LIGHT_ROUGHNESS) -> None:
        if self.settings.solver.warm_starts and not (
            self.program.is_from_first_release or self.is_even
        ):
            self.easing = replace(self.easing, roughness=weight)

    def round_kinks(self) -> None:
        description = self.program.description
        roots = [node for phase in description.phases for node in phase.expressions]
        has_kinks = kinks_of(description.graph, roots) or any(
            roots_of(description.graph, phase) for phase in description.phases
        )
        is_round = has_kinks and self.take_form(self.form._replace(rounds=True))
        if is_round or moving_corners(description):
            self.easing = replace(self.easing, kinks=ROUND_KINKS)

    def let_ends_give(self) -> None:
        """From the next round on, and even those that an earlier round made firm again."""
        if has_fixed_ends(self.round.nlp):
            self.easing = replace(self.easing, ends=LOOSE_ENDS, firm=frozenset())

    def open_round(
        self,
        discretisation: Discretisation,
        source: Record | None,
        reason: str = "",
        objectives: tuple[float, ...] = (),
        doubt: float = 0.0,
    ) -> Trial:
        """The source's active set is as much in doubt as its objective, so the barrier matches."""
        nlp = MeshNLP(self.program, self.binding, discretisation)
        start = Start.of(nlp, source)
        if self.easing.kinks:
            self.binding = self.binding.with_constants(kink_widths(nlp, start.x, self.easing.kinks))
            self.binding = with_round_corners(self.binding, self.easing.kinks)
            nlp = MeshNLP(self.program, self.binding, discretisation)
        blur_events(nlp, start.x, start.sizes, self.adaptation.events.blur)
        if self.easing.ends:
            loosen_ends(nlp, start.x, start.sizes, self.easing)
        keep_sides(nlp, start.x, self.sides)
        self.round = Round(nlp, source, start, objectives)
        self.rounds += 1
        is_warm = start.is_measured and not self.starts_cold
        trial = self.retry(start, Warmth.HOT if is_warm else Warmth.COLD)
        if trial.warmth is Warmth.HOT and doubt > trial.barrier:
            trial = replace(trial, warmth=Warmth.WARM, barrier=float(min(doubt, LOOSE_BARRIER)))
        return replace(trial, reason=reason, opens_round=True)

    def retry(
        self, start: Start, warmth: Warmth = Warmth.COLD, nlp: MeshNLP | None = None
    ) -> Trial:
        """On the round's mesh. Another `nlp` is an easier problem, which only prepares a start."""
        settings = self.settings
        least_barrier = settings.solver_tolerance / self.strictness / 11  # where a solver ends
        is_far = self.last is None or self.last.error > FAR * settings.tolerance
        return Trial(
            nlp or self.round.nlp,
            start,
            warmth if settings.solver.warm_starts else Warmth.COLD,
            settings.solver,
            roughness=Roughness(
                HEAVY_ROUGHNESS if self.is_even else self.easing.roughness, self.is_even
            ),
            barrier=least_barrier if warmth is Warmth.HOT else WARM_BARRIER,
            strictness=self.strictness,
            objectives=self.round.objectives,
            ceilings=self.ceilings,
            may_settle=settings.refine and is_far,
        )

    def note(self, trial: Trial, outcome: Outcome) -> None:
        self.trial, self.outcome, round = trial, outcome, self.round
        self.effort.count(trial.nlp, outcome.iterations)
        if self.is_preparing:
            return
        if outcome.is_converged:
            is_cold = trial.warmth is Warmth.COLD and trial.start.is_measured
            self.starts_cold |= is_cold and not round.converged and self.rounds > 1
            self.setback = self.undefined = None
        elif self.setback is None or _tells(outcome) > _tells(self.setback):
            self.setback = outcome
        has_gained = round.best is None or _is_better(outcome, round.best)
        if not (has_gained and outcome.is_converged):
            self.futile.add(trial.reason)
        if outcome.is_converged and (has_gained or trial.strictness > self.strictness):
            round.converged.append(outcome)
            round.best = None if outcome.is_misjudged else outcome
            self.strictness = trial.strictness
        elif has_gained and outcome.status is Status.DIVERGED:
            round.best = None
        if self.settings.refine and self.is_final:
            round.accurate = outcome, self.strictness
        elif round.accurate and round.best and round.best.error > MEANINGLESS:
            round.best, self.strictness = round.accurate  # the gain came from the mesh's error

    def close_round(self, best: Outcome) -> None:
        self.last = best
        self.effort.note(best.error)
        if best.estimate.objective_error <= ACCEPTABLE and best.is_feasible:
            self.surely_reached = min(self.surely_reached, best.worst_objective)
            if best.estimate.state_error <= ACCEPTABLE:
                self.near = sorted([*self.near, best], key=lambda round: round.error)[:MOST_KEPT]

    @property
    def is_final(self) -> bool:
        """Whether the latest run gave what would otherwise be the result of the solve."""
        settings, outcome = self.settings, self.outcome
        if outcome is not self.round.best or outcome.is_provisional:
            return False
        is_accurate = not settings.refine or outcome.error <= settings.tolerance
        return is_accurate and not self.waiting

    @property
    def has_no_lead(self) -> bool:
        """Whether no round so far has found a trajectory, so that the guess may be to blame."""
        return self.is_stuck and not self.round.converged and self.last is None

    @property
    def is_stuck(self) -> bool:
        """Not on a coarse start, which is better given up than mended."""
        return self.has_failed and not self.waiting

    @property
    def is_preparing(self) -> bool:
        return self.trial.nlp is not self.round.nlp

    @property
    def has_failed(self) -> bool:
        """Whether the round has no answer, and none in the making."""
        return self.round.best is None and not self.outcome.is_converged


def _tells(failure: Outcome) -> bool:
    """Whether it says something of the problem, and not only of the solver."""
    return failure.status in (Status.INVALID_NUMBER, Status.INFEASIBLE, Status.DIVERGED)


def _is_better(outcome: Outcome, other: Outcome) -> bool:
    """Lower; or else far more accurate, and no higher than the other may be off."""
    gain = (other.iterate.objective - outcome.iterate.objective) / other.iterate.objective_size
    if gain > BETTER or not outcome.is_converged or outcome.is_misjudged:
        return gain > BETTER
    return outcome.error < other.error / 3 and gain > -other.estimate.objective.max()
