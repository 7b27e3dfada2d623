"""The arguments of a solve, checked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ocgen.certify.findings import Demands
from ocgen.errors import ModelError
from ocgen.solvers.choice import Choice
from ocgen.solvers.protocol import ACCEPTABLE
from ocgen.solvers.thresholds import EXACT
from ocgen.status import Status

DEFAULT_TOLERANCE = 1e-6
FINEST_TOLERANCE = 1e-13
FOREIGN = 1e-4  # the relative gain that a solver of the user's, or SciPy's, may leave

_TOLERANCES = "tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol"


@dataclass(frozen=True)
class Progress:
    """What a callback is told. The residuals are the solver's own, on the scaled NLP."""

    round: int  # which mesh, from 1
    points: int  # on that mesh
    iteration: int  # on that mesh, from 0
    objective: float  # in the user's units and sense
    infeasibility: float
    optimality: float
    reason: str = ""  # why this run of the solver is tried


@dataclass(frozen=True)
class Settings:
    refine: bool
    tolerance: float
    solver: Choice
    options: Mapping[str, Any]
    callback: Callable[[Progress], object] | None
    verbose: bool
    time_limit: float | None = None
    is_lenient: bool = False  # the tolerance is only the default, and an acceptable answer may do
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        limit = self.time_limit
        if limit is not None and (
            isinstance(limit, bool) or not isinstance(limit, Real) or not limit > 0
        ):
            raise ModelError(f"time_limit must be a number of seconds above 0, not {limit!r}.")
        if (
            not isinstance(self.tolerance, Real)
            or not FINEST_TOLERANCE <= self.tolerance < math.inf
        ):
            raise ModelError(
                f"tolerance must be a number from {FINEST_TOLERANCE:g} up, not {self.tolerance!r}."
            )
        if not isinstance(self.options, Mapping) or not all(
            isinstance(k, str) for k in self.options
        ):
            raise ModelError(f"options must be a dict, {{name: value}}, not {self.options!r}.")
        if self.callback is not None and not callable(self.callback):
            raise ModelError(f"callback must be a function of the progress, not {self.callback!r}.")

    @property
    def is_out_of_time(self) -> bool:
        return self.time_limit is not None and time.perf_counter() - self.started > self.time_limit

    @property
    def out_of_time_message(self) -> str:
        return f"The solve reached its time_limit of {self.time_limit:g} s."

    @property
    def caps_iterations(self) -> bool:
        """Whether the user has set the iterations, and so means them for one try on their mesh."""
        return not {"max_iter", "maxiter"}.isdisjoint(self.options)

    @property
    def has_default_tolerances(self) -> bool:
        return not any(name in _TOLERANCES or "acceptable" in name for name in self.options)

    def ends_with(self, status: Status) -> bool:
        """Whether nothing more is to be tried, because the user asked for this end."""
        is_capped = status == Status.ITERATION_LIMIT and self.caps_iterations
        return is_capped or status in (Status.STOPPED, Status.TIME_LIMIT)

    @property
    def demands(self) -> Demands:
        """A looser tolerance for the solver is one that the user has asked for."""
        asked = [self.options.get(name) for name in ("tol", "acceptable_tol", "gtol")]
        loosest = max((float(value) for value in asked if isinstance(value, Real)), default=0.0)
        least = 0.0 if self.solver.warm_starts else FOREIGN
        return Demands(self.tolerance, self.refine, max(self.tolerance, loosest, least))

    @property
    def solver_tolerance(self) -> float:
        """The solver's error must not show in the mesh's, even at its acceptable level."""
        return min(EXACT, max(self.tolerance / ACCEPTABLE, ACCEPTABLE * FINEST_TOLERANCE))
