"""Random functions, for SymPy's symbols and for numbers that carry two derivatives.

The numbers owe nothing to ocgen: SymPy or SciPy differentiates each step, and `apply` chains them.
"""

import functools
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.interpolate import CubicSpline, RectBivariateSpline

import ocgen

ORDERS = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)

GRID = np.array([-3, -1.7, -0.8, -0.1, 0.3, 0.9, 1.6, 3])
HEIGHTS = np.cos(np.add.outer(GRID, 0.4 * GRID))
CURVE, SHEET = ocgen.table("curve", GRID, HEIGHTS[2]), ocgen.table("sheet", (GRID, GRID), HEIGHTS)
SCIPY_CURVE, SCIPY_SHEET = CubicSpline(GRID, HEIGHTS[2]), RectBivariateSpline(GRID, GRID, HEIGHTS)


def curve(a, b):
    return CURVE(a)


def choose(low, high, chosen, otherwise):
    condition = sp.Lt(low, high, evaluate=False)
    return sp.Piecewise((chosen, condition), (otherwise, True), evaluate=False)


# Each takes arguments within ±2 to a result within ±2. The offsets keep ties off the kinks.
STEPS = [
    lambda a, b: (a + b) / 2,
    lambda a, b: (a - 2 * b) / 3,
    lambda a, b: a * b / 2,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (1 + a**2) ** -1.5,
    lambda a, b: (3 + a) ** 0.3 - b**3 / 40,
    lambda a, b: (1 + a**2) ** (b / 9),
    lambda a, b: (1 + a**2 / 1000) ** 40,
    lambda a, b: sp.sin(2 * a + b),
    lambda a, b: sp.sin(a) * sp.cos(b),
    lambda a, b: sp.cos(a) + sp.sin(a),
    lambda a, b: sp.tanh(a - b / 2),
    lambda a, b: sp.exp(a / 3),
    lambda a, b: sp.log(3 + a),
    lambda a, b: sp.log(1 + sp.exp(a)) / 2,
    lambda a, b: 1 / (1 + sp.exp(2 * a)),
    lambda a, b: sp.atan2(a, 3 + b),
    lambda a, b: sp.asin(a / 3) + sp.erf(b),
    lambda a, b: sp.Abs(a + 0.0137, evaluate=False) * b / 3,
    lambda a, b: sp.Max(a, 0.9 * b + 0.0137, evaluate=False),
    lambda a, b: choose(0.213, a, sp.log(a), b),  # NaN in the branch that is not taken
    lambda a, b: choose(a + 0.0137, b, sp.cos(a), 0),
    curve,
    SHEET,
]


@functools.cache
def partials(step):
    """A function that gives the step's derivatives of the ORDERS."""
    if step is curve:
        return lambda a, b: [SCIPY_CURVE(a, i) * (j == 0) for i, j in ORDERS]
    if step is SHEET:
        return lambda a, b: [SCIPY_SHEET.ev(a, b, i, j) for i, j in ORDERS]
    a, b = sp.symbols("a b", real=True)
    terms = [step(a, b).diff((a, i), (b, j)) for i, j in ORDERS]
    return sp.lambdify((a, b), [t.replace(sp.DiracDelta, lambda *_: 0) for t in terms], "scipy")


class Jet(NamedTuple):
    value: np.ndarray  # (point,)
    gradient: np.ndarray  # (input, point)
    hessian: np.ndarray  # (input, input, point)


def inputs(values):
    """A jet for each row of (input, point)."""
    count, points = values.shape
    flat = np.zeros((count, count, points))
    units = np.eye(count)[:, :, np.newaxis] * np.ones(points)
    return [Jet(value, unit, flat) for value, unit in zip(values, units, strict=True)]


def apply(step, a, b):
    if not isinstance(a, Jet):
        return step(a, b)
    with np.errstate(all="ignore"):
        value, by_a, by_b, by_aa, by_ab, by_bb = partials(step)(a.value, b.value)
    p, q = a.gradient, b.gradient
    hessian = by_a * a.hessian + by_b * b.hessian + by_ab * (p[:, None] * q + q[:, None] * p)
    hessian += by_aa * p[:, None] * p + by_bb * q[:, None] * q
    return Jet(value + 0 * a.value, by_a * p + by_b * q, hessian)


def plus(a, b):
    return a + b


def times(a, b):
    return a * b


def random_functions(random, arguments, results, size):
    """A function to several results, which share `size` steps in a few layers."""
    layers = []
    known = arguments
    for count in np.bincount(random.integers(0, 4, size)):
        steps = random.integers(0, len(STEPS), count)
        layers.append([(STEPS[step], *random.integers(0, known, 2)) for step in steps])
        known += count
    owners = random.integers(0, results, known)
    shared = random.integers(0, known, results)

    def function(*leaves):
        values = list(leaves)
        for layer in layers:
            values += [apply(step, values[a], values[b]) for step, a, b in layer]
        totals = [values[index] for index in shared]
        for owner, value in zip(owners[arguments:], values[arguments:], strict=True):
            totals[owner] = apply(plus, totals[owner], value)
        return totals

    return function
