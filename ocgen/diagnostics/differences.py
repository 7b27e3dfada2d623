"""Compares an NLP's derivatives with central differences."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ocgen.arrays import Floats
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import default_scaling

TOLERANCE = 1e-6
# No one step suits every function: a long one may cross a kink, and a short one drowns in rounding.
_STEPS = (1e-5, 1e-7, 1e-4, 1e-9)
_MAX_COLUMNS = 1000


def trial_point(nlp: MeshNLP) -> Floats:
    """Near the guess but off it, where zeros and symmetry would hide a wrong term."""
    shift = 0.01 * _sizes(nlp) * np.random.default_rng(0).uniform(0.5, 1, nlp.n)
    moved = np.where(nlp.x0 + 2 * shift < nlp.ub, nlp.x0 + shift, nlp.x0 - shift)
    return np.asarray(np.clip(moved, nlp.lb, nlp.ub))


def _sizes(nlp: MeshNLP) -> Floats:
    """Zero for a fixed variable, which may sit on a kink, and which a solver never moves."""
    return np.minimum(default_scaling(nlp).variables, nlp.ub - nlp.lb)


def derivative_errors(nlp: MeshNLP, x: Floats) -> dict[str, float]:
    """The largest error of each derivative, relative to the size of its row."""
    multipliers = np.random.default_rng(1).uniform(-1, 1, nlp.m)
    jacobian_at, hessian_at = nlp.jacobianstructure(), nlp.hessianstructure()

    def jacobian(x: Floats) -> sparse.coo_array:
        return sparse.coo_array((nlp.jacobian(x), jacobian_at), shape=(nlp.m, nlp.n))

    def lagrangian_gradient(x: Floats) -> Floats:
        return np.asarray(nlp.gradient(x) + jacobian(x).T @ multipliers)

    lower = sparse.coo_array((nlp.hessian(x, multipliers, 1.0), hessian_at), shape=(nlp.n, nlp.n))
    # Terms of the Lagrangian's gradient may cancel, but their rounding errors do not.
    terms = abs(nlp.gradient(x)) + abs(jacobian(x)).T @ abs(multipliers)
    sizes, gradient = _sizes(nlp), sparse.coo_array(nlp.gradient(x)[None])
    hessian = lower + sparse.tril(lower, -1).T
    return {
        "gradient": _error(lambda x: np.array([nlp.objective(x)]), gradient, x, sizes),
        "Jacobian": _error(nlp.constraints, jacobian(x), x, sizes),
        "Hessian": _error(lagrangian_gradient, hessian, x, sizes, terms),
    }


def _error(
    function: Callable[[Floats], Floats],
    derivative: sparse.coo_array,
    x: Floats,
    sizes: Floats,
    terms: Floats | float = 0.0,
) -> float:
    exact = sparse.csc_array(derivative)
    row_sizes = abs(function(x)) + abs(exact) @ sizes + terms + 1e-300
    worst = 0.0
    for column in np.random.default_rng(2).permutation(np.flatnonzero(sizes))[:_MAX_COLUMNS]:
        expected = exact[:, [column]].toarray().ravel()
        errors = np.full(len(expected), np.inf)
        for relative_step in _STEPS:
            step = np.zeros(len(x))
            moved = x[column] + max(relative_step * sizes[column], 1e-15 * abs(x[column]))
            step[column] = moved - x[column]
            with np.errstate(all="ignore"):
                slope = (function(x + step) - function(x - step)) / (2 * step[column])
                errors = np.fmin(errors, abs(slope - expected) * sizes[column] / row_sizes)
            if np.all(errors <= 1e-3 * TOLERANCE):
                break
        worst = max(worst, float(errors.max(initial=0.0)))
    return worst
