"""Costates, the Hamiltonian, multipliers, sensitivities and simulation."""

import math

import numpy as np
import pytest
import sympy as sp
from problems import METHODS, example, least_effort, one_phase, regulator, sprint

import ocgen
from ocgen import Mesh

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize(("scale", "sense"), [(None, 1), (40, 1), (None, -1)])
def test_signs(method, scale, sense):
    solution = least_effort(scale=scale, sense=sense).solve(mesh=Mesh(3, 4, method))
    assert solution.objective == pytest.approx(sense / 2)
    assert solution.costate("x") == pytest.approx(-1, abs=1e-7)
    assert solution.hamiltonian() == pytest.approx(-0.5, abs=1e-7)
    assert solution.multiplier("slack") == pytest.approx(0, abs=1e-7)
    assert solution.sensitivity("goal") == pytest.approx(sense, abs=1e-7)


@every_method
def test_regulator(method):
    solution = regulator().solve(mesh=Mesh([0, 0.2, 0.7, 1], [6, 8, 7], method), tolerance=1e-9)
    times = np.linspace(0, 2, 50)
    assert solution.costate("x", times) == pytest.approx(np.sinh(2 - times) / np.cosh(2), abs=1e-7)
    assert solution.hamiltonian(times) == pytest.approx(0.5 / np.cosh(2) ** 2, abs=1e-7)


@every_method
def test_across_phases(method):
    problem, phases = ocgen.Problem("relay"), []
    for index, weight in enumerate((1, 3)):
        phase = problem.phase(f"leg {index}", t0=index, tf=index + 1)
        x, u = phase.state("x"), phase.control("u")
        phase.dynamics({x: u})
        phases.append((phase, phase.integral(weight * u**2 / 2)))
    (first, early), (second, late) = phases
    problem.link(first, second)
    problem.subject_to(sp.Eq(first.initial(x), 0))
    goal = problem.subject_to(second.final(x) >= 4)
    problem.minimize(early + late)
    solution = problem.solve(mesh={"leg 0": Mesh(2, 3, method), "leg 1": Mesh(3, 4, method)})
    assert solution.costate(x) == pytest.approx(-3, abs=1e-6)
    assert solution.hamiltonian([0.5, 1.5]) == pytest.approx([-4.5, -1.5], abs=1e-6)
    assert solution.multiplier(goal) == pytest.approx(-3, abs=1e-6)
    assert solution.simulate().error < 1e-9


@every_method
def test_multipliers_of_a_path_and_of_an_integral(method):
    problem, phase = one_phase(t0=0, tf=2)
    x, u, w = phase.state("x", initial=0), phase.control("u"), phase.control("w")
    phase.dynamics({x: u + w})
    path = phase.subject_to(u <= phase.t / 4)
    budget = problem.subject_to(phase.integral(w**2) <= 8)
    problem.minimize(phase.integral(u**2 / 2) - phase.final(x))
    solution = problem.solve(mesh=Mesh(4, 4, method))
    assert solution.multiplier(path) == pytest.approx(1 - solution.t / 4, abs=1e-6)
    assert solution.multiplier(budget) == pytest.approx(1 / 4, abs=1e-7)


def test_costates_where_spent_fuel_rests_on_its_bound():
    solution = example("goddard_cops").problem.solve()
    assert abs(solution.hamiltonian()).max() < 1e-3
    # On the singular arc, the switching function is zero.
    times = np.linspace(0.03, 0.065, 9)
    pushes = solution.costate("v", times) / solution.sample("m", times)
    assert pushes == pytest.approx(2 * solution.costate("m", times), rel=1e-3)


@every_method
def test_sensitivity_to_an_end_value_and_to_a_bound(method):
    solution = sprint().solve(mesh=Mesh(10, 5, method))
    time = solution.objective
    assert solution.sensitivity("distance") == pytest.approx(time / (2 * 7.3), rel=1e-6)
    assert solution.sensitivity("brake") == pytest.approx(-7.3 / (time * 0.6**2), rel=1e-6)


@pytest.mark.parametrize("name", ["end", "drag", "floor", "when", "zero"])
def test_sensitivity_against_solving_again(name):
    problem = ocgen.Problem("mixed")
    values = {"end": 2.0, "drag": 0.3, "floor": 1.4, "when": 0.7, "zero": 0.0}
    end, drag, floor, when, zero = (problem.constant(*item) for item in values.items())
    phase = problem.phase("only", t0=0, tf=end)
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics({x: u - drag * x**2 + zero * phase.t})
    problem.subject_to(phase.final(x) >= floor)
    problem.maximize(phase.at(x, when) + phase.integral(x - u**2))
    solution = problem.solve(tolerance=1e-9)
    below, above = (
        problem.solve(constants={name: values[name] + step}, tolerance=1e-9).objective
        for step in (-1e-3, 1e-3)
    )
    assert solution.sensitivity(name) == pytest.approx((above - below) / 2e-3, rel=1e-4)


@every_method
def test_simulation_measures_the_drift(method):
    problem, phase = one_phase(t0=0, tf=2)
    x = phase.state("x", initial=1)
    phase.dynamics({x: x})
    solution = problem.solve(mesh=Mesh(2, 3, method), refine=False)
    simulation = solution.simulate()
    assert simulation[x] == pytest.approx(np.exp(solution.t), rel=1e-8)
    drift = abs(solution[x] - np.exp(solution.t)).max() / math.exp(2)
    assert simulation.error == pytest.approx(drift, rel=1e-2)


@pytest.mark.parametrize("name", ["moon_lander", "cart_pole", "goddard_three_phase"])
def test_simulation_follows_a_refined_solution(name):
    assert 0 < example(name).problem.solve().simulate().error < 1e-5


def test_multiplier_on_a_boundary_arc():
    problem = sprint()
    limit = problem._phases["only"].subject_to(sp.Symbol("v", real=True) <= 1.3)
    solution, times = problem.solve(), np.linspace(1.5, 4.8, 30)
    assert solution.multiplier(limit, times) == pytest.approx(1 / 1.3, abs=1e-3)
    assert solution.costate("v", times) == pytest.approx(0, abs=1e-3)
    assert solution.multiplier(limit, [0, 1]) == pytest.approx(0, abs=1e-3)
