"""A controller's scale comes from what can move the plant, wherever its declared start lies."""

import numpy as np
import pytest
import sympy as sp
from problems import one_phase


def regulator(rest):
    problem, phase = one_phase(t0=0, tf=0.4)
    x, u = phase.state("x", size=2, initial=rest), phase.control("u", bounds=(-1, 1), hold=13)
    y = x - rest * sp.ones(2, 1)
    phase.dynamics({x: sp.Matrix([[-0.6, -0.9], [-2, 1]]) * y + sp.Matrix([0, 0.2]) * u})
    problem.minimize(phase.integral(y.dot(y) + 0.001 * u**2))
    return problem


def test_one_iteration_is_exact_about_an_offset():
    plain, shifted = regulator(0).controller(), regulator(100).controller(iterations=1)
    random = np.random.default_rng(0)
    for miss in random.normal(size=(100, 2)) * 10 ** random.uniform(-2, 1, (100, 1)):
        assert shifted.step(100 + miss) == pytest.approx(plain.step(miss), abs=1e-3)


def test_a_residue_in_the_start_does_not_hide_the_way_round():
    problem, phase = one_phase(t0=0, tf=2)
    place = 1.5 * np.array([np.cos(np.pi), np.sin(np.pi)])
    q, u = (
        phase.state("q", size=2, initial=place),
        phase.control("u", size=2, bounds=(-2, 2), hold=20),
    )
    phase.dynamics({q: u})
    phase.subject_to(q.dot(q) >= 0.25)
    problem.minimize(phase.integral((q[0] - 1.5) ** 2 + q[1] ** 2 + 0.1 * u.dot(u)))
    controller, distances = problem.controller(), []
    for _ in range(40):
        place = place + 0.1 * controller.step(place)
        distances.append(np.hypot(*place))
    assert min(distances) > 0.499 and place == pytest.approx([1.5, 0], abs=0.01)
    assert controller.solution.accuracy.constraints < 1e-3
