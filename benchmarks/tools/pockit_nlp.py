"""The benchmark models in pockit: Radau, with fastmath and pockit's own cache of compiled code."""

import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from numba.core.dispatcher import Dispatcher
from pockit.radau import System, constant_guess

from benchmarks.models import POINTS_PER_INTERVAL
from benchmarks.models.statement import TIME, Constraint, Model, Variable
from benchmarks.tools.common import (
    Array,
    Callbacks,
    Evaluation,
    intervals_per_phase,
    radau_fractions,
)


def build(tool: str, model: Model, points: int, folder: Path) -> Callbacks:
    return load(tool, model, points, folder)


def keep(tool: str, built: Callbacks, folder: Path) -> None:
    """pockit has already written its cache."""


def load(tool: str, model: Model, points: int, folder: Path) -> Callbacks:
    _cache_helpers()
    statics = _static_parameters(model)
    system = System(len(statics), fastmath=True)
    static = dict(zip(statics, system.s, strict=True))
    shared = model.constants | {p.symbol: static[None, p.symbol] for p in model.parameters}
    intervals = intervals_per_phase(model, points)
    fractions = radau_fractions(intervals)

    phases, guesses, cost = [], [], sp.S.Zero
    for index, stated in enumerate(model.phases):
        phase = system.new_phase(len(stated.states), len(stated.controls))
        variables = [*stated.states, *stated.controls]
        own = dict(zip((v.symbol for v in variables), [*phase.x, *phase.u], strict=True))
        own |= shared | {TIME: phase.t}
        cache = str(folder / f"phase{index}")
        phase.set_dynamics([rate.xreplace(own) for rate in stated.rates], cache=cache)
        if stated.running_cost != 0:
            phase.set_integral([stated.running_cost.xreplace(own)], cache=cache)
            cost += phase.I[0]
        path = [*_bounds(variables), *stated.path]
        phase.set_phase_constraint(*_columns(path, own), cache=cache)
        phase.set_boundary_condition(
            [static.get((index - 1, x.symbol), _number(x.initial)) for x in stated.states],
            [static.get((index, x.symbol), _number(x.final)) for x in stated.states],
            float(stated.t0),
            static.get((index, TIME), float(stated.tf[0])),
            cache=cache,
        )
        phase.set_discretization(intervals, POINTS_PER_INTERVAL)
        guess = constant_guess(phase, 0.0)
        for row, state in enumerate(stated.states):
            guess.x[row] = state.guess_at(fractions)
        for row, control in enumerate(stated.controls):
            guess.u[row] = control.guess_at(fractions[:-1])
        guess.t_0, guess.t_f = stated.t0, stated.tf_guess
        phases.append(phase)
        guesses.append(guess.data)

    ends = shared | {x.symbol: x.final for x in stated.states if x.final is not None}
    ends |= {symbol: s for (owner, symbol), s in static.items() if owner == index}
    bounds = _bounds([replace(statics[key], symbol=s) for key, s in static.items()])
    cache = str(folder / "system")
    system.set_phase(phases)
    system.set_objective(cost + model.final_cost.xreplace(ends), cache=cache)
    system.set_system_constraint(*_columns([*bounds, *model.final_constraints], ends), cache=cache)

    def bind(x: Array, multipliers: Array) -> Evaluation:
        def evaluate() -> tuple[Array, ...]:
            system.objective(x)
            return (
                system.gradient(x),
                system.constraints(x),
                system.jacobian(x),
                system.hessian(x, multipliers, 1.0),
            )

        return evaluate

    x0 = np.concatenate([*guesses, [variable.guess[-1] for variable in statics.values()]])
    return Callbacks(system, bind, x0, system.v_lb, system.v_ub, system.c_lb, system.c_ub)


def _cache_helpers() -> None:
    """Otherwise each process spends ten seconds compiling pockit's own helper functions."""
    for name, module in list(sys.modules.items()):
        if name.startswith("pockit."):
            for helper in vars(module).values():
                if isinstance(helper, Dispatcher):
                    helper.enable_caching()


def _static_parameters(model: Model) -> dict[tuple[int | None, sp.Symbol], Variable]:
    """By phase and symbol. In pockit an end value that is used anywhere is a static parameter."""
    statics: dict[tuple[int | None, sp.Symbol], Variable] = {
        (None, parameter.symbol): parameter for parameter in model.parameters
    }
    for index, following in enumerate(model.phases[1:]):
        for ending, starting in zip(model.phases[index].states, following.states, strict=True):
            if starting.initial is None:
                statics[index, ending.symbol] = Variable(ending.symbol, ending.guess)
    index, last = len(model.phases) - 1, model.phases[-1]
    used = sp.Tuple(model.final_cost, *(body for _, body, _ in model.final_constraints))
    for state in last.states:
        if state.final is None and used.has(state.symbol):
            statics[index, state.symbol] = Variable(state.symbol, state.guess)
    if last.has_free_end:
        statics[index, TIME] = Variable(TIME, [last.tf_guess], last.tf)
    return statics


def _bounds(variables: list[Variable]) -> list[Constraint]:
    return [(v.bounds[0], v.symbol, v.bounds[1]) for v in variables if v.bounds != (-inf, inf)]


def _columns(constraints: list[Constraint], names: dict[sp.Symbol, Any]) -> tuple[list[Any], ...]:
    return (
        [body.xreplace(names) for _, body, _ in constraints],
        [low for low, _, _ in constraints],
        [high for _, _, high in constraints],
    )


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)
