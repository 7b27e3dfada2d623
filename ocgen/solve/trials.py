"""Where a run of a solver starts, and what came of it."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Certificate
from ocgen.refinement.estimate import Estimate, estimate_errors
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.minimum_principle import Swap, better_controls
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.recording import record_of
from ocgen.solve.restart import start_from
from ocgen.solvers.scaling import scale
from ocgen.solvers.sizes import guessed_sizes
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.status import Status
from ocgen.threads import cached_property

# If the answer's scale is this many times smaller than was assumed, the tolerance meant too little.
MISJUDGED = 30.0


@dataclass(frozen=True, eq=False)
class Start:
    x: Floats
    multipliers: Floats
    sizes: Floats
    is_measured: bool  # the sizes and the multipliers come from a solution, not from a guess

    @classmethod
    def at(cls, iterate: Iterate) -> Start:
        return cls(iterate.x, iterate.multipliers, iterate.sizes, is_measured=True)

    @classmethod
    def guessed(cls, nlp: MeshNLP, x: Floats) -> Start:
        return cls(x, np.zeros(nlp.m), guessed_sizes(nlp, x), is_measured=False)

    @classmethod
    def of(cls, nlp: MeshNLP, source: Record | None) -> Start:
        """From an earlier result, on any mesh, or else from the declared guess."""
        x, multipliers = (nlp.x0, None) if source is None else start_from(source, nlp)
        if source is None or multipliers is None or not source.is_converged:
            return cls.guessed(nlp, x)
        return cls(x, multipliers, source.restart["sizes"], is_measured=True)

    def as_iterate(self, nlp: MeshNLP) -> Iterate:
        return Iterate(nlp, self.x, self.multipliers, self.sizes, scale(nlp, self.x, self.sizes))


@dataclass(eq=False)
class Outcome:
    iterate: Iterate
    status: Status
    message: str
    solver: str = ""
    linear_solver: str = ""
    failed_x: Floats | None = None  # where a function was not finite
    iterations: int = 0
    is_provisional: bool = False  # good enough to refine from, but not to return
    misjudgement: float = 1.0  # how many times the answer's scale is off what was assumed
    objectives: tuple[float, ...] = ()  # as in the trial
    tolerance: float = 0.0
    certificate: Certificate | None = None  # once it has been put to the check

    @property
    def is_converged(self) -> bool:
        return self.status is Status.SOLVED

    @property
    def is_feasible(self) -> bool:
        iterate = self.iterate
        return bool(
            (iterate.nlp.misses(iterate.rows) <= NEGLIGIBLE * iterate.scaling.row_sizes).all()
        )

    @property
    def is_misjudged(self) -> bool:
        return self.misjudgement > MISJUDGED

    @cached_property
    def estimate(self) -> Estimate:
        return estimate_errors(self.iterate, self.is_converged).confirmed(
            self.changes, self.tolerance
        )

    @cached_property
    def changes(self) -> list[float]:
        """Of the objective, from each of the last meshes to the next, the latest first."""
        if not self.objectives or not self.is_converged:
            return []
        steps = np.diff([self.iterate.objective, *self.objectives])
        return list(np.abs(steps) / self.iterate.objective_size)

    @property
    def last_change(self) -> float:
        return next(iter(self.changes), math.inf)

    @cached_property
    def swap(self) -> Swap:
        return better_controls(self.iterate)

    @property
    def errors(self) -> list[list[Floats]]:
        return self.iterate.by_arc(self.estimate.errors)

    @property
    def error(self) -> float:
        return self.estimate.error

    @property
    def worst_objective(self) -> float:
        """With its error counted against it."""
        return self.iterate.objective + self.error * self.iterate.objective_size

    @cached_property
    def record(self) -> Record:
        record = record_of(self.iterate, self.errors, self.status)
        record.restart["objectives"] = np.array(self.objectives)
        record.restart["roughness"] = np.array([float(self.iterate.scaling.roughness.weight > 0)])
        return record

    def ended(self, status: Status, message: str) -> Outcome:
        """The same point and estimate, as the result of a solve that ended another way."""
        _ = self.record
        ended = copy(self)
        ended.status, ended.message = status, message
        return ended
