"""The closed loops in ocgen."""

import numpy as np
import sympy as sp

import ocgen
from benchmarks.models.closed_loop import Array, Loop
from benchmarks.tools import SETTLING_STEPS
from benchmarks.tools.ocgen_problem import details


def declare(loop: Loop) -> ocgen.Problem:
    timing = loop.timing
    problem = ocgen.Problem(loop.name)
    previewed = [each for each in loop.tracked if each.is_previewed]
    values = np.column_stack([each.target for each in previewed])
    columns = iter(problem.signal("reference", timing.times, values))
    errors = [
        each.variable.symbol - (next(columns) if each.is_previewed else each.target)
        for each in loop.tracked
    ]

    phase = problem.phase("horizon", t0=0, tf=timing.parts * timing.period)
    states = [state.variable for state in loop.states]
    for state in states:
        phase.state(state.symbol, initial=state.initial, **details(state))
    for control in loop.controls:
        phase.control(control.variable.symbol, hold=timing.parts, **details(control.variable))
    phase.dynamics({state.symbol: rate for state, rate in zip(states, loop.rates, strict=True)})

    terms = list(zip(loop.tracked, errors, strict=True))
    running = sp.Add(*(each.weight * error**2 for each, error in terms))
    final = sp.Add(*(each.final_weight * error**2 for each, error in terms))
    problem.minimize(phase.integral(running) + phase.final(final))
    return problem


class Controller:
    """`step` is ocgen's own method, so that the clock sees no wrapper."""

    def __init__(self, loop: Loop, iterations: int | None) -> None:
        self.controller = controller = declare(loop).controller(iterations=iterations)
        self.step = controller.step
        self._symbols = [state.variable.symbol for state in loop.states]
        for _ in range(SETTLING_STEPS):
            self.first = controller.step(loop.start, t=0.0)

    def outcome(self) -> dict[str, float]:
        return {"failed": not self.controller.success, "iterations": self.controller.iterations}

    def prediction(self) -> Array:
        plan = self.controller.solution
        then = plan.t[0] + self.controller.period
        return np.ravel([plan.sample(symbol, [then]) for symbol in self._symbols])
