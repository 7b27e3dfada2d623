"""Cases on a fixed mesh, solved without the driver.

A warm solve of a small problem is mostly set-up and judging. Here the cases share the start's NLP,
scaling and pivots. An answer counts only if it lies in the start's `Vicinity`. Any other case goes
to the driver.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.vicinity import Vicinity
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Record, Run
from ocgen.runtime.geometry import LARGEST_KEPT
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.approach import Approach
from ocgen.solve.meshes import first_discretisation
from ocgen.solve.recording import with_certificate
from ocgen.solve.restart import is_kindred, is_same_mesh
from ocgen.solve.rounds import Trial, open_round
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome
from ocgen.solve.verdict import certified
from ocgen.solvers.choice import AUTO, choose_solver
from ocgen.solvers.interior_point import NAME
from ocgen.solvers.protocol import Request, Warmth
from ocgen.solvers.repeats import Repeater
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import Scaling, scale
from ocgen.sweeps.deferred import DeferredRecord
from ocgen.transcription.binding import Binding, bind
from ocgen.transcription.breaks import required_breaks

_UNDERSTOOD = frozenset(("mesh", "refine", "guess", "tolerance", "solver"))


class Shortcut:
    """Threads can share it."""

    def __init__(
        self, trial: Trial, start: Record, settings: Settings, scaling: Scaling, vicinity: Vicinity
    ) -> None:
        self._trial, self._start, self._tolerance = trial, start, settings.solver_tolerance
        self._demands, self._scaling, self._vicinity = settings.demands, scaling, vicinity
        self._idle: list[_Desk] = []

    @classmethod
    def of(
        cls, program: Program, start: Record, arguments: Mapping[str, Any], tolerance: float
    ) -> Self | None:
        """None if the sweep or the problem needs more of the driver than one hot start."""
        solver, description = choose_solver(arguments.get("solver", AUTO), {}), program.description
        if arguments.get("refine", True) or any(
            arguments[k] for k in arguments.keys() - _UNDERSTOOD
        ):
            return None
        if not start.success or not solver.name == start.solver == start.linear_solver == NAME:
            return None
        settings = Settings(False, tolerance, solver, {}, None, False)
        approach = Approach.of(
            program, bind(description, {**start.constants, **start.signals}), settings, start
        )
        own = approach.formulation
        mesh = first_discretisation(
            own.binding, own.program.pattern, arguments.get("mesh"), start, False
        )
        if own.program is not program or not is_kindred(start, description):
            return None
        if not is_same_mesh(start, mesh) or any(part[0].pins for part in mesh):
            return None
        if description.has_soft_constraints:  # the driver says which are violated
            return None
        trial = open_round(approach, mesh, start)
        is_plain = trial.warmth is Warmth.HOT and not approach.easing.roughness
        if not is_plain or trial.nlp.n > LARGEST_KEPT:
            return None
        nlp, first = trial.nlp, trial.start
        scaling = scale(nlp, first.x, first.sizes, settings.solver_tolerance, first.multipliers)
        vicinity = Vicinity.of(Iterate(nlp, first.x, first.multipliers, first.sizes, scaling))
        return cls(trial, start, settings, scaling, vicinity) if vicinity else None

    def solve(self, case: Mapping[str, Any], restart: dict[str, Floats]) -> DeferredRecord | None:
        try:
            desk = self._idle.pop()
        except IndexError:
            desk = _Desk(self)
        try:
            return self._solve_at(desk, case, restart)
        finally:
            self._idle.append(desk)

    def _solve_at(
        self, desk: _Desk, case: Mapping[str, Any], restart: dict[str, Floats]
    ) -> DeferredRecord | None:
        started, layout = time.perf_counter(), self._trial.nlp.layout
        binding = bind(layout.description, case)
        scaled = desk.posed(binding) if binding.description is layout.description else None
        if scaled is None:
            return None
        point, weights = (
            scaled.scale(restart["x"]),
            scaled.scale_multipliers(restart["multipliers"]),
        )
        repeat = desk.repeater.solve(scaled, point, weights)
        if repeat is None:
            return None
        x, multipliers = scaled.unscale(point, weights)
        objective = scaled.nlp.objective(x)
        if not self._vicinity.holds(scaled.nlp, x, objective, repeat.is_convex):
            return None
        at_points = np.where(layout.point_rows >= 0, multipliers[layout.point_rows], 0.0)
        found = {"x": x, "multipliers": multipliers, "point_multipliers": at_points}
        return DeferredRecord.like(
            self._start,
            message="The solver converged.",
            objective=layout.description.sense * objective + 0.0,
            iterations=repeat.iterations,
            rounds=1,
            timings=repeat.timings | {"total": time.perf_counter() - started},
            constants=dict(zip(self._start.constants, binding.constants.tolist(), strict=True)),
            parameter_values=x[: len(self._start.parameters)].copy(),
            restart=self._start.restart | found,
        )

    def complete(self, record: Record) -> Record:
        """With the fields that a deferred record lacks."""
        layout, restart = self._trial.nlp.layout, record.restart
        nlp = self.nlp_of(bind(layout.description, record.constants))
        iterate = Iterate(
            nlp, restart["x"], restart["multipliers"], restart["sizes"], self._scaling
        )
        outcome = Outcome(iterate, record.status, record.message)
        run = Run(
            1, self._trial.points, NAME, "first mesh", record.status, record.iterations,
            record.objective, outcome.error, record.timings["total"],
        )  # fmt: skip
        certificate = certified(outcome, nlp.program, nlp.layout.binding, self._demands).certificate
        assert certificate is not None
        return replace(with_certificate(outcome.record, certificate), history=(run,))

    def nlp_of(self, binding: Binding) -> MeshNLP:
        return MeshNLP(self._trial.nlp.program, binding, self._trial.nlp.layout.discretisation)

    def scaled_of(self, binding: Binding) -> ScaledNLP:
        return ScaledNLP(self.nlp_of(binding), self._scaling, self._trial.start.x, self._tolerance)

    def first(self) -> tuple[ScaledNLP, Request]:
        """The start's own NLP, with an array of constants that nothing else holds."""
        trial, binding = self._trial, self._trial.nlp.layout.binding
        scaled = self.scaled_of(binding.with_constants(binding.constants.copy()))
        point, weights = (
            scaled.scale(trial.start.x),
            scaled.scale_multipliers(trial.start.multipliers),
        )
        return scaled, Request(
            point, weights, trial.warmth, self._tolerance, {}, lambda *_: True, False, trial.barrier
        )


class _Desk:
    """What one thread at a time works on."""

    def __init__(self, shortcut: Shortcut) -> None:
        self._scaled_of = shortcut.scaled_of
        self._scaled, request = shortcut.first()
        self.repeater = Repeater(self._scaled, request)

    def posed(self, binding: Binding) -> ScaledNLP | None:
        """None if the case has another sparsity pattern."""
        own = self._scaled.nlp.layout.binding
        if binding.low is own.low:  # no limit and no time depends on a constant that changed
            own.constants[:] = binding.constants
            return self._scaled
        is_alike = np.array_equal(binding.end_fractions, own.end_fractions) and all(
            np.array_equal(required_breaks(binding, *key), breaks)
            for key, breaks in own.required_breaks.items()
        )
        return self._scaled_of(binding) if is_alike else None
