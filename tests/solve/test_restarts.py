"""Starting from an earlier solution."""

import math

import pytest
from problems import METHODS, OPTIMA, example, one_phase, regulator, sprint

import ocgen
from ocgen import Mesh

HARD = ["shuttle_heating", "robot_arm", "goddard_cops", "bryson_denham", "delta3_launch"]


@pytest.mark.parametrize("name", HARD)
def test_the_same_mesh_needs_at_most_three_iterations(name, tmp_path):
    problem = example(name).problem
    first = problem.solve()
    first.save(tmp_path / "first.npz")
    for arguments in ({}, {"mesh": first.mesh}, {"mesh": first.mesh, "refine": False}):
        again = problem.solve(guess=ocgen.load(tmp_path / "first.npz"), **arguments)
        assert again.iterations <= 3
        assert again.objective == pytest.approx(first.objective, rel=1e-8)


@pytest.mark.parametrize("before", METHODS)
@pytest.mark.parametrize("after", METHODS)
def test_from_another_mesh_and_scheme(before, after):
    problem = example("shuttle_reentry").problem
    first = problem.solve(mesh=Mesh(12, 6, before), refine=False)
    again = problem.solve(mesh=Mesh(17, 7, after), refine=False, guess=first)
    assert again.iterations <= first.iterations / 2
    assert again.objective == pytest.approx(OPTIMA["shuttle_reentry"]["objective"], rel=1e-6)


def test_times_and_parameters_carry_over():
    problem, phase = one_phase(t0=(0, 10), tf=(0, 10))
    rate = problem.parameter("rate")
    x = phase.state("x", initial=0, final=6)
    phase.dynamics({x: rate})
    problem.minimize((phase.t0 - 2) ** 2 + (phase.tf - 5) ** 2)
    first = problem.solve()
    start = problem.solve(mesh=Mesh(3, 2), guess=first, callback=lambda _: False, check=False)
    assert start.iterations == 0
    assert [start.t[0], start.t[-1], start.value(rate)] == pytest.approx([2, 5, 2], abs=1e-6)


@pytest.mark.parametrize("distance", [7.4, 0.01, 400])
def test_after_a_change_of_constants(distance):
    problem = sprint()
    solution = problem.solve(guess=problem.solve(), constants={"distance": distance, "brake": 2})
    assert solution.objective == pytest.approx(math.sqrt(3 * distance), rel=1e-8)


def test_from_another_problem_and_from_a_failure():
    failed = regulator().solve(callback=lambda _: False, check=False)
    for guess in (sprint().solve(), failed):
        assert regulator().solve(guess=guess).objective == pytest.approx(math.tanh(2) / 2)


def test_a_guess_must_be_a_solution():
    with pytest.raises(ocgen.ModelError, match=r"ocgen\.load"):
        regulator().solve(guess="saved.npz")
