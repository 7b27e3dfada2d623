"""A point that a user's own solver found, as a solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.diagnostics.violations import FEASIBLE, worst_violation
from ocgen.errors import ModelError
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.attempts import Outcome
from ocgen.solve.verdict import final_record
from ocgen.solvers.optimality import estimate_multipliers, optimality
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import scale
from ocgen.solvers.sizes import guessed_sizes, measured_sizes

STATIONARY = 1e-3  # lenient, since that solver worked on the unscaled NLP to its own tolerance


def read_point(nlp: MeshNLP, x: Floats, multipliers: Floats | None) -> Record:
    if not np.isfinite(x).all():
        raise ModelError(f"x[{np.isfinite(x).argmin()}] is not finite, so x is no trajectory.")
    sizes = measured_sizes(nlp, x, guessed_sizes(nlp, nlp.x0))
    scaling = scale(nlp, x, sizes)
    scaled, point = ScaledNLP(nlp, scaling, x), x / scaling.variables
    is_finite = np.isfinite(scaled.stationarity(point, np.ones(nlp.m))).all()
    if multipliers is None:
        weights = estimate_multipliers(scaled, point) if is_finite else np.zeros(nlp.m)
        multipliers = scaled.unscale_multipliers(weights)
    iterate = Iterate(nlp, x, multipliers, sizes, scaling)
    outside = np.abs(x - np.clip(x, nlp.lb, nlp.ub)) / scaling.variables
    if not (outside.max() <= FEASIBLE and worst_violation(iterate).relative <= FEASIBLE):
        verdict = "infeasible", "The point breaks a bound or a constraint."
    elif not optimality(scaled, point, scaled.scale_multipliers(multipliers)) <= STATIONARY:
        verdict = "not converged", "The point is feasible, but not stationary."
    else:
        verdict = "solved", "The point is feasible and stationary."
    record = final_record(Outcome(iterate, *verdict, "", None if is_finite else x))
    timings = dict.fromkeys(("callbacks", "solver", "total"), 0.0)
    return replace(record, rounds=1, timings=timings)
