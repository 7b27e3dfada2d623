"""Jumps whose place depends on unknowns."""

import math

import numpy as np
import pytest
import sympy as sp
from problems import METHODS, one_phase

import ocgen


@pytest.mark.parametrize("method", METHODS)
def test_a_change_of_regime_on_each_scheme(method):
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u * sp.Piecewise((1, x < 0.4), (3, True))})
    problem.minimize(phase.integral(u**2))
    solution = problem.solve(mesh=ocgen.Mesh(10, 5, method))
    assert solution.objective == pytest.approx((0.4 + 0.6 / 3) ** 2, rel=1e-6)
    assert solution.sample(x, 2 / 3) == pytest.approx(0.4, abs=1e-5)


def test_a_block_sticks_until_the_push_beats_friction():
    problem, phase = one_phase(t0=0, tf=3)
    v = phase.state("v", initial=0.25)
    phase.dynamics({v: phase.t / 2 - sp.sign(v)})
    times = np.array([0.1, 1, 1.9, 2.5, 3])
    moving = 0.25 - times + times**2 / 4
    exact = np.where(times < 0.2, moving, np.maximum(times - 2, 0) ** 2 / 4)
    assert problem.solve().sample(v, times) == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize("guess", [0.3, 2.9])
def test_a_dead_time_is_fitted(guess):
    problem, phase = one_phase(t0=0, tf=5)
    delay = problem.parameter("delay", bounds=(0, 4), guess=guess)
    gain, x = problem.parameter("gain", guess=1), phase.state("x", initial=0)
    phase.dynamics({x: gain * sp.Heaviside(phase.t - delay) - x})
    times = np.linspace(0.25, 5, 20)
    logged = 2 * (1 - np.exp(-np.maximum(times - 1.37, 0)))
    problem.minimize(sum((a - b) ** 2 for a, b in zip(phase.at(x, times), logged, strict=True)))
    solution = problem.solve()
    assert [solution.value(delay), solution.value(gain)] == pytest.approx([1.37, 2], rel=1e-5)


def test_the_mode_is_hidden_and_the_result_simulates(tmp_path):
    problem, phase = one_phase(t0=0, tf=2)
    x = phase.state("x", initial=1)
    phase.dynamics({x: sp.Piecewise((x, x < 2), (1, True))})
    solution = problem.solve()
    assert solution[x][-1] == pytest.approx(4 - math.log(2), rel=1e-6)
    assert solution.simulate().error < 1e-5
    solution.to_csv(tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text().splitlines()[0].split(",")[-1] == "x"


def test_a_fixed_mesh_that_a_jump_pins_down_is_no_success():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u * sp.Piecewise((1, x < 0.4), (3, True))})
    problem.minimize(phase.integral(u**2))
    solution = problem.solve(refine=False, check=False)
    assert not solution.success
    assert "jump" in solution.message and "t = " in solution.message
