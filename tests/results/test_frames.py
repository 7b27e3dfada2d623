"""Solutions and sweeps as pandas tables."""

import pickle
import sys

import numpy as np
import pytest

import ocgen


@pytest.fixture(scope="module")
def relay():
    """x rises at the given speed for a second, and then falls to 0 at the parameter's."""
    problem = ocgen.Problem("relay")
    speed, fall = problem.constant("speed", 2), problem.parameter("fall", bounds=(0, 5))
    up, down = problem.phase("up", t0=0, tf=1), problem.phase("down", tf=3)
    up.dynamics({up.state("x", initial=0): up.control("u", bounds=speed)})
    down.dynamics({down.state("x", final=0): -fall})
    problem.link(up, down)
    return problem


def test_a_solution_has_a_column_for_each_variable(relay):
    solution = relay.solve()
    frame = solution.to_pandas()
    assert frame.index.name == "t" and list(frame) == ["x", "u", "phase"]
    np.testing.assert_allclose(frame["x"], np.interp(frame.index, [0, 1, 3], [0, 2, 0]), atol=1e-8)
    assert (frame["u"].isna() == (frame["phase"] == "down")).all()
    sampled = solution.to_pandas([0.5, 2])
    assert list(sampled.index) == [0.5, 2] and list(sampled["phase"]) == ["up", "down"]
    np.testing.assert_allclose(sampled["x"], [1, 1])
    assert list(solution.phases["down"].to_pandas()) == ["x"]
    assert relay.solve(guess=frame).value("fall") == pytest.approx(1)


def test_a_sweep_has_a_row_for_each_case(relay):
    solutions = pickle.loads(pickle.dumps(relay.sweep([{"speed": s} for s in (1, 4, np.nan)])))
    frame = solutions.to_pandas()
    assert isinstance(solutions, list)
    assert list(frame) == ["speed", "success", "status", "objective", "fall"]
    assert list(frame["success"]) == [True, True, False] and frame["status"][0] == "solved"
    np.testing.assert_allclose(frame["fall"], [0.5, 2, np.nan])
    assert relay.sweep([]).to_pandas().empty


def test_without_pandas_the_error_says_how_to_install_it(relay, monkeypatch):
    solution = relay.solve()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ocgen.OcgenError, match="pip install pandas"):
        solution.to_pandas()
