"""What is no answer is no success, and what is one ends on a sensible mesh."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from corpus import problem_file
from problems import least_effort, one_phase

import ocgen
from ocgen.solvers import choice
from ocgen.solvers.interior_point import solve_with_ocgen
from ocgen.status import Status


def test_a_start_time_that_was_left_free_is_named():
    problem, phase = one_phase(tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2))
    with pytest.raises(ocgen.SolveError, match=r"no minimum.*only\.t0"):
        problem.solve()


def test_the_status_is_that_of_the_most_telling_run():
    solution = least_effort(limit=0.5).solve(check=False)
    assert solution.status == "infeasible"
    assert "Also tried: " in solution.message and "'x'" in solution.message


@pytest.mark.parametrize("rounding", [0, math.cos(math.pi / 2)])
def test_rounding_in_a_guess_is_no_scale(rounding):
    problem, phase = one_phase(t0=0, tf=1)
    x, v = phase.state("x", initial=0, final=1), phase.state("v", initial=0, final=rounding)
    u = phase.control("u")
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.integral(u**2))
    solution = problem.solve()
    assert solution.objective == pytest.approx(12, rel=1e-8)
    assert len(solution.history) <= 2


def test_a_saddle_in_a_plane_of_symmetry():
    """A long column buckles sideways, which a guess in its plane never hints at."""
    problem, phase = one_phase(t0=0, tf=10)
    x, y = (
        phase.state("x", initial=0, final=1),
        phase.state("y", initial=0, final=0, bounds=(-1, 1)),
    )
    u, w = phase.control("u"), phase.control("w")
    phase.dynamics({x: u, y: w})
    problem.minimize(phase.integral(u**2 + w**2 - y**2))
    assert problem.solve().objective == pytest.approx(0.1 - (10 - math.pi), rel=1e-6)


def test_a_speed_limit_that_varies_along_the_track_takes_few_rounds():
    """CasADi's race car."""
    problem, phase = one_phase(t0=0)
    p, v = phase.state("p", initial=0, final=1), phase.state("v", initial=0)
    phase.dynamics({p: v, v: phase.control("u", bounds=(0, 1)) - v})
    phase.subject_to(v <= 1 - sp.sin(2 * sp.pi * p) / 2)
    problem.minimize(phase.tf)
    solution = problem.solve()
    assert solution.objective == pytest.approx(race_car_time(), rel=2e-6)
    assert solution.rounds <= 12  # about 8, as the last bits fall


def race_car_time():
    """The fastest speed is the least of the limit and of what each limit allows, both ways."""
    places = np.linspace(0, 1, 40_001)
    squares, step = (1 - np.sin(2 * np.pi * places) / 2) ** 2, places[1]
    first = 400  # up to here the closed form, since the start from rest is singular
    speeds = np.linspace(0, 0.2, 200_001)
    start = np.interp(places[first], -np.log1p(-speeds) - speeds, speeds)
    speeds = np.sqrt(squares)
    speeds[first] = start
    for k in range(first, len(places) - 1):
        middle = speeds[k] + step / 2 * (1 / speeds[k] - 1)
        speeds[k + 1] = min(speeds[k + 1], speeds[k] + step * (1 / middle - 1))
    for k in range(len(places) - 1, first, -1):
        speeds[k - 1] = min(speeds[k - 1], speeds[k] + step)
    return -math.log1p(-start) + np.trapezoid(1 / speeds[first:], dx=step)


def test_a_stop_on_a_large_mesh_needs_little_memory():
    problem = problem_file("soft_speed_limit")["problem"]
    first = problem.solve()
    stopped = problem.solve(
        guess=first, mesh=ocgen.Mesh(4000, 4), callback=lambda at: at.iteration < 2, check=False
    )
    assert (stopped.status, len(stopped.t)) == ("stopped", 16_001)
    nlp = problem.nlp(mesh=ocgen.Mesh(4000, 4))
    assert not nlp.solution(nlp.x0).success  # this estimates the multipliers


def test_a_loop_of_warm_starts_sheds_points_again():
    problem, phase = one_phase(t0=0, tf=10)
    x = phase.state("x", initial=problem.constant("start", 0.1))
    u = phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(x**2 + u**2))
    solution, sizes = None, []
    for start in [*np.linspace(1.2, 8, 30), *np.linspace(0.9, 0.5, 10)]:
        solution = problem.solve(guess=solution, constants={"start": start})
        sizes.append(len(solution.t))
    assert solution.objective == pytest.approx(0.25 * math.tanh(10), rel=1e-6)
    assert max(sizes[20:30]) < 2 * max(sizes[:10])
    assert sizes[-1] < 100


@pytest.mark.parametrize("refine", [True, False])
def test_a_simulated_guess_is_the_trajectory_of_the_guessed_control(refine):
    problem, phase = one_phase(t0=0, tf=2)
    x, u = phase.state("x", initial=1), phase.control("u", guess=-2)
    phase.dynamics({x: u * x})
    problem.minimize(phase.integral(u**2) - 4 * sp.log(phase.final(x)))
    start = problem.solve(guess="simulate", refine=refine, callback=lambda _: False, check=False)
    assert start[x] == pytest.approx(np.exp(-2 * start.t), abs=1e-4)
    solution = problem.solve(guess="simulate", refine=refine)
    assert solution.objective == pytest.approx(-8, rel=1e-6)


@pytest.mark.parametrize("arguments", [{"refine": False}, {"tolerance": 0.01}])
def test_an_end_holds_after_a_stall(arguments, monkeypatch):
    def stalls_at_first(scaled, request):
        answer = solve_with_ocgen(scaled, request)
        return replace(answer, status=next(statuses, answer.status))

    statuses = iter([Status.NOT_CONVERGED])
    monkeypatch.setattr(choice, "OURS_FIRST", choice.OURS_FIRST._replace(solve=stalls_at_first))
    solution = least_effort().solve(solver=None, **arguments)
    assert solution.history[1].reason in ("ease the problem", "colder start")
    assert solution["x"][-1] == pytest.approx(1, abs=1e-7)


def test_a_quaternion_with_every_end_fixed():
    """Half a turn in the least time (Bilimoria and Wie, J. Guid. Control Dyn. 16, 1993). To turn
    about one axis takes 3.5449, and is a saddle."""
    problem, phase = one_phase(t0=0, time_guess=(0, 3.5))
    q0 = phase.state("q0", initial=1, final=0)
    q = phase.state("q", size=3, initial=0, final=[0, 0, 1])
    w, u = phase.state("w", size=3, initial=0, final=0), phase.control("u", size=3, bounds=(-1, 1))
    phase.dynamics({q0: -q.dot(w) / 2, q: (q0 * w + q.cross(w)) / 2, w: u})
    problem.minimize(phase.tf)
    assert problem.solve(solver=None).objective == pytest.approx(3.2431, abs=5e-5)
