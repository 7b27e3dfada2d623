"""Tables that are linear or never overshoot, against SciPy's interpolants."""

import numpy as np
import pytest
from probes import Probe
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator, make_interp_spline

import ocgen

RANDOM = np.random.default_rng(3)
GRID, LONG = (np.cumsum(RANDOM.uniform(0.1, 1, count)) for count in (7, 500))
STEP, NOISE = np.array([0, 0, 0.1, 5, 5, 5.5, 1]), RANDOM.normal(size=500)
AXES, SHEET = (GRID, GRID[:3]), RANDOM.normal(size=(7, 3))
CURVES = {
    "corners": (
        ocgen.table("a", GRID, STEP, interpolation="linear"),
        make_interp_spline(GRID, STEP, 1),
    ),
    "long": (
        ocgen.table("b", LONG[::-1], NOISE[::-1], interpolation="linear"),
        make_interp_spline(LONG, NOISE, 1),
    ),
    "pchip": (ocgen.table("c", GRID, STEP, interpolation="pchip"), PchipInterpolator(GRID, STEP)),
}
PLANE = ocgen.table("d", AXES, SHEET, interpolation="linear")


@pytest.fixture(scope="module")
def probe():
    functions = {name: (lambda own: lambda x: own(x))(pair[0]) for name, pair in CURVES.items()}
    return Probe(functions | {"plane": lambda x, y: PLANE(x, y)})


@pytest.mark.parametrize("name", CURVES)
def test_values_slopes_and_curvatures(probe, name):
    table, reference = CURVES[name]
    places = np.random.default_rng(0).uniform(-1, GRID[-1] + 1, 30)
    np.testing.assert_allclose(table(places), reference(places), atol=1e-12)
    for order, found in enumerate(probe(name, places)):
        np.testing.assert_allclose(found.ravel(), reference(places, order), atol=1e-11)


def test_a_plane_is_bilinear(probe):
    reference = RegularGridInterpolator(AXES, SHEET, bounds_error=False, fill_value=None)
    places = np.random.default_rng(0).uniform(-0.5, [GRID[-1] + 1, GRID[2] + 1], (30, 2))
    places = np.vstack([places, [GRID[1], GRID[2]], [GRID[-1], GRID[0]]])
    np.testing.assert_allclose(PLANE(*places.T), reference(places), atol=1e-11)
    np.testing.assert_allclose(probe("plane", *places.T).value, reference(places), atol=1e-11)


def test_an_optimum_on_a_corner():
    cost = ocgen.table("cost", [0, 1, 2, 4], [3, 1, 1.5, 6], interpolation="linear")
    problem = ocgen.Problem("corner")
    u = (run := problem.phase("run", t0=0, tf=2)).control("u", guess=3)
    problem.minimize(run.integral(cost(u) + u**2 / 4))
    solution = problem.solve()
    assert solution.objective == pytest.approx(2.5, rel=1e-7)


def test_wrong_interpolations_are_refused():
    with pytest.raises(ocgen.ModelError, match="Did you mean 'linear'"):
        ocgen.table("t", GRID, STEP, interpolation="Linear")
    with pytest.raises(ocgen.ModelError, match="one dimension"):
        ocgen.table("t", AXES, SHEET, interpolation="pchip")
