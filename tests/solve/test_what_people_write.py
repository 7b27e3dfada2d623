"""Ordinary statements that are hard on a collocation method."""

import numpy as np
import pytest
import sympy as sp
from problems import one_phase
from remedies import without
from scipy.optimize import least_squares

import ocgen


def attitude(phases=1, pull=0, hold=None, **ends):
    problem, cost, before = ocgen.Problem("attitude"), 0, None
    for k in range(phases):
        turn = problem.phase(f"turn{k}", t0=2 * k / phases, tf=2 * (k + 1) / phases)
        q = turn.state("q", size=4, guess=0.5, **({} if before else ends))
        w, axis = turn.control("w", size=3, bounds=(-1, 1), hold=hold), q[1:, 0]
        spin = sp.Matrix([-axis.dot(w), *(q[0] * w + axis.cross(w))]) / 2
        turn.dynamics({q: spin + pull * (1 - q.dot(q)) * q})
        turn.subject_to(sp.Eq(q.dot(q), 1), name="unit")
        cost += turn.integral(w.dot(w)) + turn.final(4 * (1 - q[0])) * int(k == phases - 1)
        if before:
            problem.link(before, turn)
        before = turn
    problem.minimize(cost)
    return problem


def least_cost(angle):
    """A steady turn by a about the shortest axis costs a² / 2."""
    turned = np.linspace(0, 2, 200_001)
    return (turned**2 / 2 + 4 * (1 - np.cos((angle - turned) / 2))).min()


@pytest.mark.parametrize(("phases", "pull"), [(1, 0), (2, 0), (1, 3)])
def test_an_equation_that_the_dynamics_keep(phases, pull):
    solution = attitude(phases, pull, initial=[0.5] * 4).solve()
    assert solution.objective == pytest.approx(least_cost(2 * np.pi / 3), rel=1e-6)
    assert (solution["q"] ** 2).sum(axis=0) == pytest.approx(1, abs=1e-5)


def test_it_still_binds_the_start():
    assert attitude(initial=[0.6, 0.8, None, None]).solve().objective == pytest.approx(
        least_cost(2 * np.arccos(0.6)), rel=1e-5
    )
    assert attitude(initial=[0.6] * 4).solve(check=False).status == "infeasible"


def test_a_controller_takes_a_state_that_is_slightly_off_it():
    controller = attitude(hold=10, initial=[0.5] * 4).controller()
    assert (controller.step([0.501] * 4) < 0).all() and controller.success


def test_an_equation_that_the_dynamics_keep_only_in_places_is_enforced():
    problem, phase = one_phase(t0=0, tf=1)
    x, y, u = phase.state("x", initial=0), phase.state("y", initial=0), phase.control("u")
    z = phase.control("z")
    phase.dynamics({x: u, y: u + z * sp.Max(0, x - 50)})
    phase.subject_to(sp.Eq(x, y))
    assert problem.compile()._description.phases[0].paths[0].bounds.is_fixed


@pytest.mark.parametrize("method", ["radau-right", "radau", "lobatto"])
def test_the_slope_of_a_linear_signal_jumps_at_its_samples(method):
    values = np.random.default_rng(0).normal(size=301)
    problem, phase = one_phase(t0=0, tf=200)
    slope = sp.Derivative(problem.signal("s", np.arange(301.0), values), phase.t)
    x, u = phase.state("x", initial=0), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2 + (u - slope) ** 2))
    solution = problem.solve(mesh=ocgen.Mesh(5, 3, method))
    assert solution.objective == pytest.approx((np.diff(values[:201]) ** 2).sum() / 2, rel=1e-6)
    assert solution.rounds <= 3


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_signal_with_a_free_end(seed):
    """With D the signal's integral, J(T) = (3 - D(T))² / T + 9 T."""
    times, values = np.linspace(0, 2, 25), 1 + 0.3 * np.random.default_rng(seed).normal(size=25)
    problem, phase = one_phase(t0=0, tf=(0.1, 2))
    x, u = phase.state("x", initial=0, final=3), phase.control("u")
    phase.dynamics({x: u + problem.signal("d", times, values)})
    problem.minimize(phase.integral(u**2) + 9 * phase.tf)
    solution, fine = problem.solve(), np.linspace(0, 2, 48001)
    drift = np.interp(fine, times, values)
    costs = (3 - np.cumsum(drift[1:] + drift[:-1]) * fine[1] / 2) ** 2 / fine[1:] + 9 * fine[1:]
    is_near = np.abs(fine[1:] - solution.t[-1]) < 0.01
    assert solution.status == "solved"
    assert solution.objective == pytest.approx(costs[is_near].min(), rel=1e-5)
    assert solution.sample("d", times[:5]) == pytest.approx(values[:5], rel=1e-12)


def test_a_state_that_the_model_divides_by_keeps_its_sign(monkeypatch):
    """The value is from the Riccati equation for Tobin's q."""
    problem, years = one_phase(t0=0, tf=100)
    k, i = years.state("k", initial=1), years.control("i")
    years.dynamics({k: i - 0.12 * k})
    profit = 0.2 * k - i - k * (i / k - 0.12) ** 2
    problem.maximize(years.integral(sp.exp(-0.14 * years.t) * profit))
    assert problem.solve().objective == pytest.approx(0.71573056081, rel=1e-5)
    without(monkeypatch)
    assert "'k' has crossed 0" in problem.solve(check=False).message


@pytest.mark.parametrize("bounds", [(0, None), None])
def test_a_tank_that_runs_dry(bounds):
    """With no inflow the level is (1 - t / 2)², until t = 2."""
    problem, phase = one_phase(t0=0, tf=4)
    level, inflow = phase.state("h", initial=1, bounds=bounds), phase.control("u", bounds=(0, 1))
    phase.dynamics({level: inflow - sp.sqrt(level)})
    problem.minimize(phase.integral(level + inflow))
    solution = problem.solve()
    assert solution.objective == pytest.approx(2 / 3, rel=1e-5)
    assert solution.sample(level, [1, 3]) == pytest.approx([0.25, 0], abs=1e-3)


def test_a_fit_that_determines_only_a_ratio():
    times = np.linspace(0.5, 10, 20)
    noise = 1 + 0.03 * np.random.default_rng(0).normal(size=20)
    data = 2 * (np.exp(-0.2 * times) - np.exp(-1.3 * times)) * noise
    problem, phase = one_phase(t0=0, tf=10)
    guesses = {"a": 1, "b": 0.3, "volume": 1, "share": 1}
    a, b, volume, share = (
        problem.parameter(n, guess=g, bounds=(0, None)) for n, g in guesses.items()
    )
    gut, blood = phase.state("gut", initial=1), phase.state("blood", initial=0)
    phase.dynamics({gut: -a * gut, blood: share * a * gut - b * blood})
    problem.minimize(sum((np.array(phase.at(blood, times)) / volume - data) ** 2))
    solution = problem.solve()
    best = least_squares(
        lambda p: p[0] * (np.exp(-p[1] * times) - np.exp(-p[2] * times)) - data, [2, 0.2, 1.3]
    )
    assert solution.status == "solved" and len(solution.t) < 500
    assert solution.objective == pytest.approx(2 * best.cost, rel=1e-6)
