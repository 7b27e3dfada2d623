"""A controller's plan as a solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Demands
from ocgen.control.engine import Engine
from ocgen.control.receding import starting_from
from ocgen.description import Description
from ocgen.diagnostics.soft_limits import soft_violations
from ocgen.errors import OcgenError
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Origin, Record, Simulation
from ocgen.results.solution import Solution
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.recording import with_certificate, without_hidden
from ocgen.solve.trials import Outcome
from ocgen.solve.verdict import certified, explain
from ocgen.solvers.interior_point import NAME
from ocgen.status import Status


class Setting(NamedTuple):
    """The data that a step was taken with."""

    description: Description  # for its signals
    constants: Floats


class Verdict(NamedTuple):
    success: bool
    status: Status
    message: str
    iterations: int


@dataclass(frozen=True)
class _PlanOrigin:
    problem: Origin

    def _simulate(self, record: Record) -> Simulation:
        return self.problem._simulate(record)

    def _sensitivity(self, record: Record, constant: str) -> NoReturn:
        raise OcgenError(
            "A controller's plan has no sensitivities. Use controller.gain, or problem.solve."
        )

    _neighbours = _sensitivity


@np.errstate(all="ignore")  # a step may fail anywhere
def solution_of(engine: Engine, setting: Setting, verdict: Verdict, origin: Origin) -> Solution:
    """The last good plan. With none, where the last step ended."""
    design, c = engine.design, engine.c
    horizon, layout = design.horizon, design.nlp.layout
    point, weights = engine.point(c.plan if c.has_plan else c.trial)
    x = point * horizon.sizes
    constants = setting.constants.copy()
    constants[horizon.clock] = (c.plan_time if c.has_plan else c.time) - horizon.t0
    constants[horizon.clock + 1] = engine.constants[horizon.clock + 1]
    constants[horizon.clock + 2 :] = 0.0  # the objective has the penalties' own weights
    state = layout.blocks[0].states_in(x)[: horizon.states, 0].copy()
    binding = starting_from(setting.description, constants, state)
    nlp = MeshNLP(design.nlp.program, binding, layout.discretisation)
    for before, step in zip(horizon.before_columns, horizon.step_columns, strict=True):
        if before >= 0:
            nlp.lb[before] = nlp.ub[before] = x[before]
            nlp.lb[step], nlp.ub[step] = -np.inf, np.inf
    multipliers = weights * horizon.row_factors / horizon.objective_factor
    iterate = Iterate(nlp, x, multipliers, design.sizes, design.scaling)
    outcome = Outcome(iterate, verdict.status, verdict.message)
    record = without_hidden(outcome.record, binding.description)
    if verdict.success:
        # The step has had its own check. This one tells what a mesh and a deadline leave open.
        demands = Demands(1e-6, between_points=False, optimality=1e-6)
        checked = certified(outcome, nlp.program, binding, demands)
        assert checked.certificate is not None
        record = with_certificate(record, checked.certificate)
    names = list(record.constants)[: horizon.clock]
    record = replace(
        record,
        success=verdict.success,
        message=verdict.message if verdict.success else explain(outcome),
        iterations=verdict.iterations,
        rounds=1,
        solver=NAME,
        linear_solver=NAME,
        constants={name: record.constants[name] for name in names},
        violations=soft_violations(iterate) if verdict.success else (),
    )
    return Solution(record, _PlanOrigin(origin))
