"""Phases that start or end on the surface of a jump."""

import pytest
import sympy as sp
from problems import one_phase
from remedies import ignore_findings

import ocgen

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tariff_in_two_phases(is_reversed):
    """Effort costs 1 for a unit of time and 4 for the rest. The phases meet at the share `cut`,
    which changes nothing: with S = 1 + (T - 1) / 4, J = k T + 9 / S = 4 k S - 3 k + 9 / S."""
    problem = ocgen.Problem("tariff")
    k, cut = problem.constant("k", 1), problem.constant("cut", 0.3)
    if is_reversed:
        a = problem.phase("a", t0=(-10, -1.2), time_guess=(-4, -2))
        b = problem.phase("b", tf=0, time_guess=(-2, 0))
    else:
        a = problem.phase("a", t0=0, time_guess=(0, 2))
        b = problem.phase("b", tf=(1.2, 10), time_guess=(2, 4))
    cost = k * (b.tf - a.t0)
    for phase, ends in ((a, {"initial": 0}), (b, {"final": 3})):
        x, u = phase.state("x", **ends), phase.control("u")
        phase.dynamics({x: u})
        is_cheap = phase.t > -1 if is_reversed else phase.t < 1
        cost += phase.integral(sp.Piecewise((1, is_cheap), (4, True)) * u**2)
    problem.link(a, b)
    problem.subject_to(sp.Eq((b if is_reversed else a).duration, cut * (b.tf - a.t0)))
    problem.minimize(cost)
    return problem


@pytest.mark.parametrize("is_reversed", [False, True])
def test_an_event_passes_from_one_phase_to_the_next(is_reversed):
    problem, solution = tariff_in_two_phases(is_reversed), None
    for k in (0.5, 1.5, 0.6, 1.0, 0.7):  # the phases meet on the jump at k = 0.897
        solution = problem.solve(constants={"k": k}, guess=solution)
        assert solution.objective == pytest.approx(12 * k**0.5 - 3 * k, rel=1e-6)


def test_the_check_alone_finds_an_event_that_is_held_between_phases(monkeypatch):
    problem = tariff_in_two_phases(False)
    earlier = problem.solve(constants={"k": 0.5})
    ignore_findings(monkeypatch)
    solution = problem.solve(constants={"k": 1.5}, guess=earlier, check=False)
    assert not solution.success and "held at the jump" in solution.message


def test_a_free_start_crosses_the_surface():
    """The speed is 1 before x = 0 and 2 after it, and a start at x costs (x - c)²."""
    problem, phase = one_phase(t0=0, tf=(0.01, 10))
    c, x = problem.constant("c", 0.5), phase.state("x", final=2)
    u = phase.control("u", bounds=(0, 1))
    phase.dynamics({x: u * sp.Piecewise((1, x < 0), (2, True))})
    problem.minimize(phase.tf + phase.initial((x - c) ** 2))
    solution = None
    # The best start is c + 1/4 if that is over 0, c + 1/2 if that is under, and else on the jump.
    for value, best in ((0.5, 0.6875), (-0.4, 1.16), (-1, 1.75), (-0.3, 1.09), (-1, 1.75)):
        solution = problem.solve(constants={"c": value}, guess=solution)
        assert solution.objective == pytest.approx(best, rel=1e-6)


def test_phases_that_the_user_joins_on_the_surface():
    problem = ocgen.Problem("two_speeds")
    a, b = problem.phase("a", t0=0, time_guess=(0, 1)), problem.phase("b", time_guess=(1, 2))
    for phase, ends in ((a, {"initial": -1, "final": 0}), (b, {"final": 2})):
        x, u = phase.state("x", **ends), phase.control("u", bounds=(0, 1))
        phase.dynamics({x: u * sp.Piecewise((1, x < 0), (2, True))})
    problem.link(a, b)
    problem.minimize(b.tf)
    assert problem.solve().objective == pytest.approx(2, rel=1e-6)
