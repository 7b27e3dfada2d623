"""The plant of a closed loop, the clock on its controller, and the cost of what happened."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import sympy as sp

from benchmarks.models.closed_loop import Array, Loop

SUBSTEPS = 10  # of RK4, so the plant is 10,000 times as accurate as one step a period


class Controller(Protocol):
    """A tool's controller, made with a converged plan from the loop's start."""

    first: Array  # that plan's first controls

    @property
    def step(self) -> Callable[[Array], Array]:
        """From the state one period after the last, to the controls."""

    def outcome(self) -> dict[str, float]:
        """Of the last step: `failed`, `iterations`, and any other figure that the tool has."""

    def prediction(self) -> Array:
        """The state that the last plan expects in one period."""


@dataclass(frozen=True)
class Trace:
    """`seconds`, `outcomes` and `misses` leave out the first period, whose plan was given."""

    states: Array
    controls: Array
    cost: float
    seconds: list[float]
    outcomes: list[dict[str, float]]
    misses: list[Array]

    @property
    def failures(self) -> int:
        return sum(bool(outcome["failed"]) for outcome in self.outcomes)

    @property
    def prediction_error(self) -> float:
        """The worst miss of any state, over the range that this state covers in the loop."""
        return float(np.max(np.abs(self.misses) / np.ptp(self.states, axis=0)))


class Plant:
    def __init__(self, loop: Loop) -> None:
        symbols = [each.variable.symbol for each in loop.tracked]
        self._rates = sp.lambdify(symbols, list(loop.rates), "math", cse=True)
        self._loop, self._targets = loop, loop.targets
        self._weights = np.array([each.weight for each in loop.tracked])
        draws = np.random.default_rng(0).standard_normal((loop.timing.steps, len(loop.states)))
        self._kicks = draws * [state.noise for state in loop.states]

    def run(self, controller: Controller, *, predicts: bool = False, patient: bool = True) -> Trace:
        """With `predicts`, the plans are read too, which would disturb the caches of a timing.

        Unless `patient`, the loop ends at the first step that fails.
        """
        states, controls, cost = [self._loop.start], [controller.first], 0.0
        seconds, outcomes, misses = [], [], []
        step, clock = controller.step, time.perf_counter
        gc.collect()
        gc.freeze()  # so that no step pays for a collection among SymPy's objects
        for index, kick in enumerate(self._kicks):
            state = states[-1]
            if index:
                start = clock()
                control = step(state)
                seconds.append(clock() - start)
                controls.append(control)
                outcomes.append(controller.outcome())
                if outcomes[-1]["failed"] and not patient:
                    break
            path = self._advance(state, controls[-1])
            if index and predicts:
                misses.append(controller.prediction() - path[-1])
            cost += self._cost(index, path, controls[-1])
            states.append(path[-1] + kick)
        gc.unfreeze()
        return Trace(np.array(states), np.array(controls), cost, seconds, outcomes, misses)

    def _advance(self, state: Array, control: Array) -> Array:
        """The states at the ends of the substeps of one period, from its start."""
        held, path = control.tolist(), [state]

        def rates(at: Array) -> Array:
            return np.array(self._rates(*at.tolist(), *held))

        for _ in range(SUBSTEPS):
            path.append(runge_kutta(rates, path[-1], self._loop.timing.period / SUBSTEPS))
        return np.array(path)

    def _cost(self, index: int, path: Array, control: Array) -> float:
        """The running cost over one period, by Simpson's rule."""
        values = np.column_stack([path, np.tile(control, (len(path), 1))])
        targets = np.linspace(self._targets[index], self._targets[index + 1], len(path))
        costs = (values - targets) ** 2 @ self._weights
        total = np.sum(costs[:-2:2] + 4 * costs[1::2] + costs[2::2])
        return float(total * self._loop.timing.period / (3 * SUBSTEPS))


def runge_kutta(rates: Callable[[Any], Any], state: Any, length: float, order: int = 4) -> Any:
    """One explicit step of order 2, 3 or 4, in NumPy's arithmetic or in CasADi's."""
    first = rates(state)
    second = rates(state + length / 2 * first)
    if order == 2:
        return state + length * second
    if order == 3:
        third = rates(state + length * (2 * second - first))
        return state + length / 6 * (first + 4 * second + third)
    third = rates(state + length / 2 * second)
    fourth = rates(state + length * third)
    return state + length / 6 * (first + 2 * (second + third) + fourth)
