"""The NLP that users get, for a solver of their own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Demands
from ocgen.errors import ModelError
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Origin, Record
from ocgen.results.solution import Solution
from ocgen.runtime.nlp import Callbacks, MeshNLP, as_vector
from ocgen.runtime.program import Program
from ocgen.solve.settings import DEFAULT_TOLERANCE, FOREIGN
from ocgen.solve.trials import Outcome
from ocgen.solve.verdict import certified, explain, final_record
from ocgen.solvers.optimality import estimate_multipliers, judge_point
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import scale
from ocgen.solvers.sizes import guessed_sizes, measured_sizes
from ocgen.threads import cached_property
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation

STATIONARY = 1e-3  # lenient, since that solver worked on the unscaled NLP to its own tolerance


class NLP(Callbacks):
    __doc__ = Callbacks.__doc__

    def __init__(
        self, program: Program, binding: Binding, discretisation: Discretisation, origin: Origin
    ) -> None:
        super().__init__(program, binding, discretisation)
        self._origin = origin

    @cached_property
    def _inner(self) -> MeshNLP:
        return MeshNLP(self._program, self._layout.binding, self._layout.discretisation)

    def solution(self, x: Any, multipliers: Any = None) -> Solution:
        """Read a point that another solver found. It is a success if it is feasible and stationary.

        The multipliers of the rows have Ipopt's signs. Without them, they are estimated.
        """
        x = np.array(as_vector(x, self.n, "x"))
        if multipliers is not None:
            multipliers = np.array(as_vector(multipliers, self.m, "multipliers"))
        return Solution(_read_point(self._inner, x, multipliers), self._origin)


def _read_point(nlp: MeshNLP, x: Floats, multipliers: Floats | None) -> Record:
    if not np.isfinite(x).all():
        raise ModelError(f"x[{np.isfinite(x).argmin()}] is not finite, so x is no trajectory.")
    sizes = measured_sizes(nlp, x, guessed_sizes(nlp, nlp.x0))
    scaling = scale(nlp, x, sizes)
    scaled = ScaledNLP(nlp, scaling, x)
    point = scaled.scale(x)
    is_finite = np.isfinite(scaled.stationarity(point, np.ones(nlp.m))).all()
    if multipliers is None:
        multipliers = scaled.unscale_multipliers(estimate_multipliers(scaled, point))
    verdict = judge_point(scaled, point, scaled.scale_multipliers(multipliers), STATIONARY)
    iterate = Iterate(nlp, x, multipliers, sizes, scaling)
    outcome = Outcome(iterate, *verdict, failed_x=None if is_finite else x)
    outcome = outcome.ended(outcome.status, explain(outcome))
    if outcome.is_converged:
        outcome = certified(
            outcome, nlp.program, nlp.layout.binding, Demands(DEFAULT_TOLERANCE, False, FOREIGN)
        )
    record = final_record(outcome)
    return replace(record, rounds=1, timings=dict.fromkeys(("callbacks", "solver", "total"), 0.0))
