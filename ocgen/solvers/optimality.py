"""The first-order conditions at a point, for solvers whose word is not taken."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.scaled import ScaledNLP


def optimality(scaled: ScaledNLP, point: Floats, multipliers: Floats) -> float:
    """The mean gain from one projected step, against multipliers of ordinary size."""
    pull, values = scaled.stationarity(point, multipliers), scaled.constraints(point)
    room = np.where(pull > 0, point - scaled.lb, scaled.ub - point)
    slack = np.where(multipliers < 0, values - scaled.cl, scaled.cu - values)
    slack[scaled.cl == scaled.cu] = 0.0
    gains = np.abs(pull) @ np.clip(room, 0, 1) + np.abs(multipliers) @ np.clip(slack, 0, 1)
    return float(gains / (scaled.scaling.objective * scaled.scaling.objective_size))


def estimate_multipliers(scaled: ScaledNLP, point: Floats, idle: Iterable[int] = ()) -> Floats:
    """By least squares, in which a constraint's multiplier costs more the slacker it is.

    The rows in `idle` get none.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    values = scaled.constraints(point)
    room = np.clip(np.minimum(point - scaled.lb, scaled.ub - point), 0, 1)
    slack = np.clip(np.minimum(values - scaled.cl, scaled.cu - values), 0, 1)
    slack[scaled.cl == scaled.cu] = 0.0
    slack[list(idle)] = 1e6
    entries = scaled.jacobian(point), scaled.jacobianstructure()
    weighted = sparse.csr_matrix(entries, (scaled.m, scaled.n)) @ sparse.diags(room)
    system = sparse.bmat(
        [[sparse.identity(scaled.n), weighted.T], [weighted, sparse.diags(-(slack**2) - 1e-20)]]
    )
    target = np.concatenate([-room * scaled.gradient(point), np.zeros(scaled.m)])
    return np.asarray(spsolve(system.tocsc(), target)[scaled.n :])
