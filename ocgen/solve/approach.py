"""How a problem is put to the solver. A change to that lasts from round to round."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ocgen.arrays import Floats
from ocgen.refinement.adaptation import Adaptation
from ocgen.reformulation.epigraph import kinks_of
from ocgen.reformulation.forms import Form
from ocgen.reformulation.rounding import roots_of
from ocgen.reformulation.signal_jumps import room_for_jumps
from ocgen.results.record import Record
from ocgen.runtime.program import Program
from ocgen.solve.easing import LIGHT_ROUGHNESS, ROUND_KINKS, Easing, moving_corners
from ocgen.solve.formulation import Formulation
from ocgen.solve.poles import Sides
from ocgen.solve.settings import Settings
from ocgen.solvers.elastic import elastic_library
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation


@dataclass(frozen=True, eq=False)
class Approach:
    settings: Settings
    guess: Record | None
    formulation: Formulation
    adaptation: Adaptation
    easing: Easing = field(default_factory=Easing)
    sides: Sides = field(default_factory=dict)  # see poles.py
    ceilings: Floats | None = None  # on the nominal values, once the check has set them
    strictness: float = 1.0  # times the usual accuracy, for the solver
    waiting: tuple[Discretisation, ...] = ()  # meshes that this one is a coarse start for
    error: float = math.inf  # of the last round, which says how exact the next need be
    has_started_over: bool = False  # with plain controls
    may_go_back: bool = True  # to the guess, from a round that means less

    @classmethod
    def of(
        cls, program: Program, binding: Binding, settings: Settings, guess: Record | None
    ) -> Approach:
        declared = Formulation.as_declared(program, binding)
        form = Form(events=settings.refine, room=room_for_jumps(binding) if settings.refine else 0)
        adaptation = Adaptation(settings.refine, settings.tolerance)
        approach = cls(settings, guess, declared.in_form(form) or declared, adaptation)
        was_damped = guess and guess.is_converged and any(guess.restart.get("roughness", ()))
        return approach.damped() if was_damped else approach

    def formulated(self, formulation: Formulation) -> Approach:
        return replace(self, formulation=formulation, ceilings=None)

    def damped(self, weight: float = LIGHT_ROUGHNESS) -> Approach:
        """With a penalty on chatter."""
        is_able = not self.formulation.program.is_from_first_release
        if self.easing.is_plain or not (is_able and self.settings.solver.warm_starts):
            return self
        return replace(self, easing=replace(self.easing, roughness=weight))

    def with_elastic_rows(self) -> Approach:
        is_able = self.settings.solver.warm_starts and elastic_library(self.formulation.program)
        return replace(self, easing=replace(self.easing, is_elastic=bool(is_able)))

    def with_round_kinks(self) -> Approach:
        own = self.formulation
        graph, phases = own.program.description.graph, own.program.description.phases
        roots = [node for phase in phases for node in phase.expressions]
        has_kinks = kinks_of(graph, roots) or any(roots_of(graph, phase) for phase in phases)
        rounded = own.in_form(own.form._replace(rounds=True)) if has_kinks else None
        if rounded is None and not moving_corners(own.program.description):
            return self
        approach = self.formulated(rounded) if rounded else self
        return replace(approach, easing=replace(self.easing, kinks=ROUND_KINKS))
