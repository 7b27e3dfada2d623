"""Soft constraints, against closed forms and the hard constraints that they stand for."""

import numpy as np
import pytest
import sympy as sp

import ocgen


@pytest.fixture(scope="module")
def chase():
    """u follows 2t, but pays for being outside (0.5, 1): each instant is a problem of its own."""
    problem = ocgen.Problem("chase")
    weight = problem.constant("weight", 1.0)
    run = problem.phase("run", t0=0, tf=1)
    x, u = run.state("x", initial=0), run.control("u")
    run.dynamics({x: u})
    band = run.subject_to((0.5, u, 1), name="band", penalty=weight)
    problem.maximize(-run.integral((u - 2 * run.t) ** 2))
    return problem, band


def chase_cost(weight):
    wanted = (np.arange(200_000) + 0.5) / 100_000
    u = wanted - np.clip(wanted - np.clip(wanted, 0.5, 1), -weight / 2, weight / 2)
    return np.mean((u - wanted) ** 2 + weight * np.abs(u - np.clip(u, 0.5, 1)))


@pytest.mark.parametrize("weight", [0.5, 1.5, 10, 1e3, 1e6])
def test_the_objective_pays_for_the_violation(chase, weight):
    solution = chase[0].solve(constants={"weight": weight})
    assert solution.objective == pytest.approx(-chase_cost(weight), rel=2e-6)
    assert ("violated" in solution.message) == (weight < 2)
    assert solution.iterations < 100


def test_the_summary_says_where_and_how_much(chase, tmp_path):
    problem, band = chase
    solution = problem.solve(constants={"weight": 1.5})
    solution.save(tmp_path / "soft.npz")
    for own in (solution, ocgen.load(tmp_path / "soft.npz")):
        for text in (own.message, own._repr_html_()):
            assert "band" in text and "by up to 0.25, at t = 1, between t = 0.87" in text
    np.testing.assert_allclose(
        solution.multiplier(band, [0.1, 0.4, 0.95]), [-0.6, 0, 1.5], atol=1e-4
    )
    slope = (chase_cost(1.501) - chase_cost(1.499)) / 0.002
    assert solution.sensitivity("weight") == pytest.approx(-slope, rel=1e-3)
    assert solution.simulate().error < 1e-5
    solution.to_csv(tmp_path / "soft.csv")
    assert (tmp_path / "soft.csv").read_text().startswith("t,x,u\n")


@pytest.mark.parametrize("method", ["radau-right", "radau", "lobatto"])
def test_a_start_outside_a_soft_limit_is_feasible(method):
    """x falls from 2 at full speed, and is above 1 for one second."""
    problem = ocgen.Problem("outside")
    run = problem.phase("run", t0=0, tf=3)
    x, u = run.state("x", initial=2), run.control("u", bounds=(-1, 1))
    run.dynamics({x: u})
    run.subject_to(x <= 1, penalty=100)
    problem.minimize(run.integral(2 - x))
    solution = problem.solve(mesh=ocgen.Mesh(method=method), tolerance=1e-7)
    assert solution.objective == pytest.approx(100 / 2 + 2.5, rel=1e-6)


def test_soft_end_conditions_of_a_vector():
    """Each element's multiplier would be twice its target, and is capped at its weight."""
    problem = ocgen.Problem("arrive")
    run = problem.phase("run", t0=0, tf=1)
    x, u = run.state("x", size=2, initial=0), run.control("u", size=2)
    run.dynamics({x: u})
    problem.subject_to(sp.Eq(run.final(x), sp.Matrix([1, -3])), name="goal", penalty=[5, 4])
    problem.subject_to(run.integral(u[0] ** 2) <= 9, penalty=1)
    problem.minimize(run.integral(u.dot(u)))
    solution = problem.solve()
    np.testing.assert_allclose(solution["x"][:, -1], [1, -2], rtol=1e-6)
    assert solution.objective == pytest.approx(1 + 4 + 4, rel=1e-7)
    assert solution.message.count("violated") == 1 and "'goal'[1]" in solution.message


@pytest.mark.parametrize("solver", ["auto", None])
def test_a_heavy_penalty_does_not_hide_the_objective(solver):
    """The cheapest heating lets the room cool to its limit, and then keeps it there."""
    problem = ocgen.Problem("room")
    day = problem.phase("day", t0=0, tf=86400)
    room, heat = day.state("room", initial=295), day.control("heat", bounds=(0, 8000))
    day.dynamics({room: (heat - 200 * (room - 275)) / 2e6})
    day.subject_to(room >= 293, penalty=problem.constant("weight", 1))
    problem.minimize(day.integral(heat) / 3.6e6)
    exact = 200 * 18 * (86400 - 1e4 * np.log(20 / 18)) / 3.6e6
    for weight in (1e7, 1e10, 1e13):
        solution = problem.solve(constants={"weight": weight}, solver=solver)
        assert solution.objective == pytest.approx(exact, rel=2e-6)


def test_a_weight_is_positive(chase):
    for weight in (0, -1, np.nan, np.inf, "high"):
        with pytest.raises(ocgen.ModelError, match="penalty of constraint 'top'"):
            ocgen.Problem("p").subject_to(sp.Symbol("x") <= 1, name="top", penalty=weight)
    with pytest.raises(ocgen.ModelError, match="penalty of constraint 'band'"):
        chase[0].solve(constants={"weight": -1})


def test_each_case_of_a_sweep_has_its_own_violations(chase):
    weights = [1.7, 1.8, 1.9, 2.1, 2.2]
    solutions = chase[0].sweep([{"weight": weight} for weight in weights], refine=False)
    assert ["violated" in own.message for own in solutions] == [weight < 2 for weight in weights]
