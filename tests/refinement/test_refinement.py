"""Convergence of the schemes, the error estimate, refinement and switches."""

import math

import numpy as np
import pytest
import sympy as sp
from problems import (
    METHODS,
    OPTIMA,
    example,
    least_effort,
    one_phase,
    regulator,
    rest_to_rest,
    slide_with_far_too_much_time,
    sprint,
)

import ocgen
from ocgen import Mesh


def logistic():
    problem, phase = one_phase(t0=0, tf=4)
    x = phase.state("x", initial=0.1)
    phase.dynamics({x: x * (1 - x)})
    return problem


def logistic_solution(t):
    return 1 / (1 + 9 * np.exp(-t))


@pytest.mark.parametrize("points", [2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_order_of_convergence(method, points):
    solutions = [logistic().solve(mesh=Mesh(k, points, method), refine=False) for k in (12, 24)]
    breaks = np.linspace(0, 4, 13)
    coarse, fine = (abs(s.sample("x", breaks) - logistic_solution(breaks)).max() for s in solutions)
    order = 2 * points - (2 if method == "lobatto" else 1)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_estimate_is_near_the_true_error(method):
    solution = logistic().solve(mesh=Mesh([0, 0.3, 0.5, 1], [4, 3, 5], method), refine=False)
    times = np.linspace(0, 4, 500)
    error = abs(solution.sample("x", times) - logistic_solution(times)).max()
    assert error / 3 < solution.mesh_error < 3 * error


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("method", METHODS)
def test_tolerance_holds_between_the_points(method, tolerance):
    solution = logistic().solve(mesh=Mesh(1, 2, method), tolerance=tolerance)
    times = np.linspace(0, 4, 500)
    assert abs(solution.sample("x", times) - logistic_solution(times)).max() < 2 * tolerance


def test_an_integrand_is_resolved_when_the_states_already_are():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    phase.dynamics({x: 1})
    problem.minimize(phase.integral(sp.exp(-400 * (x - 0.37) ** 2)))
    assert problem.solve().objective == pytest.approx(math.sqrt(math.pi) / 20, rel=1e-6)


@pytest.mark.parametrize("as_bound", [True, False])
def test_a_state_limit_holds_between_the_points(as_bound):
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0, final=0, bounds=(None, 0.043) if as_bound else None)
    v, u = phase.state("v", initial=1, final=-1), phase.control("u")
    phase.dynamics({x: v, v: u})
    if not as_bound:
        phase.subject_to(x <= 0.043)
    problem.minimize(phase.integral(u**2 / 2))
    solution = problem.solve()
    assert solution.objective == pytest.approx(4 / 9 / 0.043, rel=1e-6)
    assert solution.sample(x, np.linspace(0, 1, 5000)).max() < 0.043 * (1 + 2e-6)


def test_a_wasteful_mesh_is_merged():
    solution = example("hypersensitive").problem.solve(mesh=Mesh(60, 5))
    assert len(solution.t) < 200


def test_the_limit_of_refinement_is_no_success():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    phase.dynamics({x: 1e5 * sp.cos(1e5 * phase.t)})
    with pytest.raises(ocgen.SolveError, match=r"limit of .* phase 'only' at t =") as caught:
        problem.solve()
    assert caught.value.solution.status == "mesh limit"
    assert caught.value.solution.mesh_error > 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_switch_gets_a_break_point(method):
    solution = sprint().solve(mesh=Mesh(10, 5, method))
    time = math.sqrt(2 * 7.3 * (1 + 1 / 0.6))
    assert solution.objective == pytest.approx(time, rel=1e-9)
    assert abs(np.array(solution.mesh["only"].intervals) - 0.375).min() < 1e-9
    assert solution.sample("u", time * np.array([0.3749, 0.3751])) == pytest.approx([1, -0.6])
    assert solution.hamiltonian() == pytest.approx(-1, abs=1e-6)


def test_a_speed_limit_gives_three_arcs():
    solution = sprint(speed_limit=1.3).solve()
    assert solution.objective == pytest.approx(7.3 / 1.3 + 0.65 * (1 + 1 / 0.6), rel=1e-7)
    assert abs(solution.sample("u", np.linspace(1.4, 5, 100))).max() < 1e-4


def test_a_switch_in_a_control_that_is_not_linear():
    problem, phase = one_phase(t0=0, tf=(0.1, 50))
    x, v = phase.state("x", initial=0, final=7.3), phase.state("v", initial=0, final=0)
    phase.dynamics({x: v, v: sp.sin(phase.control("u", bounds=(-0.6, 1)))})
    problem.minimize(phase.tf)
    time = math.sqrt(2 * 7.3 * (1 / math.sin(1) + 1 / math.sin(0.6)))
    assert problem.solve().objective == pytest.approx(time, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_arc_does_not_chatter(method):
    solution = example("catalyst_mixing").problem.solve(mesh=Mesh(10, 5, method))
    assert solution.objective == pytest.approx(OPTIMA["catalyst_mixing"]["objective"], rel=1e-7)
    # From Pontryagin's conditions on the arc, with the ratios of the rate constants.
    alpha, beta = math.sqrt(0.1), 0.1
    mixture = alpha * (1 + alpha) / (beta + (1 + alpha) ** 2)
    assert solution.sample("u", np.linspace(0.15, 0.7, 200)) == pytest.approx(mixture, abs=1e-3)


@pytest.mark.parametrize("refine", [True, False])
def test_pins_from_an_earlier_solve_are_freed_when_they_are_wrong(refine):
    problem, phase = one_phase(t0=0, tf=1)
    waves = problem.constant("waves", 1)
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u * sp.sin(2 * sp.pi * waves * phase.t)))
    solution = problem.solve(constants={waves: 2}, guess=problem.solve(), refine=refine)
    assert solution.objective == pytest.approx(-2 / math.pi, rel=1e-6 if refine else 1e-2)


