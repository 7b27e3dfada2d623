"""Compiled functions and their derivatives, against mpmath and at their awkward points."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from probes import Probe
from sympy.codegen import cfunctions

from ocgen.graph.evaluate import evaluate
from ocgen.graph.lowering import Lowering
from ocgen.graph.nodes import Graph

WIDE, POSITIVE, UNIT = [(-6, 6)], [(1e-3, 50)], [(-0.999, 0.999)]
OUTER = [(-30, -1.1), (1.1, 30)]
ELEMENTARY = {
    "sin": [(-7, 7), (-1e5, 1e5), (1e5, 1e15)], "cos": [(-7, 7), (-1e5, 1e5), (1e5, 1e15)],
    "tan": WIDE, "cot": WIDE, "sec": WIDE, "csc": WIDE, "sinc": [(-3, 3), (-1e-5, 1e-5)],
    "asin": UNIT, "acos": UNIT, "atan": WIDE, "acot": WIDE, "asec": OUTER, "acsc": OUTER,
    "sinh": WIDE, "cosh": WIDE, "tanh": WIDE, "coth": WIDE, "sech": WIDE, "csch": WIDE,
    "asinh": WIDE, "acosh": [(1.001, 50)], "atanh": UNIT, "acoth": OUTER, "asech": [(0.01, 0.9)],
    "acsch": WIDE, "exp": [(-300, 300)], "log": POSITIVE, "sqrt": POSITIVE, "cbrt": POSITIVE,
    "erf": WIDE, "erfc": WIDE,
}  # fmt: skip
# Name: SymPy's function, mpmath's, and the ranges to draw arguments from.
SMOOTH = {
    name: (lambda x, *, name=name: getattr(sp, name)(x), getattr(mpmath, name), ranges)
    for name, ranges in ELEMENTARY.items()
}
SMOOTH |= {
    f"x**{p}": (lambda x, *, p=p: x**p, lambda x, p=p: x**p, POSITIVE if p % 1 else WIDE)
    for p in (2, 3, 7, -1, -2, -5, 1.5, 2.5, -0.5, -1.5, 0.25, 4.25, -2.75, 41, -40)
}
SMOOTH |= {
    "2**x": (lambda x: 2**x, lambda x: 2**x, WIDE),
    "x**x": (lambda x: x**x, lambda x: x**x, [(0.01, 5)]),
    "x**y": (lambda x, y: x**y, lambda x, y: x**y, [(0.1, 4)]),
    "atan2": (lambda y, x: sp.atan2(y, x), mpmath.atan2, WIDE),
    "log base": (lambda x, y: sp.log(x, y), mpmath.log, [(1.5, 9)]),
    "expm1": (lambda x: cfunctions.expm1(x), mpmath.expm1, [(-1e-8, 1e-8), *WIDE]),
    "log1p": (lambda x: cfunctions.log1p(x), mpmath.log1p, [(-1e-8, 1e-8), *UNIT]),
    "log10": (lambda x: cfunctions.log10(x), mpmath.log10, POSITIVE),
    "hypot": (lambda x, y: cfunctions.hypot(x, y), mpmath.hypot, WIDE),
    "real root": (lambda x: sp.real_root(x, 3), lambda x: mpmath.sign(x) * abs(x) ** (
        mpmath.mpf(1) / 3), WIDE),
    "W": (lambda x: sp.LambertW(x), mpmath.lambertw, [(-0.35, 3), (-1e-9, 1e-9), (3, 1e9)]),
    "W-1": (lambda x: sp.LambertW(x, -1), lambda x: mpmath.lambertw(x, -1).real, [(-0.35, -1e-4)]),
    "step": (lambda x: 1 / (1 + sp.exp(-x)), mpmath.sigmoid, WIDE),
    "step squared": (lambda x: (3 + sp.exp(x)) ** -2, lambda x: (3 + mpmath.exp(x)) ** -2, WIDE),
    "rise": (
        lambda x: 5 * x * sp.exp(x) / (2 + 3 * sp.exp(x)) ** 2,
        lambda x: 5 * x * mpmath.exp(x) / (2 + 3 * mpmath.exp(x)) ** 2, [(-2, 2)],
    ),
    "ramp": (lambda x: sp.log(2 + sp.exp(x)), lambda x: mpmath.log(2 + mpmath.exp(x)), WIDE),
}  # fmt: skip

NAN, INF, ELSE = math.nan, math.inf, True
# Name: the function, then rows of argument, value, slope and curvature.
EXACT = {
    "Mod": (lambda x: sp.Mod(x, 3), (-1, 2, 1, 0), (7.5, 1.5, 1, 0), (-3, 0, 1, 0)),
    "Mod negative": (lambda x: sp.Mod(x, -3), (1, -2, 1, 0), (-1, -1, 1, 0)),
    "Mod by": (lambda x: sp.Mod(7, x), (2, 1, -3, 0), (-2, -1, 4, 0)),
    "Rem": (lambda x: sp.Rem(x, 3), (-1, -1, 1, 0), (4, 1, 1, 0)),
    "huge": (lambda x: 10**30 * x, (1, 1e30, 1e30, 0)),
    "tiny": (lambda x: 1e-300 * x, (1, 1e-300, 1e-300, 0)),
    "pi": (lambda x: sp.pi * x, (1, math.pi, math.pi, 0)),
    "third": (lambda x: sp.Rational(1, 3) * x, (1, 1 / 3, 1 / 3, 0)),
    "digits": (lambda x: 0.30000000000000004 * x, (1, 0.1 + 0.2, 0.1 + 0.2, 0)),
    "special number": (lambda x: sp.besselj(0, 1) * x, (1, *[float(mpmath.j0(1))] * 2, 0)),
    "signs": (lambda x: sp.sign(x - 0.5) / (sp.sign(x) + 2), (1, 1 / 3, 0, 0), (0, -0.5, 0, 0)),
    "guarded root": (
        lambda x: sp.Piecewise((sp.sqrt(x), x > 0), (0, ELSE)),
        (-1, 0, 0, 0), (0, 0, 0, 0), (4, 2, 0.25, -1 / 32),
    ),
    "guarded both": (
        lambda x: x * sp.Piecewise((sp.sqrt(x), x > 0), (sp.log(-x), ELSE)),
        (-1, 0, 1, -1), (4, 8, 3, 0.375),
    ),
    "guarded inside": (
        lambda x: sp.exp(sp.Piecewise((1 / x, sp.Ne(x, 0)), (x, ELSE))), (0, 1, 1, 1),
    ),
    "root of Max": (lambda x: sp.sqrt(sp.Max(0, x)), (-1, 0, 0, 0), (0, 0, 0, 0)),
    "root of Min": (lambda x: sp.sqrt(-sp.Min(0, x)), (1, 0, 0, 0), (-4, 2, -0.25, -1 / 32)),
    "root of a gate": (lambda x: sp.sqrt(x * sp.Heaviside(x)), (-1, 0, 0, 0)),
    "gated root": (lambda x: sp.Heaviside(x) * sp.sqrt(x), (4, 2, 0.25, -1 / 32)),
    "five halves": (lambda x: x ** sp.Rational(5, 2), (0, 0, 0, 0), (4, 32, 20, 7.5)),
    "drag": (lambda v: v * sp.Abs(v), (-3, -9, 6, -2), (3, 9, 6, 2), (0, 0, 0, 0)),
    "Abs squared": (lambda v: sp.Abs(v) ** 2, (0, 0, 0, 2), (-3, 9, -6, 2)),
    "hinge": (lambda x: sp.Max(x, 0) ** 2, (3, 9, 6, 2), (-3, 0, 0, 0)),
    "clip": (lambda x: sp.Min(1, sp.Max(-1, x)), (-2, -1, 0, 0), (0.5, 0.5, 1, 0), (2, 1, 0, 0)),
    "Max of three": (lambda x: sp.Max(x, x**2, 0.25), (2, 4, 4, 2), (0.5, 0.5, 1, 0)),
    "Heaviside": (lambda x: sp.Heaviside(x), (-1, 0, 0, 0), (0, 0.5, 0, 0), (1, 1, 0, 0)),
    "Heaviside at 0": (lambda x: sp.Heaviside(x, 1), (0, 1, 0, 0)),
    "floor": (
        lambda x: sp.floor(x),
        (-0.5, -1, 0, 0), (2, 2, 0, 0), (2.5, 2, 0, 0), (0.49999999999999994, 0, 0, 0),
        (2.0**52 + 1, 2.0**52 + 1, 0, 0), (-1e300, -1e300, 0, 0), (INF, INF, 0, 0),
    ),
    "ceiling": (lambda x: sp.ceiling(x), (-0.5, 0, 0, 0), (2, 2, 0, 0), (2.5, 3, 0, 0)),
    "frac": (lambda x: sp.frac(x), (-0.25, 0.75, 1, 0)),
    "logic": (
        lambda x: sp.Piecewise(
            (x**2, sp.And(x > 0, x <= 1)), (-x, sp.Or(x < -2, sp.Eq(x, 5))),
            (7, sp.Not(sp.And(x > -1, x < 3))), (x**3, ELSE),
        ),
        (1, 1, 2, 2), (-3, 3, -1, 0), (5, -5, -1, 0), (4, 7, 0, 0), (2, 8, 12, 12),
    ),
    "no case left out": (
        lambda x: sp.Piecewise((-x, x < 0), (x, (x >= 0) & (x < 1)), (1, x >= 1)),
        (-2, 2, -1, 0), (2, 1, 0, 0),
    ),
    "Macaulay": (lambda x: sp.SingularityFunction(x, 1, 2), (0, 0, 0, 0), (3, 4, 4, 2)),
    "series": (
        lambda x: sp.Sum(x ** sp.Symbol("k"), (sp.Symbol("k"), 0, 2)), (2, 7, 5, 2),
    ),
    "derivative": (lambda x: sp.Derivative(x**3, x), (2, 12, 12, 6)),
    "sinc at 0": (lambda x: sp.sinc(x), (0, 1, 0, -1 / 3)),
    "steep step": (
        lambda x: 1 / (1 + sp.exp(-1000 * x)), (-1, 0, 0, 0), (0, 0.5, 250, 0), (1, 1, 0, 0),
    ),
    "steep step, shifted": (
        lambda x: 1 / (1 + sp.exp(-1000.0 * (x - 1))), (0, 0, 0, 0), (2, 1, 0, 0),
    ),
    "steep rise": (
        lambda x: sp.exp(1e3 * (x - 1)) / (1 + sp.exp(1e3 * (x - 1))), (0, 0, 0, 0), (2, 1, 0, 0),
    ),
    "steep ramp": (lambda x: sp.log(1 + sp.exp(1000 * x)), (-1, 0, 0, 0), (1, 1000, 1000, 0)),
    "steep tanh": (lambda x: sp.tanh(1000 * x), (-1, -1, 0, 0), (1, 1, 0, 0)),
    "steep decay": (lambda x: sp.exp(-1000.0 * (x - 1)), (1, 1, -1000, 1e6)),
}  # fmt: skip


@pytest.fixture(scope="module")
def smooth():
    return Probe({name: row[0] for name, row in SMOOTH.items()})


@pytest.fixture(scope="module")
def exact():
    return Probe({name: row[0] for name, row in EXACT.items()}, real=False)


def interpreted(function, arguments):
    graph, symbols = Graph(), sp.symbols(f"x:{len(arguments)}", real=True)
    root = Lowering(graph, [], lambda s: graph.input("state", symbols.index(s)))(function(*symbols))
    return evaluate(graph, [root], lambda _, k: np.asarray(arguments[k], dtype=float), [])[root]


@pytest.mark.parametrize("name", SMOOTH)
def test_values_within_a_few_ulp_and_derivatives(smooth, name):
    function, reference, ranges = SMOOTH[name]
    count, random = len(smooth.places[name][1]), np.random.default_rng(1)
    arguments = np.hstack([random.uniform(*limits, (count, 43)) for limits in ranges])
    jet = smooth(name, *arguments)
    with mpmath.workdps(40):
        points = [[mpmath.mpf(value) for value in point] for point in arguments.T]
        values = np.array([float(reference(*point)) for point in points])
        assert np.max(np.abs(jet.value - values) / np.spacing(np.abs(values))) <= 8
        np.testing.assert_allclose(interpreted(function, arguments), values, rtol=4e-15)
        unit = np.eye(count, dtype=int)
        for k in range(0, len(points), 12):
            slopes = [mpmath.diff(reference, points[k], tuple(i)) for i in unit]
            bends = [[mpmath.diff(reference, points[k], tuple(i + j)) for j in unit] for i in unit]
            for ours, theirs in ((jet.gradient, slopes), (jet.hessian, bends)):
                floor = 2e-15 * min(1.0, abs(values[k])) + 1e-15 * (name == "W")
                np.testing.assert_allclose(ours[..., k], np.array(theirs, float), 1e-12, floor)


def test_sine_keeps_its_accuracy_near_its_zeros(smooth):
    x = np.arange(1, 60_000, 997) * (np.pi / 2)
    for name in ("sin", "cos"):
        values = np.array([float(getattr(mpmath, name)(value)) for value in x])
        assert np.max(np.abs(smooth(name, x).value - values) / np.spacing(np.abs(values))) <= 4


@pytest.mark.parametrize("name", SMOOTH)
def test_a_nan_reaches_its_own_point_and_no_other(smooth, name):
    x = np.full(11, np.mean(SMOOTH[name][2][0]) + 0.01)
    x[[2, 10]] = NAN
    values = smooth(name, *[x] * len(smooth.places[name][1])).value
    assert np.array_equal(np.isnan(values), np.isnan(x))


@pytest.mark.parametrize(
    ("name", "x", "value"),
    [
        ("sqrt", -1, NAN), ("log", -1, NAN), ("log", 0, -INF), ("asin", 2, NAN), ("exp", 1e3, INF),
        ("exp", -INF, 0), ("sin", INF, NAN), ("cos", -INF, NAN), ("x**-1", 0, INF),
        ("x**-2", INF, 0), ("x**0.25", -1, NAN), ("x**-1.5", 0, INF), ("x**4.25", INF, INF),
        ("atan", INF, math.pi / 2), ("tanh", -INF, -1), ("atanh", 1, INF), ("acosh", 0, NAN),
        ("W", -1, NAN), ("acot", 0, math.pi / 2),
    ],
)  # fmt: skip
def test_the_edges_of_domains(smooth, name, x, value):
    np.testing.assert_equal(smooth(name, [x] * 9).value, value)


@pytest.mark.parametrize("name", EXACT)
def test_exact_values_at_kinks_and_branches(exact, name):
    function, *rows = EXACT[name]
    x, *expected = np.array(rows * 5, dtype=float).T
    jet = exact(name, x)
    rounding = 1e-13 if name == "steep decay" else 0
    np.testing.assert_allclose([jet.value, jet.gradient[0], jet.hessian[0, 0]], expected, rounding)
    np.testing.assert_allclose(interpreted(function, [x]), expected[0], rounding)


@pytest.mark.parametrize("name", ["Mod", "signs", "drag", "hinge", "clip", "Heaviside", "floor"])
def test_kinks_pass_a_nan_on(exact, name):
    assert np.isnan(exact(name, [NAN] * 9).value).all()


@pytest.mark.parametrize(
    ("p", "expected"), [(2, (0, 0, 2)), (1, (0, 1, 0)), (0, (1, 0, 0)), (2.5, (0, 0, 0))]
)
def test_a_power_never_divides_by_its_base(smooth, p, expected):
    jet = smooth("x**y", [0.0] * 9, p)
    assert (jet.value[0], jet.gradient[0, 0], jet.hessian[0, 0, 0]) == expected
