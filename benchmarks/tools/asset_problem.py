"""The benchmark models in ASSET, with its adaptive mesh.

ASSET evaluates expression trees, in which a vector operation is much cheaper than its elements. So
Delta III's equations are written again in vectors. As in ASSET's own examples, a control that must
be a unit vector is normalised in the equations, and only its length is bounded.
"""

import time
from dataclasses import replace
from math import inf, pi
from typing import Any

import numpy as np
import sympy as sp
from asset_asrl import OptimalControl as oc
from asset_asrl import VectorFunctions as vf

from benchmarks import models
from benchmarks.models import delta3
from benchmarks.models.statement import TIME, Model, Phase, Variable
from benchmarks.processes import Row
from benchmarks.tools.common import evaluate

GUESS_FRACTIONS = np.linspace(0, 1, 41)
STEERED = ("orbit_raising", "delta3")  # their controls are a unit vector


def solve(model: Model, tolerance: float, setting: Row) -> Row:
    """The time is that of the call that optimises and refines."""
    model = _with_cost_as_state(model)
    phases = [_phase(model, index, setting) for index in range(len(model.phases))]
    last, size = phases[-1], len(model.phases[-1].states)
    at_end = _values(model, model.phases[-1], vf.Arguments(size + 1).tolist())
    last_cost, *conditions = evaluate(
        [model.final_cost, *(body - low for low, body, _ in model.final_constraints)], at_end, vf
    )
    if model.final_cost != 0:
        last.addStateObjective("Back", vf.ScalarFunction(last_cost), range(size + 1))
    if conditions:
        last.addEqualCon("Back", vf.stack(conditions), range(size + 1))
    problem = last
    if len(phases) > 1:
        problem = oc.OptimalControlProblem()
        for phase in phases:
            problem.addPhase(phase)
        linked = [k for k, state in enumerate(model.phases[1].states) if state.initial is None]
        problem.addForwardLinkEqualCon(phases[0], last, [*linked, size])
    problem.setAdaptiveMesh(True)
    problem.setThreads(1, 1)
    problem.PrintMeshInfo = False
    for phase in phases:
        phase.MeshTol, phase.MeshErrorEstimator = tolerance, setting["estimator"]
    optimiser = problem.optimizer
    optimiser.PrintLevel, optimiser.MaxIters = 3, 200
    optimiser.set_OptLSMode(setting["search"])
    optimiser.set_SoeLSMode(setting["search"])
    optimiser.MaxLSIters = 2
    start, used = time.perf_counter(), time.process_time()
    try:
        flag = getattr(problem, setting["call"])()
    except ValueError:  # refinement has collapsed a segment
        flag = -1
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "processor_seconds": time.process_time() - used,
        "success": int(flag) == 0 and bool(problem.MeshConverged),
        "objective": optimiser.LastObjVal,
    }


def _with_cost_as_state(model: Model) -> Model:
    """ASSET's mesh error does not cover an integral objective, which then misses the tolerance."""
    phase, cost = model.phases[-1], sp.Symbol("cost")
    if phase.running_cost == 0:
        return model
    states = [*phase.states, Variable(cost, initial=0)]
    phase = replace(phase, states=states, rates=[*phase.rates, phase.running_cost])
    return replace(model, phases=[phase], final_cost=model.final_cost + cost)


def _values(model: Model, phase: Phase, elements: list[Any]) -> dict[Any, Any]:
    """ASSET's order is the states, the time, the controls."""
    symbols = [*(x.symbol for x in phase.states), TIME, *(u.symbol for u in phase.controls)]
    return model.constants | dict(zip(symbols, elements, strict=False))


def _rates(model: Model, index: int) -> Any:
    phase = model.phases[index]
    arguments = oc.ODEArguments(len(phase.states), len(phase.controls))
    if model.name == "delta3":
        return _launcher_rates(arguments, index)
    elements = arguments.tolist()
    if model.name in STEERED:
        direction = arguments.UVec().normalized()
        elements[len(phase.states) + 1 :] = [direction[k] for k in range(len(phase.controls))]
    return vf.stack(evaluate(phase.rates, _values(model, phase, elements), vf))


def _launcher_rates(arguments: Any, index: int) -> Any:
    plain = models.load("delta3", scaled=False)
    length, speed, mass = (plain.phases[0].states[k].scale for k in (0, 3, 6))
    (drag_coefficient,), unit = plain.constants.values(), plain.time_scale
    _, _, thrust, flow, _ = delta3.BURNS[index]
    r, v, m = arguments.XVec().head3(), arguments.XVec().segment3(3), arguments.XVar(6)
    wind = v + r.cross(np.array([0, 0, delta3.EARTH_RATE * unit]))
    density = vf.exp((1 - r.norm()) * (length / 7200))
    # At lift-off the wind is zero, where its norm has no derivative.
    airspeed = (wind + np.array([1e-6 / speed, 0, 0])).norm()
    drag = (-2 * pi * drag_coefficient * 1.225 * length / mass) * density * (wind * airspeed)
    push = thrust * unit / (mass * speed) * arguments.UVec().normalized()
    gravity = -delta3.MU / (length * speed**2) * r.normalized_power3()
    return vf.stack(v, gravity + (push + drag) / m, -flow * unit / mass)


def _phase(model: Model, index: int, setting: Row) -> Any:
    stated = model.phases[index]
    size, variables = len(stated.states), [*stated.states, None, *stated.controls]
    times = stated.t0 + (stated.tf_guess - stated.t0) * GUESS_FRACTIONS
    guess = np.array([v.guess_at(GUESS_FRACTIONS) if v else times for v in variables]).T
    ode = oc.ODEBase(_rates(model, index), size, len(stated.controls))
    phase = ode.phase(setting["scheme"], list(guess), setting["segments"])
    phase.setControlMode("HighestOrderSpline")
    phase.PrintMeshInfo = False
    for place, values, time_value in (
        ("Front", [x.initial for x in stated.states], None if index else stated.t0),
        ("Back", [x.final for x in stated.states], None if stated.has_free_end else stated.tf[0]),
    ):
        fixed = {k: value for k, value in enumerate([*values, time_value]) if value is not None}
        if fixed:
            phase.addBoundaryValue(place, list(fixed), list(fixed.values()))
    if stated.has_free_end:
        phase.addLUVarBound("Back", size, *stated.tf)
    controls = range(size + 1, len(variables))
    # Each bound costs ASSET a row at every point. The states' are never active, and are left out.
    if model.name in STEERED:
        phase.addLUNormBound("Path", controls, 0.5, 1.5)
    else:
        for k, control in zip(controls, stated.controls, strict=True):
            if control.bounds != (-inf, inf):
                phase.addLUVarBound("Path", k, *control.bounds)
    if model.name == "delta3":
        phase.addLowerNormBound("Path", range(3), 1 - 1e-6)
    return phase
