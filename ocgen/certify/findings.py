"""What the check is asked, and what it answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from ocgen.arrays import Floats, Integers
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.refinement.refine import Spot
from ocgen.results.record import Accuracy
from ocgen.status import Status

FEASIBLE = 1e-6  # of its nominal value: what a variable may be off by, for a constraint to hold
PROBED = 3.0  # times the largest residual at the probes of the estimate: what they account for


@dataclass(frozen=True)
class Demands:
    tolerance: float
    between_points: bool  # if not, a success speaks only of the mesh
    optimality: float  # the relative gain that the solver was allowed to leave
    is_lenient: bool = False  # whether the errors need only be acceptable

    @property
    def breach(self) -> float:
        """The most that a limit may be broken by at any time, relative to its size."""
        return math.sqrt(self.tolerance)

    @property
    def resolution(self) -> float:
        """How closely a trajectory is followed. Much closer, and the solver's error would show."""
        return ACCEPTABLE / 10 if self.is_lenient else max(self.tolerance, 1e-7)

    @property
    def gain(self) -> float:
        """The least relative gain that shows a point to be no minimum."""
        return 10 * max(self.optimality, self.tolerance, 1e-7)


class Fault(Enum):
    """In the order in which they are acted on."""

    CONTRADICTED = auto()  # what a symbol told SymPy of its values
    CROSSED_A_JUMP = auto()  # that the solver cannot move
    BROKEN = auto()  # a constraint, at a mesh point
    BADLY_SCALED = auto()  # the tolerances were met only relative to values that are too large
    INACCURATE = auto()  # by the error estimate
    BREACHED = auto()  # a limit, between the points
    UNSEEN = auto()  # a feature of the model, between the points
    UNRESOLVED = auto()  # a motion that would take a resting state off its limit
    REFORMULATED = auto()  # the answer is that of another problem
    HELD_AT_A_JUMP = auto()  # by an event that it does not pass
    NO_MINIMUM = auto()


_STATUSES = {
    Fault.CONTRADICTED: Status.INFEASIBLE,
    Fault.INACCURATE: Status.MESH_LIMIT,
    Fault.BREACHED: Status.MESH_LIMIT,
    Fault.UNRESOLVED: Status.MESH_LIMIT,
    Fault.UNSEEN: Status.MESH_LIMIT,
}


@dataclass(frozen=True, eq=False)
class Finding:
    fault: Fault
    message: str
    phase: int = -1
    spots: tuple[Spot, ...] = ()
    witness: Floats | None = None  # a point of the NLP that is better

    @property
    def status(self) -> Status:
        return _STATUSES.get(self.fault, Status.NOT_CONVERGED)


@dataclass(frozen=True, eq=False)
class Certificate:
    """A candidate is a success if there are no findings."""

    findings: tuple[Finding, ...]
    accuracy: Accuracy
    nominal_values: Floats  # by quantity
    joins: dict[int, Integers] = field(default_factory=dict)  # by phase, as in `PhaseRecord`
    remarks: tuple[str, ...] = ()
    is_lenient: bool = False  # as the demands were
