"""What a solve found, as plain data in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.dates.calendar import Date
from ocgen.errors import ModelError, suggestion
from ocgen.graph.pieces import Pieces
from ocgen.names import Shape, each, name_of
from ocgen.results.curves import Curves
from ocgen.results.joins import joined
from ocgen.status import Status
from ocgen.threads import cached_property
from ocgen.transcription.schemes import SCHEMES, Scheme


@dataclass(frozen=True)
class Quantity:
    """A state, a control or a parameter. An open bound is infinite."""

    name: str
    unit: str
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class PhaseRecord:
    name: str
    t0: float
    tf: float
    states: tuple[Quantity, ...]
    controls: tuple[Quantity, ...]
    method: str
    points: Integers  # in each interval; the break points are those of `curves`
    errors: Floats  # the estimated relative error of each interval
    fractions: Floats  # of the mesh points, ascending, both ends included
    values: Floats  # (states then controls, mesh point)
    curves: Curves  # states then controls; a sampled control is to be clipped to its bounds
    costates: Curves
    hamiltonian: Curves  # one function
    path_multipliers: Curves  # per unit of time
    path_handles: dict[str, list[int]]  # constraint name -> its functions in `path_multipliers`
    holds: dict[str, Floats] = field(default_factory=dict)  # the break points that bound the parts
    joins: Integers | None = None  # by interval: see joins.py

    @cached_property
    def sampled(self) -> Curves:
        """`curves`, as the controls are sampled."""
        if self.joins is None:
            return self.curves
        return joined(self.curves, len(self.states), self.scheme, self.points, self.joins)[0]

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self.method]


@dataclass(frozen=True)
class Run:
    """One run of a solver."""

    round: int
    points: int
    solver: str
    reason: str  # why it was tried
    status: Status
    iterations: int
    objective: float
    mesh_error: float  # NaN unless the run gave an answer
    seconds: float

    def __str__(self) -> str:
        error = "" if math.isnan(self.mesh_error) else f", mesh error {self.mesh_error:.1e}"
        return f"{self.status}, objective {self.objective:.10g}{error}"


@dataclass(frozen=True)
class Violation:
    """Of a soft constraint. One on the problem has no phase and no times."""

    constraint: str
    phase: str
    amount: float  # the largest,
    time: float = math.nan  # and when
    start: float = math.nan  # the first and the last time that it is violated
    end: float = math.nan

    @property
    def extent(self) -> str:
        if not self.phase:
            return f"by {self.amount:.4g}"
        return (
            f"by up to {self.amount:.4g}, at t = {self.time:.6g}, between t = {self.start:.6g} and "
            f"{self.end:.6g} in phase {self.phase!r}"
        )

    def __str__(self) -> str:
        return f"{self.constraint} is violated {self.extent}"


@dataclass(frozen=True)
class Accuracy:
    """Estimated relative errors. NaN where there is no estimate."""

    objective: float = math.nan
    states: float = math.nan
    constraints: float = math.nan  # the worst breach of a hard limit, at any time

    def __str__(self) -> str:
        return ", ".join(f"{name} {error:.1e}" for name, error in vars(self).items())


@dataclass(frozen=True, eq=False)
class Record:
    problem: str
    success: bool
    status: Status
    message: str
    objective: float
    objective_unit: str = field(default="", kw_only=True)
    iterations: int
    rounds: int  # how many meshes were solved on
    mesh_error: float
    linear_solver: str
    timings: dict[str, float]
    constants: dict[str, float]
    parameters: tuple[Quantity, ...]
    parameter_values: Floats
    phases: tuple[PhaseRecord, ...]
    point_multipliers: dict[str, list[float]]  # constraint name -> one for each element
    restart: dict[str, Floats]  # the solver's own state, for a warm start
    solver: str = ""
    history: tuple[Run, ...] = ()
    arrays: tuple[tuple[str, Shape], ...] = ()  # the constants and signals that have elements
    signals: dict[str, Pieces] = field(default_factory=dict)
    violations: tuple[Violation, ...] = ()
    accuracy: Accuracy = Accuracy()
    origin: Date | None = None  # that its times count from

    @property
    def is_converged(self) -> bool:
        """Whether its mesh, multipliers and sizes are worth reusing, however the solve ended."""
        return self.status in (Status.SOLVED, Status.MESH_LIMIT) or "converged" in self.restart


@dataclass(frozen=True, eq=False)
class Simulation:
    """The dynamics integrated under the optimal control, from each phase's first state."""

    error: float  # the largest drift of a state from the solution, relative to the state's size
    t: Floats
    states: dict[str, Floats]  # NaN in phases that lack the state

    def __getitem__(self, state: object) -> Floats:
        return np.asarray(each(state, self._named, lambda: self.states))

    def _named(self, state: object) -> Floats:
        name = name_of(state)
        if name not in self.states:
            raise ModelError(f"{name!r} is not a state.{suggestion(name, self.states)}")
        return self.states[name]


class Neighbours(NamedTuple):
    """The answers for a constant that is lower and higher by the step."""

    below: Record
    above: Record
    step: float


class Origin(Protocol):
    """What only the compiled problem can work out. A solution loaded from a file has none."""

    def _sensitivity(self, record: Record, constant: str) -> float: ...

    def _neighbours(self, record: Record, constant: str) -> Neighbours: ...

    def _simulate(self, record: Record) -> Simulation: ...
