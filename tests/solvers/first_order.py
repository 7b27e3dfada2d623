"""Runs a solver once on one NLP, and checks its answer with none of the solver's code."""

import functools
import math
import re
import warnings
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy import sparse

import ocgen
from ocgen.solvers.interior_point import solve_with_ocgen
from ocgen.solvers.protocol import WARM_BARRIER, Request, Warmth
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import default_scaling

TOLERANCE = 1e-8
RELATIONS = {"=": sp.Eq, "<=": sp.Le, ">=": sp.Ge}


@functools.cache
def parameter_problem(objective, constraints, start):
    """A constraint such as `a >= 1` becomes a bound."""
    bounds, rows = {name: [-math.inf, math.inf] for name in "abcdefgh"[: len(start)]}, []
    for text in filter(None, constraints.split("; ")):
        left, relation, right = re.split(r" (=|<=|>=) ", text)
        if left in bounds and relation != "=" and sp.sympify(right).is_number:
            bounds[left][relation == "<="] = float(right)
        else:
            rows.append((RELATIONS[relation], left, right))
    problem = ocgen.Problem("parameters")
    names = {name: problem.parameter(name, bounds=tuple(bounds[name])) for name in bounds}
    for relation, *sides in rows:
        problem.subject_to(relation(*(sp.sympify(side, names) for side in sides)))
    problem.minimize(sp.sympify(objective, names))
    # A problem needs a phase. This one is apart from the rest.
    idle = problem.phase("idle", t0=0, tf=1, mesh=ocgen.Mesh(1, 1))
    idle.dynamics({idle.state("rest", initial=0): 0})
    with warnings.catch_warnings(action="ignore"):
        return problem.compile()


def as_printed(objective, constraints, start):
    """The NLP with no scaling, and its start."""
    nlp = parameter_problem(objective, constraints, start).nlp()._inner
    x = nlp.x0.copy()
    x[: len(start)] = start
    ones = {"variables": np.ones(nlp.n), "rows": np.ones(nlp.m), "objective": 1.0}
    return ScaledNLP(nlp, replace(default_scaling(nlp), **ones), x), x


def as_scaled(compiled, **arguments):
    nlp = compiled.nlp(**arguments)._inner
    scaling = default_scaling(nlp)
    return ScaledNLP(nlp, scaling, nlp.x0), nlp.x0 / scaling.variables


def run(nlp, x, multipliers=None, warmth=Warmth.COLD, solver=solve_with_ocgen, **options):
    barrier = TOLERANCE / 11 if warmth is Warmth.HOT else WARM_BARRIER
    request = Request(
        x, multipliers, warmth, TOLERANCE, options, lambda *_: True, False, barrier, not options
    )
    return solver(nlp, request)


def assert_optimal(nlp, answer):
    """Feasible, and no unknown or row can gain by a move of up to 1 within its bounds."""
    assert answer.status == "solved"
    x, y = answer.point, answer.multipliers
    rows = nlp.constraints(x)
    assert (nlp.lb <= x).all() and (x <= nlp.ub).all()
    assert np.abs(rows - np.clip(rows, nlp.cl, nlp.cu)).max() <= 10 * TOLERANCE

    jacobian = sparse.coo_matrix((nlp.jacobian(x), nlp.jacobianstructure()), (nlp.m, nlp.n))
    slope = nlp.gradient(x) + jacobian.T @ y
    gains = np.abs(slope) * np.minimum(np.where(slope > 0, x - nlp.lb, nlp.ub - x), 1)
    inside = np.clip(rows, nlp.cl, nlp.cu)
    row_gains = np.abs(y) * np.minimum(np.where(y < 0, inside - nlp.cl, nlp.cu - inside), 1)
    size = max(1, np.abs(y).max(), np.abs(slope).max())
    assert max(gains.max(), row_gains.max()) <= 20 * TOLERANCE * size
