"""A guess that follows the dynamics gives the first mesh, and the order of the events."""

import numpy as np
import pytest
import sympy as sp
from problems import one_phase

import ocgen

TURNS = 12


def rotor(speed=1.0):
    """It is pushed only in one half of each turn, in which it then goes twice as fast."""
    problem, phase = one_phase(t0=0, time_guess=(0, 1.5 * np.pi * TURNS))
    corners = np.pi * np.cumsum([0, *[0.5, 1] * TURNS])
    times = np.linspace(0, corners[-1], 3000)
    angles = 0.3 + speed * (np.interp(times + 0.15, corners, np.pi * np.arange(len(corners))) - 0.3)
    angles[-20:] = angles[-21] + 2 * (times[-20:] - times[-21])
    angle = phase.state("angle", initial=0.3, final=0.3 + 2 * np.pi * TURNS, guess=angles)
    push = phase.control("push", guess=1)
    phase.dynamics({angle: 1 + sp.Piecewise((push, sp.sin(angle) > 0), (0, True))})
    problem.minimize(phase.tf + phase.integral((push - 1) ** 2) / 1e-2)
    return problem


def least_cost():
    push = np.linspace(1, 1.01, 100_001)
    return np.pi * TURNS * (1 + ((1 + 100 * (push - 1) ** 2) / (1 + push)).min())


def test_the_first_round_has_every_event():
    solution = rotor().solve()
    assert solution.objective == pytest.approx(least_cost(), rel=1e-6)
    assert solution.rounds <= 2 and solution.history[0].points >= 5 * 2 * TURNS


@pytest.mark.parametrize(
    ("speed", "arguments"), [(0.7, {}), (1, {"mesh": ocgen.Mesh(10, 5)}), (1, {"refine": False})]
)
def test_a_poor_guess_or_a_given_mesh_changes_nothing(speed, arguments):
    stopped = rotor(speed).solve(callback=lambda _: False, check=False, **arguments)
    assert stopped.history[0].points == 50
