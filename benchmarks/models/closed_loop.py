"""A closed loop as plain data that belongs to no tool."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from benchmarks.models.statement import Variable

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Tracked:
    """A variable that costs `weight` times its squared distance from `target`, each second.

    An array as a target has a value at each of `Timing.times`, and is linear between. At the
    end of the horizon, a state's squared distance costs `final_weight`. After each period, the
    plant's state gets a normal kick with the standard deviation `noise`.
    """

    variable: Variable
    weight: float
    target: float | Array = 0.0
    final_weight: float = 0.0
    noise: float = 0.0

    @property
    def is_previewed(self) -> bool:
        return isinstance(self.target, np.ndarray)


@dataclass(frozen=True)
class Timing:
    """A horizon of `parts` periods, in a loop of `steps` periods."""

    period: float
    parts: int
    steps: int

    @property
    def times(self) -> Array:
        """Every instant that a horizon starts, ends or changes its control at."""
        return self.period * np.arange(self.steps + self.parts + 1, dtype=float)


@dataclass(frozen=True)
class Loop:
    """The plant starts at the states' `initial` values, and is the model but for its noise."""

    name: str
    timing: Timing
    states: Sequence[Tracked]
    controls: Sequence[Tracked]
    rates: Sequence[sp.Expr]

    @property
    def tracked(self) -> list[Tracked]:
        return [*self.states, *self.controls]

    @property
    def start(self) -> Array:
        return np.array([state.variable.initial for state in self.states], dtype=float)

    @property
    def targets(self) -> Array:
        """Times by states and controls."""
        shape = self.timing.times.shape
        return np.column_stack([np.broadcast_to(each.target, shape) for each in self.tracked])
