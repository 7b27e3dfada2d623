"""Each way to state a problem, against an optimum in closed form."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import ocgen


def start(**times):
    problem = ocgen.Problem("model")
    return problem, problem.phase("only", **(times or {"t0": 0, "tf": 1}))


def test_phases_linked_both_ways_on_unequal_meshes():
    problem = ocgen.Problem("there_and_back")
    out = problem.phase("A", t0=0, mesh=ocgen.Mesh(3, 2))
    back = problem.phase("B", tf=2, mesh=ocgen.Mesh([0, 0.1, 1], [4, 3], "lobatto"))
    out.dynamics({out.state("x", initial=0): 1})
    back.dynamics({back.state("x"): -1})
    problem.link(out, back)
    problem.link(back, out, skip=[out.t])
    assert problem.solve().value(out.tf) == approx(1)


def test_times_set_by_parameters_and_by_earlier_phases():
    problem = ocgen.Problem("chain")
    p, late = problem.parameter("p", bounds=(0.1, 9)), problem.constant("late", 1e9)
    first = problem.phase("first", t0=late, duration=p)
    second = problem.phase("second", t0=first.tf, duration=2 * first.duration)
    x = first.state("x", initial=p)
    first.dynamics({x: 1})
    second.dynamics({second.state("x", initial=2 * first.final(x), final=12): 1})
    solution = problem.solve(constants={late: 100})
    assert [solution.value(v) for v in (p, second.tf)] == approx([2, 106])


def test_a_jump_at_a_link_and_a_state_that_one_phase_lacks():
    problem = ocgen.Problem("bounce")
    fall = problem.phase("fall", t0=0, tf=(0.1, 5))
    rise = problem.phase("rise", duration=(0.1, 5))
    h, v = fall.state("h", initial=2, final=0), fall.state("v", initial=0)
    rise.state("h"), rise.state("v", final=0)
    for phase in (fall, rise):
        phase.dynamics({h: v, v: -1})
    rise.dynamics({rise.state("clock", initial=0): 1})
    problem.link(fall, rise, skip=[v])
    problem.subject_to(sp.Eq(rise.initial(v), -fall.final(v) / 2))
    solution = problem.solve()
    assert [solution.value(rise.final(name)) for name in ("h", "clock")] == approx([0.5, 1])


def test_a_periodic_phase():
    problem, phase = start(t0=0, tf=2 * sp.pi)
    x = phase.state("x")
    phase.dynamics({x: sp.cos(phase.t) - x})
    problem.link(phase, phase, skip=[phase.t])
    solution = problem.solve()
    assert solution[x] == approx((np.cos(solution.t) + np.sin(solution.t)) / 2, abs=1e-5)


def test_bounds_that_move_with_time_and_with_a_parameter():
    problem, phase = start()
    top = problem.parameter("top")
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(0, top * phase.t))
    phase.dynamics({x: u})
    problem.maximize(phase.final(x) - top**2)
    solution = problem.solve()
    assert (solution.value(top), solution.objective) == approx((1 / 4, 1 / 16), 1e-5)


def test_a_nonlinear_function_of_integrals():
    """The least Rayleigh quotient of a string is π²."""
    problem, phase = start()
    x, u = phase.state("x", initial=0, final=0, guess=(0, 1, 0)), phase.control("u")
    phase.dynamics({x: u})
    problem.subject_to(sp.Eq(phase.integral(x), 1))
    problem.minimize(phase.integral(u**2) / phase.integral(x**2))
    assert problem.solve().objective == approx(math.pi**2)


def test_one_integral_in_the_objective_and_in_a_constraint():
    problem, phase = start(t0=0, tf=(0.1, 9))
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    effort = phase.integral(u**2)
    problem.subject_to(effort <= 0.5)
    problem.minimize(sp.expand(2 * (effort + phase.integral(1))))
    assert problem.solve().objective == approx(5)


def test_rates_and_end_values_of_controls():
    problem, phase = start()
    x, v = phase.state("x", initial=0), phase.state("v", initial=0)
    u = phase.control("u", initial=(None, 9))
    phase.dynamics({x: v, sp.Derivative(v, phase.t): u - phase.rate(x)})
    phase.subject_to(sp.Derivative(v, phase.t) <= 1)
    problem.maximize(phase.final(x + v))
    solution = problem.solve()
    assert (solution.objective, solution.value(phase.final(u))) == approx((1.5, 2), 1e-5)


def test_vectors_as_matrices_and_as_arrays():
    """The double integrator's cost to go from (1, 0), over a long time, is √3."""
    problem, phase = start(t0=0, tf=20)
    x = sp.ImmutableMatrix([phase.state("x"), phase.state("v")])
    u = np.array([phase.control("u")])
    phase.dynamics({x: np.array([[0, 1], [0, 0]]) @ np.array(list(x)) + np.array([[0], [1]]) @ u})
    problem.subject_to(sp.Eq(phase.initial(x), sp.Matrix([1, 0])))
    problem.minimize(phase.integral(x.T * x)[0] + phase.integral(u**2))
    assert problem.solve().objective == approx(math.sqrt(3))


