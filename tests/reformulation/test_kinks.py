"""Abs, Max and Min: exact smooth forms where they enter convexly, and rounding elsewhere."""

import numpy as np
import pytest
import sympy as sp
from problems import one_phase


def a_move(tf):
    problem, phase = one_phase(t0=0, tf=tf)
    x, v = phase.state("x", initial=0, final=1), phase.state("v", initial=0, final=0)
    u = phase.control("u", bounds=(-9, 9))
    phase.dynamics({x: v, v: u})
    return problem, phase, u


@pytest.mark.parametrize(
    ("cost", "share"),
    [(abs, 1), (lambda u: sp.Max(u, 0), 0.5), (lambda u: -sp.Min(u, -3 * u), 2)],
)
def test_least_fuel(cost, share):
    problem, phase, u = a_move(1)
    problem.minimize(phase.integral(cost(u)))
    burn = (1 - (1 - 4 / 9) ** 0.5) / 2
    solution = problem.solve()
    assert solution.objective == pytest.approx(share * 18 * burn, rel=1e-6)
    assert solution.sample(u, np.array([0.05, 0.5, 0.95])) == pytest.approx([9, 0, -9], abs=1e-3)


def test_a_maximum_at_a_point():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0), phase.control("u")
    phase.dynamics({x: u})
    problem.maximize(sp.Min(4 * phase.final(x), 1) - phase.integral(u**2))
    assert problem.solve().objective == pytest.approx(1 - 1 / 16, rel=1e-7)


def test_a_concave_kink_is_left_as_it_is():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0), phase.control("u", guess=1)
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2) - abs(phase.final(x)))
    assert problem.solve().objective == pytest.approx(-0.25, rel=1e-7)