def test_a_steering_angle_is_unwound():
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0), phase.state("y", initial=0)
    angle = phase.control("angle", guess=lambda t: 0.5 + 2 * math.pi * (t > 0.43))
    phase.dynamics({x: sp.cos(angle), y: sp.sin(angle)})
    problem.maximize(phase.final(x + y))
    solution = problem.solve()
    assert np.ptp(solution[angle]) < 1e-6 and solution.rounds == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_control_that_nothing_decides_at_the_end(method):
    problem, phase = one_phase(t0=0, tf=1)
    x, v, u = phase.state("x", initial=0), phase.state("v", initial=0), phase.control("u")
    phase.dynamics({x: v, v: u - v})
    phase.subject_to(u - v <= 1)
    problem.maximize(phase.final(x))
    solution = problem.solve(mesh=Mesh(10, 5, method))
    assert solution.objective == pytest.approx(0.5, rel=1e-7)
    assert solution[u] == pytest.approx(1 + solution.t, abs=1e-3)


@pytest.mark.parametrize("rate", ["state", "control", "number", "zero"])
@pytest.mark.parametrize("mesh", [None, Mesh(1, 1), Mesh(1, 1, "radau"), Mesh(1, 2, "lobatto")])
def test_trivial_problems(rate, mesh):
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=1)
    u = phase.control("u", bounds=(3, 3)) if rate == "control" else None
    expression, final = {"state": (x, math.e), "control": (u, 4), "number": (2, 3)}.get(
        rate, (0, 1)
    )
    phase.dynamics({x: expression})
    assert problem.solve(mesh=mesh)[x][-1] == pytest.approx(final, rel=1e-6)


def test_more_equations_than_unknowns_may_agree():
    problem, phase = one_phase(t0=0, tf=1)
    goal = problem.constant("goal", 2)
    phase.dynamics({phase.state("x", initial=0, final=goal): 2})
    assert problem.solve().success
    assert not problem.solve(constants={goal: 2.01}, check=False).success


def test_a_large_mesh_is_sketched_first_and_kept():
    points = []
    solution = regulator().solve(
        mesh=Mesh(100, 5), refine=False, callback=lambda progress: points.append(progress.points)
    )
    assert (points[0], points[-1], len(solution.t)) == (50, 500, 501)
    assert solution.objective == pytest.approx(math.tanh(2) / 2, rel=1e-12)


@pytest.mark.parametrize("refine", [True, False])
def test_an_infeasible_problem_is_no_success(refine):
    with pytest.raises(ocgen.SolveError, match=r"dynamics of 'x' in phase 'only' at t =") as caught:
        least_effort(limit=0.5).solve(refine=refine)
    solution = caught.value.solution
    assert (solution.success, solution.status) == (False, "infeasible")
    assert np.isfinite(solution["x"]).all()


