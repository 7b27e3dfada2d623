"""Tables against SciPy's splines and polynomials, in Python and in the kernels."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from probes import Probe
from scipy.interpolate import CubicSpline

import ocgen

RANDOM = np.random.default_rng(2)
AXES = [np.cumsum(RANDOM.uniform(0.1, 1, count)) for count in (9, 5, 4)]
SHORT = [np.array([0.0, 2.0]), np.array([0.0, 0.5, 2.0])]
GRIDS = {"1-D": AXES[:1], "2-D": AXES[:2], "3-D": AXES, "short": SHORT}
GRIDS["long"] = [np.cumsum(RANDOM.uniform(0.1, 1, 100_000))]
VALUES = {name: RANDOM.normal(size=list(map(len, axes))) for name, axes in GRIDS.items()}
TABLES = {name: ocgen.table(name, tuple(axes), VALUES[name]) for name, axes in GRIDS.items()}


@pytest.fixture(scope="module")
def probe():
    zero, line, sheet = ocgen.table("zero", range(5), [0] * 5), TABLES["1-D"], TABLES["2-D"]
    return Probe(
        {
            "1-D": lambda x: line(x),
            "2-D": lambda x, y: sheet(x, y),
            "3-D": lambda x, y, z: TABLES["3-D"](x, y, z),
            "short": lambda x, y: TABLES["short"](x, y),
            "long": lambda x: TABLES["long"](x),
            "zero": lambda x: zero(x),
            "diagonal": lambda x: sheet(x, x),
            "slice": lambda x: sheet(1.5, x) * line(sp.pi),
            "slope": lambda x: line(x).diff(x),
        }
    )


def by_scipy(name, point, orders):
    """One axis at a time."""
    values = VALUES[name]
    for axis, coordinate, order in zip(GRIDS[name], point, orders, strict=True):
        values = CubicSpline(axis, values)(coordinate, order)
    return values


@pytest.mark.parametrize("name", GRIDS)
def test_values_and_derivatives_inside_and_outside_the_grid(probe, name):
    axes, random = GRIDS[name], np.random.default_rng(0)
    count = 3 if name == "long" else 19
    points = np.array([random.uniform(axis[0] - 0.5, axis[-1] + 0.5, count) for axis in axes])
    jet, unit = probe(name, *points), np.eye(len(axes), dtype=int)
    np.testing.assert_allclose(TABLES[name](*points), jet.value, 1e-11, 1e-12)
    for k, point in enumerate(points.T):
        gradient = [by_scipy(name, point, i) for i in unit]
        hessian = [[by_scipy(name, point, i + j) for j in unit] for i in unit]
        expected = by_scipy(name, point, 0 * unit[0]), gradient, hessian
        for ours, theirs in zip(jet, expected, strict=True):
            np.testing.assert_allclose(ours[..., k], theirs, 1e-9, 1e-10)


@pytest.mark.parametrize("name", ["1-D", "2-D", "3-D", "short"])
def test_the_knots_are_met(probe, name):
    knots = [grid.ravel() for grid in np.meshgrid(*GRIDS[name], indexing="ij")]
    np.testing.assert_allclose(probe(name, *knots).value, VALUES[name].ravel(), atol=1e-13)


def test_zeros_give_zero_and_nan_gives_nan(probe):
    assert not any(part.any() for part in probe("zero", np.linspace(-1, 5, 13)))
    assert np.isnan(probe("2-D", [np.nan, 1], [1, np.nan]).value).all()


def test_repeated_fixed_and_differentiated_arguments(probe):
    x = np.linspace(0.7, 2, 9)
    sheet, line = probe("2-D", x, x), CubicSpline(AXES[0], VALUES["1-D"])
    np.testing.assert_allclose(probe("diagonal", x).hessian[0, 0], sheet.hessian.sum((0, 1)))
    expected = probe("2-D", 1.5, x).gradient[1] * line(np.pi)
    np.testing.assert_allclose(probe("slice", x).gradient[0], expected)
    for order, part in enumerate(probe("slope", x), 1):
        np.testing.assert_allclose(part.ravel(), line(x, order))


def test_lists_pandas_and_descending_axes_give_one_table():
    (x, y), values = AXES[:2], VALUES["2-D"]
    frame = pd.DataFrame(values, index=x, columns=list(map(repr, y.tolist())))
    for grid, data in (
        ([x.tolist(), y.tolist()], values.tolist()),
        ((x[::-1], y), values[::-1]),
        ((x[::-1], y[::-1]), values[::-1, ::-1]),
        ((frame.index, frame.columns), frame),
    ):
        assert ocgen.table("same", grid, data)(2.2, 1.3) == pytest.approx(TABLES["2-D"](2.2, 1.3))
    columns = pd.DataFrame({"h": [30, 20, 10, 5, 0]}, index=[9, 7, 5, 3, 1], dtype="Int64")
    assert ocgen.table("cube", columns["h"], columns["h"] ** 3)(7) == pytest.approx(343)


def test_a_table_keeps_its_own_data_and_works_with_sympy():
    grid, values, x = np.arange(5.0), np.arange(5.0) ** 2, sp.Symbol("x")
    square = ocgen.table("square", grid, values)
    grid[:], values[:] = 0, 0
    assert float(square(x).subs(x, 3)) == pytest.approx(9)
    assert sp.lambdify(x, square(x).diff(x))(1.5) == pytest.approx(3)
    assert str(square(2 * x)) == "square(2*x)"
    assert square(x) != ocgen.table("square", [0, 1], [0, 1])(x)
    assert pickle.loads(pickle.dumps(square))(2.5) == pytest.approx(6.25)


@pytest.mark.parametrize(
    ("grid", "values", "words"),
    [
        ([0, 1, 2], [0, np.nan, 2], r"NaN .* values, at index \[1\]"),
        ([0, np.inf], [0, 1], "infinity in its grid"),
        ([0, 1], pd.Series([1, None], dtype="Float64"), "values"),
        ([0, 1], np.ma.array([1, 2], mask=[0, 1]), "NaN"),
        ([0, 1, 1, 2], [0, 1, 2, 3], "repeats 1"),
        ([0, 2, 1, 3], [0, 1, 2, 3], "out of order at 2"),
        ([0, 1, 2], [0, 1], r"shape \(2,\)"),
        (([0, 1, 2], [0, 1]), np.ones((2, 3)), "Transpose"),
        (([0, 1], [0, 1]), [[1, 2], [3]], "regular array"),
        (([0, 1],) * 4, np.ones((2,) * 4), "one to three"),
        (np.meshgrid([0, 1], [0, 1]), np.ones((2, 2)), "flat"),
        ([0], [0], "at least two"),
        ([], [], "at least two"),
        (None, None, "grid"),
        ([0, 1], ["1,5", "2"], "real numbers"),
        ([0, 1], [1j, 2], "complex"),
        (pd.date_range("2020-01-01", periods=2), [1, 2], "real numbers"),
    ],
)
def test_bad_data_names_the_table(grid, values, words):
    with pytest.raises(ocgen.ModelError, match=words) as caught:
        ocgen.table("thrust", grid, values)
    assert "'thrust'" in str(caught.value)


@pytest.mark.parametrize("arguments", [(1,), (1, "fast"), (1, [sp.Symbol("x")]), (1, sp.eye(2))])
def test_bad_arguments_name_the_table(arguments):
    with pytest.raises(ocgen.ModelError, match="able '2-D'"):
        TABLES["2-D"](*arguments)


def test_a_solution_that_leaves_the_range_gets_a_warning():
    problem = ocgen.Problem("reach")
    square = ocgen.table("square", range(5), np.arange(5) ** 2)
    phase = problem.phase("only", t0=0, tf=problem.constant("end", 4))
    x, y = phase.state("x", initial=0), phase.state("y", initial=0)
    phase.dynamics({x: 1, y: square(x) + sp.Piecewise((square(x - 9), x > 9), (0, True))})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert problem.solve()[y][-1] == pytest.approx(64 / 3)
    with pytest.warns(ocgen.OcgenWarning, match="'square' .* is 6 at t = 6, .* from 0 to 4"):
        assert problem.solve(constants={"end": 6})[y][-1] == pytest.approx(72)
