"""The enclosures hold what dense sampling with NumPy finds, and little more."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre

from ocgen.certify.scan import Cells, Tape
from ocgen.codegen import build
from ocgen.codegen.targets import native_target
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import Graph
from ocgen.graph.operations import OPERATIONS
from ocgen.graph.pieces import Pieces
from ocgen.graph.splines import Spline
from ocgen.runtime.abi import open_library

DENSE = np.linspace(-1, 1, 40_001)
BINARY = [
    "add",
    "sub",
    "mul",
    "quotient",
    "pow",
    "atan2",
    "max",
    "min",
    "mod",
    "less",
    "at_most",
    "unequal",
]
UNARY = sorted(OPERATIONS.keys() - {*BINARY, "power", "not", "and", "select"})
POWERS = 2, 3, 7, -2, -3, 1.5, -0.5, 9.5
POSITIVE = {
    "quotient",
    "sqrt",
    "log",
    "pow",
    "reciprocal",
    "acosh",
    "log1p",
    -2,
    -3,
    1.5,
    -0.5,
    9.5,
}
WITHIN_ONE = {"asin", "acos", "atanh", "tan"}
GRID = np.linspace(-3, 3, 13)
SHEET = np.sin(np.add.outer(GRID, GRID**2))
TABLES = [
    *(Pieces("p", kind, GRID, np.cos(3 * GRID), True) for kind in ("step", "linear", "pchip")),
    Pieces("many", "linear", np.linspace(-3, 3, 400), np.sin(np.arange(400.0) ** 2)),
    Spline.through("s", [GRID], np.cos(3 * GRID)),
    Spline.through("s2", [GRID, GRID], SHEET),
    Spline.linear("l2", [GRID, GRID], SHEET),
    Spline.through("s3", [GRID, GRID, GRID[::3]], np.multiply.outer(SHEET, GRID[::3])),
]


def scanned(graph, root, series, tables=(), low=-np.inf, high=np.inf):
    library = open_library(build.runtime_library(native_target()))
    tape = Tape(library, graph, [root, root], {("state", k): k for k in range(len(series))}, {})
    packed = [table.packed() for table in tables]
    offsets = np.cumsum([len(packed), *map(len, packed)])[:-1]
    bounds = (np.full(len(series), side) for side in (low, high, 0.0))
    cells = Cells(series[:, np.newaxis], *bounds, np.zeros(0), np.concatenate([offsets, *packed]))
    return tape, cells


def assert_encloses(graph, root, series, tables=(), low=-np.inf, high=np.inf):
    inputs = [legendre.legval(DENSE, own).clip(low, high) for own in series]
    values = evaluate(graph, [root], lambda _, k: inputs[k], tables)[root]
    tape, cells = scanned(graph, root, series, tables, low, high)
    size, steps = np.abs(values).max() + 1e-3, np.abs(np.diff(values))
    extremes, signs = np.array([values.max(), -values.min()]), np.array([1.0, -1.0])
    found = tape.maxima(cells, signs, extremes - 1e-3 * size, np.full(2, 1e-6 * size))
    assert (found.bounds[:, 0] >= 1e-3 * size * (1 - 1e-9)).all()
    assert (found.reached[:, 0] <= 1e-3 * size * (1 + 1e-6) + 2 * steps.max()).all()
    assert (found.bounds[:, 0] <= 1.1 * found.reached[:, 0] + 2 * steps.max() + 1e-6 * size).all()
    mean, error = tape.means(cells, np.full(2, 1e-6 * size))[:, 0, 0]
    sampling = np.abs(np.diff(values, 2)).sum() / len(DENSE) + 1e-12 * size
    assert abs(mean - np.trapezoid(values, DENSE) / 2) <= error + sampling
    assert error < 1e-4 * size


def curves(seed, count, kind=None):
    random = np.random.default_rng(seed)
    terms = int(random.integers(2, 14))
    series = random.normal(size=(count, terms)) * random.uniform(0.3, 0.8) ** np.arange(terms)
    reach = np.abs(series).sum(axis=1, keepdims=True)
    if kind in WITHIN_ONE:
        series *= 0.99 / reach
    if kind in POSITIVE:
        series[:, :1] += reach + 1.001
    return series


seeds = given(st.integers(0, 10**6))


@pytest.mark.parametrize("name", [*UNARY, *BINARY, *POWERS], ids=str)
@settings(max_examples=8)
@seeds
def test_each_operation(name, seed):
    graph, series = Graph(), curves(seed, 2, name)
    x, y = graph.input("state", 0), graph.input("state", 1)
    if name == "mod":
        series[1] = 0.7 * np.eye(series.shape[1])[0]
    if name in POWERS:
        root = graph.power(x, graph.number(name))
    else:
        root = graph.apply(name, *[x, y][: 1 + (name in BINARY)])
    assert_encloses(graph, root, series)


@settings(max_examples=20)
@seeds
def test_branches_and_clipped_variables(seed):
    graph = Graph()
    x, y = graph.input("state", 0), graph.input("state", 1)
    is_high, is_low = (
        graph.apply("less", graph.number(0), x),
        graph.apply("less", y, graph.add(x, graph.number(0.05))),
    )
    inner = graph.select(graph.either(is_low, is_high), graph.mul(x, y), y)
    root = graph.select(is_high, graph.apply("sqrt", x), inner)  # undefined on its other side
    assert_encloses(graph, root, curves(seed, 2), low=-0.9, high=0.8)


@pytest.mark.parametrize("index", range(len(TABLES)))
@settings(max_examples=3)
@seeds
def test_tables(index, seed):
    graph, axes = Graph(), len(TABLES[index].knots)
    orders = [int(seed % 2 and index in (2, 4, 5)), *[0] * (axes - 1)]
    root = graph.lookup(index, orders, [graph.input("state", k) for k in range(axes)])
    assert_encloses(graph, root, curves(seed, axes), TABLES)


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-9])
def test_no_peak_is_too_narrow(width):
    graph = Graph()
    gap = graph.mul(graph.sub(graph.input("state"), graph.number(0.3217)), graph.number(1 / width))
    root = graph.apply("exp", graph.neg(graph.power(gap, graph.number(2))))
    tape, cells = scanned(graph, root, np.array([[0.0, 1.0]]))
    found = tape.maxima(cells, np.ones(2), np.zeros(2), np.full(2, 1e-6))
    assert 0.9 < found.reached[0, 0] <= 1 <= found.bounds[0, 0]
    assert found.places[0, 0] == pytest.approx(0.3217, abs=width)
    mean = tape.means(cells, np.full(2, 1e-4 * width))[0, 0, 0]
    assert mean == pytest.approx(width * np.pi**0.5 / 2, rel=1e-3)


def test_terms_that_cancel_along_the_trajectory_cancel_in_the_bound():
    graph = Graph()
    x, two = graph.input("state"), graph.number(2)
    root = graph.add(*(graph.power(graph.apply(name, x), two) for name in ("sin", "cos")))
    tape, cells = scanned(graph, root, curves(1, 1))
    assert tape.maxima(cells, np.ones(2), np.ones(2), np.full(2, 1e-10)).bounds.max() <= 1e-10