def test_a_failure_on_a_coarse_mesh_is_tried_on_a_finer_one():
    problem = rest_to_rest()
    assert not problem.solve(mesh=Mesh(1, 1), refine=False, check=False).success
    assert problem.solve(mesh=Mesh(1, 1)).objective == pytest.approx(12, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_brief_pulse_is_not_missed(method):
    problem, phase = one_phase(t0=2, tf=3)
    start, t = problem.constant("start", 2.5), phase.t
    x, y = phase.state("x", initial=1), phase.state("y", initial=0)
    pulse = sp.Piecewise((1e5, (t > start) & (t < start + 1e-5)), (0, True))
    phase.dynamics({x: pulse, y: sp.exp(-(((t - 2.7137) / 1e-3) ** 2))})
    for time in (2.5, 2.4501):
        solution = problem.solve(mesh=Mesh(10, 5, method), constants={start: time})
        assert solution[x][-1] == pytest.approx(2, rel=5e-6)
        assert solution[y][-1] == pytest.approx(1e-3 * math.sqrt(math.pi), rel=1e-6)


def test_jumps_in_time_cost_no_rounds():
    problem, phase = one_phase(t0=0, tf=7.5)
    x = phase.state("x", initial=0)
    phase.dynamics({x: sp.floor(phase.t) + sp.Abs(phase.t - 1.3)})
    solution = problem.solve()
    assert solution[x][-1] == pytest.approx(24.5 + (1.3**2 + 6.2**2) / 2, rel=1e-10)
    assert solution.rounds == 1


def test_a_symmetric_guess_does_not_stay_on_a_saddle():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    phase.dynamics({x: phase.control("u", bounds=(-1, 1))})
    problem.maximize(phase.final(x) ** 2)
    assert problem.solve().objective == pytest.approx(1, rel=1e-6)


def test_a_guess_through_the_centre_of_an_obstacle():
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=-2, final=2), phase.state("y", initial=0, final=0)
    u, w = phase.control("u"), phase.control("w")
    phase.dynamics({x: u, y: w})
    phase.subject_to(x**2 + y**2 >= 1)
    problem.minimize(phase.integral(u**2 + w**2))
    # Two tangents and the arc between them.
    assert problem.solve().objective == pytest.approx((2 * 3**0.5 + math.pi / 3) ** 2, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_slope_that_is_infinite_at_a_fixed_start(method):
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0), phase.state("y", initial=0, bounds=(0, None), guess=(0, 1))
    phase.dynamics({x: sp.sqrt(y), y: 1})
    assert problem.solve(mesh=Mesh(5, 4, method))[x][-1] == pytest.approx(2 / 3, rel=5e-6)


def test_a_free_time_that_would_shrink_out_of_reach():
    problem, phase = one_phase(t0=0, tf=(0.1, 50), time_guess=(0, 12))
    x, v = phase.state("x", initial=8, final=0), phase.state("v", initial=0, final=0)
    phase.dynamics({x: v, v: phase.control("u", bounds=(-1, 1)) - x})
    problem.minimize(phase.tf)
    # Each half turn takes 2 off the amplitude.
    assert problem.solve().objective == pytest.approx(4 * math.pi, rel=1e-6)


def test_a_duration_that_collapses_is_tried_longer():
    problem, phase = one_phase(t0=0, tf=(0, 10))
    x, v = phase.state("x", initial=0), phase.state("v", initial=0, final=0)
    phase.dynamics({x: v, v: phase.control("u", bounds=(-1, 1))})
    problem.minimize(phase.tf + 10 * (phase.final(x) - 3) ** 2)
    times = np.linspace(3, 4, 100_001)
    best = (times + 10 * (times**2 / 4 - 3) ** 2).min()
    assert problem.solve().objective == pytest.approx(best, rel=1e-6)


def test_a_duration_that_is_guessed_far_too_long_is_tried_shorter():
    problem = slide_with_far_too_much_time()
    assert problem.solve().objective == pytest.approx(OPTIMA["brachistochrone"]["objective"])


@pytest.mark.parametrize("horizon", [1.002, 25])
def test_a_brief_first_arc_and_a_state_that_outgrows_its_guess(horizon):
    problem, phase = one_phase(t0=0, tf=horizon)
    x, u = phase.state("x", initial=1), phase.control("u", bounds=(0, 1))
    phase.dynamics({x: u * x})
    problem.maximize(phase.integral((1 - u) * x))
    assert problem.solve().objective == pytest.approx(math.exp(horizon - 1), rel=1e-6)


def test_arcs_that_lie_between_the_first_points():
    problem, phase = one_phase(t0=0, tf=32 * math.pi)
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(0, 1))
    phase.dynamics({x: u * (sp.sin(phase.t) - 0.98)})
    problem.maximize(phase.final(x))
    arc = 2 * (math.sqrt(1 - 0.98**2) - 0.98 * math.acos(0.98))
    assert problem.solve().objective == pytest.approx(16 * arc, rel=1e-6)
