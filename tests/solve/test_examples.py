"""The examples reach their known optima."""

import pytest
from problems import EXAMPLES, METHODS, OPTIMA, example

import ocgen


def test_every_example_has_an_optimum_and_no_hints():
    paths = sorted(EXAMPLES.glob("*.py"))
    assert {path.stem for path in paths} == set(OPTIMA)
    for path in paths:
        text = path.read_text(encoding="utf-8")
        assert "scale=" not in text and "Mesh" not in text, path.name


@pytest.mark.parametrize("name", OPTIMA)
def test_default_solve(name):
    solution = example(name).problem.solve()
    assert solution.mesh_error <= 1e-6
    known = OPTIMA[name]
    assert solution.objective == pytest.approx(known["objective"], rel=known["tolerance"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "intervals", "accuracy"),
    [
        ("brachistochrone", 10, 1e-8),
        ("bryson_denham", 12, 1e-7),  # the junctions are break points
        ("robot_arm", 200, 1e-6),  # the switches are not, so the error is of second order
        ("orbit_raising", 30, 1e-6),
        ("goddard_three_phase", 8, 1e-8),
        ("dynamic_soaring", 60, 8e-6),  # known to five digits
        ("isoperimetric_area", 10, 1e-8),
        ("delta3_launch", 4, 1e-6),
    ],
)
def test_fixed_mesh(name, intervals, accuracy, method):
    mesh = ocgen.Mesh(intervals, 6, method)
    solution = example(name).problem.solve(mesh=mesh, refine=False)
    assert solution.objective == pytest.approx(OPTIMA[name]["objective"], rel=accuracy)
    for found in solution.mesh.values():
        assert (found.points, found.method) == ((6,) * intervals, method)


@pytest.mark.parametrize(
    ("name", "mesh"),
    [("moon_lander", None), ("robot_arm", None), ("hypersensitive", ocgen.Mesh(10, 4))],
)
def test_tight_tolerance_on_few_points(name, mesh):
    solution = example(name).problem.solve(tolerance=1e-8, mesh=mesh)
    assert solution.objective == pytest.approx(OPTIMA[name]["objective"], rel=1e-8)
    assert len(solution.t) <= 200
