"""The runs on one mesh: what they share, and what each is to try."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.approach import Approach
from ocgen.solve.easing import blur_events, with_round_kinks
from ocgen.solve.implied_ends import free_implied_ends
from ocgen.solve.poles import keep_sides
from ocgen.solve.trials import Start
from ocgen.solvers.protocol import ACCEPTABLE, LOOSE_BARRIER, WARM_BARRIER, Warmth
from ocgen.threads import cached_property
from ocgen.transcription.grid import Discretisation, count_points


@dataclass(frozen=True, eq=False)
class Round:
    nlp: MeshNLP
    source: Record | None  # what its start was read from; None for the declared guess
    start: Start
    objectives: tuple[float, ...]  # on the meshes that this one refines, the latest first

    @property
    def mesh(self) -> Discretisation:
        return self.nlp.layout.discretisation


@dataclass(frozen=True, eq=False)
class Trial:
    approach: Approach
    round: Round
    nlp: MeshNLP  # if not the round's, an easier problem which only prepares a start
    start: Start
    warmth: Warmth
    barrier: float
    reason: str = ""
    opens_round: bool = False
    objective_weight: float = 1.0  # of its usual factor

    @cached_property
    def points(self) -> int:
        return count_points(self.round.mesh)

    @property
    def only_prepares(self) -> bool:
        return self.nlp is not self.round.nlp


def open_round(
    approach: Approach,
    mesh: Discretisation,
    source: Record | None,
    reason: str = "",
    objectives: tuple[float, ...] = (),
    doubt: float = 0.0,
) -> Trial:
    """The source's active set is as much in doubt as its objective, so the barrier matches."""
    formulation = approach.formulation
    nlp = MeshNLP(formulation.program, formulation.binding, mesh)
    start = Start.of(nlp, source)
    if approach.easing.kinks:
        binding = with_round_kinks(nlp, start.x, approach.easing.kinks)
        approach = replace(approach, formulation=replace(formulation, binding=binding))
        nlp = MeshNLP(formulation.program, binding, mesh)
    blur_events(nlp, start.x, start.sizes, approach.adaptation.events.blur)
    if approach.settings.refine:  # or else nothing could mend a miss
        free_implied_ends(nlp)
    keep_sides(nlp, start.x, approach.sides)
    warmth = Warmth.HOT if start.is_measured else Warmth.COLD
    trial = trial_in(Round(nlp, source, start, objectives), approach, start, warmth)
    doubt = max(doubt, approach.easing.barrier)
    if trial.warmth is Warmth.HOT and (doubt > trial.barrier or approach.easing.is_elastic):
        barrier = float(min(max(doubt, trial.barrier), LOOSE_BARRIER))
        trial = replace(trial, warmth=Warmth.WARM, barrier=barrier)
    return replace(trial, reason=reason, opens_round=True)


def trial_in(round: Round, approach: Approach, start: Start, warmth: Warmth) -> Trial:
    settings = approach.settings
    least_barrier = settings.solver_tolerance / approach.strictness / ACCEPTABLE
    barrier = least_barrier if warmth is Warmth.HOT else WARM_BARRIER
    warmth = warmth if settings.solver.warm_starts else Warmth.COLD
    return Trial(approach, round, round.nlp, start, warmth, barrier)
