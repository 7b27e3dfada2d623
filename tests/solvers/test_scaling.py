"""Automatic scaling."""

import functools
import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import one_phase

import ocgen
from ocgen.solvers.scaling import default_scaling
from ocgen.solvers.sizes import guessed_sizes


@functools.cache
def slide(bound=None):
    """The brachistochrone in any units of length and time, with no guess of the speed."""
    problem, phase = one_phase(t0=0, tf=(0.1 * sp.Symbol("second"), 10 * sp.Symbol("second")))
    metre, second = problem.constant("metre", 1), problem.constant(sp.Symbol("second"), 1)
    bounds = bound and (-bound, bound)
    x = phase.state("x", initial=0, final=10 * metre, bounds=bounds)
    y = phase.state("y", initial=0, final=5 * metre, bounds=bounds)
    v, angle = phase.state("v", initial=0, bounds=bounds), phase.control("angle", bounds=(-1, 2))
    gravity = 9.80665 * metre / second**2
    phase.dynamics({x: v * sp.cos(angle), y: v * sp.sin(angle), v: gravity * sp.sin(angle)})
    problem.minimize(phase.tf)
    return problem


@settings(max_examples=20)
@given(st.floats(-7, 7), st.floats(-4, 4))
def test_units_change_neither_the_answer_nor_the_effort(length, time):
    plain = slide().solve()
    solution = slide().solve(constants={"metre": 10**length, "second": 10**time})
    assert solution.objective / 10**time == pytest.approx(1.801603122453, rel=1e-8)
    assert abs(solution.iterations - plain.iterations) <= 2


@pytest.mark.parametrize("bound", [1e6, 1e12, 1e18, 1e30])
def test_absurd_bounds(bound):
    solution = slide(bound).solve()
    assert solution.objective == pytest.approx(1.801603122453, rel=1e-8)
    assert solution.iterations <= slide().solve().iterations + 5


@pytest.mark.parametrize("guess", [None, 1.0, 1e5])
def test_variables_far_apart_and_far_from_their_guess(guess):
    problem, phase = one_phase(t0=0, tf=2)
    cost = 0
    for name, size in (("small", 1e-4), ("large", 1e4)):
        x, u = phase.state(name, initial=size, guess=guess), phase.control(f"u_{name}", guess=guess)
        phase.dynamics({x: u})
        cost += ((x / size) ** 2 + (u / size) ** 2) / 2
    problem.minimize(1e-9 * phase.integral(cost))
    solution = problem.solve()
    assert solution.objective == pytest.approx(1e-9 * math.tanh(2), rel=1e-7)
    assert solution["small"][-1] == pytest.approx(1e-4 / math.cosh(2), rel=1e-6)


def test_a_given_scale_wins():
    problem, phase = one_phase(t0=0, tf=1)
    phase.dynamics({phase.state("x", initial=0, final=1, scale=250): phase.control("u")})
    nlp = problem.nlp()
    assert set(default_scaling(nlp._inner).variables[:51]) == {250}


def test_a_solution_that_is_all_zero():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(0, None))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u + u ** sp.Rational(5, 2)))
    solution = problem.solve()
    assert 0 <= solution[u].min() <= solution[u].max() < 1e-6 and solution.rounds == 1


def test_states_that_fade_to_nothing_are_not_refined():
    problem, phase = one_phase(t0=0, tf=1)
    rod = [phase.state(f"x{k}", initial=0) for k in range(60)]
    u = phase.control("u")
    ends = [u, *rod, 0]
    phase.dynamics({x: ends[k] - 2 * x + ends[k + 2] for k, x in enumerate(rod)})
    problem.minimize(phase.integral(u**2 + sum((x - 1) ** 2 for x in rod)))
    assert problem.solve().rounds <= 2


def test_a_free_time_with_no_guess():
    problem, phase = one_phase(t0=0)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: phase.tf * u})
    problem.minimize(phase.tf + phase.integral(u**2 / 2))
    solution = problem.solve()
    assert solution.t[-1] == pytest.approx(1.5**0.25, rel=1e-7)
    assert solution.objective == pytest.approx(4 / 3 * 1.5**0.25, rel=1e-8)


@pytest.mark.parametrize("offset", [293.15, 101325, 6378137])
def test_small_changes_of_a_large_state(offset):
    problem, phase = one_phase(t0=0, tf=40)
    x, u = phase.state("x", initial=offset + 1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral((x - offset) ** 2 + u**2))
    assert problem.solve().objective == pytest.approx(math.tanh(40), rel=1e-6)


def test_an_objective_far_below_what_its_controls_could_cost():
    problem, phase = one_phase(t0=0, tf=1000)
    x, v = phase.state("x", initial=0, final=100), phase.state("v", initial=0, final=0)
    push, pull = (phase.control(name, bounds=(0, 1)) for name in ("push", "pull"))
    phase.dynamics({x: v, v: push - pull})
    problem.minimize(phase.integral(push + pull))
    assert problem.solve().objective == pytest.approx(1000 - math.sqrt(1e6 - 400), rel=1e-6)


def test_rounding_noise_sets_no_size():
    """The first torque is zero but for rounding, as about an upright axis."""
    problem = ocgen.Problem("upright")
    run = problem.phase("run", t0=0, tf=1)
    q, v = run.state("q", initial=0.3, final=1.2), run.state("v", initial=0, final=0)
    torque = run.control("torque", bounds=(-50, 50))
    nothing = 10 * (sp.sin(2 * q) - 2 * sp.sin(q) * sp.cos(q))
    run.dynamics({q: v})
    run.implicit_dynamics([(2 + sp.cos(q)) * run.rate(v) + nothing - torque])
    nlp = problem.nlp()._inner
    assert guessed_sizes(nlp, nlp.x0).min() > 0.1


@pytest.mark.parametrize("solver", ["ocgen", "ipopt"])
def test_a_state_that_stays_on_its_bound_at_no_cost(solver):
    problem, phase = one_phase(t0=0, tf=3)
    x, u = phase.state("x", initial=0, bounds=(0, None)), phase.control("u", guess=0.3)
    phase.dynamics({x: u})
    problem.minimize(phase.integral(x + u**2))
    assert problem.solve(solver=solver).objective == pytest.approx(0, abs=1e-8)
