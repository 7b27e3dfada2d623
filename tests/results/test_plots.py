"""What the pictures hold, read back from their figures."""

import csv
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from records import LANDING, SWITCH, lander, waves

import ocgen
from ocgen.results.sparsity_plot import plot_sparsity
from ocgen.results.sweep_report import plot_sweep, table_text, write_table


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def panels(figure):
    return {axes.get_title(): axes for axes in figure.axes}


def lines(axes, label="_"):
    return [line.get_xydata() for line in axes.lines if line.get_label().startswith(label)]


def test_variables_are_drawn_from_their_polynomials():
    found = panels(lander().plot())
    assert list(found) == ["h [m]", "v [m/s]", "thrust [m/s²]"]
    times, heights = lines(found["h [m]"])[0].T
    assert len(times) > 300
    np.testing.assert_allclose(heights, 10 - 2 * times - 0.75 * times**2)


def test_only_active_bounds_are_drawn_and_phases_are_marked():
    found = panels(lander().plot())
    bounds = lines(found["thrust [m/s²]"], "active bound")
    np.testing.assert_allclose(bounds, [[[SWITCH, 3], [LANDING, 3]]])
    assert not lines(found["v [m/s]"], "active bound")
    assert [line[0, 0] for line in lines(found["v [m/s]"], "phase boundary")] == [SWITCH]


def test_panels_on_request():
    h, v = sp.symbols("h v")
    energy = {"energy": v**2 / 2 + 1.5 * h}
    found = panels(lander().plot(v, [h * v], energy, costates=True, hamiltonian=True, mesh=True))
    assert list(found)[:5] == ["v [m/s]", "h*v", "energy", "costate of v", "Hamiltonian"]
    np.testing.assert_allclose(lines(found["energy"])[0][:, 1], 17)
    times, costates = lines(found["costate of v"])[1].T
    np.testing.assert_allclose(costates, -1 + 3 / 17**0.5 * (times - SWITCH), atol=1e-12)
    assert found["mesh error"].patches[0].get_data().values.tolist() == [1e-9, 3e-7, 2e-8]


def test_rounding_errors_in_a_constant_are_not_magnified():
    solution = lander()
    solution._record.phases[0].hamiltonian.coefficients[0, :, 1] = 1e-15
    for axes in solution.plot("thrust", hamiltonian=True).axes:
        assert np.ptp(axes.get_ylim()) > 0.1


def test_twenty_states_with_odd_names_stay_apart(tmp_path):
    names = [r"$\nonsense$", "a\nb", "long " * 40, *(f"x_{k}" for k in range(17))]
    figure = waves(names).plot(path=tmp_path / "a.png")
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert len(boxes) == 20
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert min(axes.bbox.height for axes in figure.axes) > 1.3 * figure.dpi
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert not pyplot.get_fignums()


def test_a_failure_says_so_in_its_picture():
    assert (
        "NOT SOLVED (infeasible)"
        in lander(success=False, status="infeasible").plot("h").get_suptitle()
    )


def test_a_wrong_name_or_format_is_refused(tmp_path):
    with pytest.raises(ocgen.ModelError, match="Did you mean 'thrust'"):
        lander().plot("trust")
    with pytest.raises(ocgen.ModelError, match=r"\.png"):
        lander().plot(path=tmp_path / "problem.py")
    assert not pyplot.get_fignums()
    assert not list(tmp_path.iterdir())


def pattern(n, m, jacobian, hessian):
    return SimpleNamespace(
        n=n, m=m, jacobianstructure=lambda: jacobian, hessianstructure=lambda: hessian
    )


def test_sparsity_is_drawn_entry_by_entry():
    left, right = plot_sparsity(pattern(3, 2, ([0, 1], [2, 0]), ([1, 2], [1, 0]))).axes
    assert left.images[0].get_array().tolist() == [[0, 0, 1], [1, 0, 0]]
    assert right.images[0].get_array().tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]


def test_a_lone_entry_of_a_huge_matrix_shows():
    left, right = plot_sparsity(pattern(10**6, 10**6, ([10**6 - 1], [0]), ([], []))).axes
    assert np.argwhere(left.images[0].get_array()).tolist() == [[449, 0]]
    assert not right.images[0].get_array().any()


SWEEP = [
    lander(constants={"=g": 2.0, "k": 1.0}, objective=1 / 3),
    lander(constants={"=g": 3.0, "k": 1.0}, objective=99, success=False, status="infeasible"),
    lander(constants={"=g": 1.0, "k": 1.0}, objective=0.5),
]


def test_a_sweep_as_tables(tmp_path):
    text = [line.split() for line in table_text(SWEEP, ["=g"]).splitlines()]
    assert text[1] == ["2", "0.333333333", "12", "3.0e-07", "solved"]
    assert text[2][:2] == ["3", "-"]
    write_table(SWEEP, ["=g"], tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["'=g"], row["success"]) for row in rows[:2]] == [("2.0", "True"), ("3.0", "False")]
    assert (float(rows[0]["objective"]), float(rows[0]["burn.tf"])) == (1 / 3, LANDING)


def test_a_sweep_as_a_picture_leaves_failures_out_of_the_curve():
    figure = plot_sweep(SWEEP, ["=g", "k"])
    found = panels(figure)
    assert "2 of 3 cases solved" in figure.get_suptitle()
    np.testing.assert_equal(lines(found["objective"])[0], [[1, 0.5], [2, 1 / 3], [3, np.nan]])
    assert lines(found["objective"], "not solved")[0][:, 0].tolist() == [3]
    assert found["h [m]"].collections[0].get_array().tolist() == [1, 2]
    assert "0 of 1" in plot_sweep(SWEEP[1:2], ["=g"]).get_suptitle()