def test_a_constant_as_an_exponent_and_as_a_switch():
    problem, phase = start()
    p, on = problem.constant("p", 2), problem.constant(sp.Symbol("on"), 5)
    x, u = phase.state("x", initial=0, final=2), phase.control("u", guess=0)
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**p * sp.Piecewise((0, ~on), (1, True))))
    assert problem.solve().objective == approx(4)
    assert problem.solve(constants={p: 4}).objective == approx(16)
    nlp = problem.nlp(constants={on: 0})
    assert nlp.objective(np.ones(nlp.n)) == 0


def test_nothing_is_evaluated_below_a_bound():
    problem, phase = start()
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(0, None))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u + u ** sp.Rational(5, 2)))
    assert problem.solve()[u] == approx(0, abs=1e-5)


def test_drag_with_a_kink_and_a_load_that_steps_in_time():
    problem, phase = start(t0=0, tf=2)
    v, w = phase.state(sp.Symbol("v"), initial=-1), phase.state("w", initial=0)
    load = sp.Piecewise((1, phase.t < 0.73), (-1, True))
    phase.dynamics({v: -v * sp.Abs(v), w: load})
    solution = problem.solve()
    assert solution[v] == approx(-1 / (1 + solution.t), abs=1e-5)
    assert solution[w][-1] == approx(0.73 - 1.27, abs=1e-5)


def test_a_change_after_a_solve_is_compiled():
    problem, phase = start()
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(0, 1))
    phase.dynamics({x: u})
    problem.maximize(phase.final(x))
    before = problem.compile()
    phase.subject_to(u <= 0.25)
    assert (before.solve().objective, problem.solve().objective) == approx((1, 0.25), 1e-5)


@pytest.mark.parametrize("method", ["radau", "radau-right", "lobatto"])
def test_a_waypoint_off_the_mesh(method):
    """The cheapest path through a point is two straight lines."""
    problem, phase = start(t0=2, tf=3)
    when = problem.constant("when", 2.37)
    x, u = phase.state("x", initial=0, final=0), phase.control("u")
    phase.dynamics({x: u})
    problem.subject_to(sp.Eq(phase.at(x * phase.t, when), when))
    problem.minimize(phase.integral(u**2))
    for time in (2.37, 2.5, 2.999):
        solution = problem.solve(mesh=ocgen.Mesh(4, 4, method), constants={when: time})
        assert solution.objective == approx(1 / (time - 2) + 1 / (3 - time), 1e-5)
        assert solution.value(phase.at(x, time)) == approx(1)


def test_a_waypoint_in_a_phase_whose_start_a_link_fixes():
    problem, first = start()
    second = problem.phase("second", duration=1)
    for phase in (first, second):
        x, u = phase.state("x", initial=0 if phase is first else None), phase.control("u")
        phase.dynamics({x: u})
    problem.link(first, second)
    problem.subject_to(sp.Eq(second.at(x, 1.5), 3))
    problem.minimize(first.integral(u**2) + second.integral(u**2))
    assert problem.solve().objective == approx(6)


def test_samples_at_the_ends_and_at_one_time_twice():
    problem, phase = start()
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics({x: u})
    half = problem.constant("half", 0.5)
    first, middle, last = phase.at(x, [0, 0.5, 1])
    problem.subject_to(sp.Eq(middle * phase.at(x, half), 4 * first))
    problem.subject_to(sp.Eq(last + phase.final(x), 6))
    problem.minimize(phase.integral(u**2))
    assert problem.solve().objective == approx(4)


def test_a_fit_to_a_thousand_samples():
    problem, phase = start(t0=0, tf=3)
    decay = problem.parameter("decay", guess=0.2)
    x = phase.state("x", guess=1)
    phase.dynamics({x: -decay * x})
    times = np.random.default_rng(0).uniform(0, 3, 1000)
    samples = zip(phase.at(x, times), 2 * np.exp(-0.8 * times), strict=True)
    problem.minimize(sp.Add(*((ours - data) ** 2 for ours, data in samples)))
    solution = problem.solve()
    assert (solution.value(decay), solution[x][0]) == approx((0.8, 2))
