"""What every solver is asked, and what it answers. All of it is in scaled terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Protocol

from ocgen.arrays import Floats
from ocgen.solvers.scaled import ScaledNLP
from ocgen.status import Status

# Takes the iteration, the objective, the infeasibility and the optimality. False stops the run.
Observer = Callable[[int, float, float, float], bool]

# Where rounding stalls a solver short of its tolerance, this many times the tolerance will do.
ACCEPTABLE = 10.0
ACCEPTABLE_ITERATIONS = 5  # in a row
TABLE_LEVEL = 5  # the print_level from which Ipopt shows each iteration
WARM_BARRIER = 1e-4  # low enough to keep a trajectory's shape, high enough to move its arcs
LOOSE_BARRIER = 1e-2  # for a start whose very shape is in doubt


class Warmth(Enum):
    """How near the answer a start is taken to be. The value is the limit of iterations, after
    which a colder start is a better bet than going on."""

    HOT = 40  # a few Newton steps away
    WARM = 600  # with the multipliers, but with room for the active set to change
    COLD = 1000


@dataclass(frozen=True, eq=False)
class Request:
    start: Floats
    multipliers: Floats | None  # None for a cold start
    warmth: Warmth
    tolerance: float
    options: Mapping[str, Any]
    observer: Observer
    verbose: bool
    barrier: float = WARM_BARRIER  # at which a start with multipliers begins
    # Only if the user has set none does the acceptable level count as convergence.
    has_default_tolerances: bool = True


@dataclass(frozen=True, eq=False)
class Answer:
    point: Floats
    multipliers: Floats  # of the rows, with Ipopt's signs
    status: Status
    message: str
    iterations: int = 0
    linear_solver: str = ""
    timings: dict[str, float] = field(default_factory=dict)
    exception: BaseException | None = None  # from the observer, or Ctrl-C
    building: float = 0.0  # seconds that went to compiling the solver
    solver: str = ""  # if another than the one that was asked


class Solver(Protocol):
    def __call__(self, scaled: ScaledNLP, request: Request, /) -> Answer: ...
