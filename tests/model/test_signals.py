"""Signals, against SciPy's interpolants and a linear programme."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import linprog

import ocgen

SCHEMES = ["radau-right", "radau", "lobatto"]


def interpolant(kind, times, values):
    if kind == "cubic":
        return CubicSpline(times, values)
    slopes = np.diff(values) / np.diff(times) * (kind == "linear")
    return PPoly([slopes, values[:-1]], times)


@pytest.fixture(scope="module", params=["step", "linear", "cubic"])
def tank(request):
    problem = ocgen.Problem("tank")
    flow = problem.signal("flow", [0, 10], [1, 1], interpolation=request.param)
    run = problem.phase("run", t0=-1, tf=11)
    run.dynamics({run.state("level", initial=0): flow})
    problem.minimize(run.final("level"))
    problem.solve()
    return request.param, problem.compile(), run, flow


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.sampled_from(SCHEMES))
def test_new_data_of_any_length_is_integrated_exactly(tank, count, method):
    (kind, compiled, run, flow), random = tank, np.random.default_rng(count)
    times, values = np.sort(random.uniform(0, 10, count)), random.uniform(1, 2, count)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CC", "no-such-compiler")
        solution = compiled.solve(constants={flow: (times, values)}, mesh=ocgen.Mesh(method=method))
    curve = interpolant(kind, times, values)
    total = (
        curve.integrate(*times[[0, -1]])
        + values[0] * (times[0] + 1)
        + values[-1] * (11 - times[-1])
    )
    assert solution.objective == pytest.approx(total, rel=1e-6 if kind == "cubic" else 1e-9)
    assert solution.value(run.integral(flow)) == pytest.approx(solution.objective, rel=1e-9)
    between = random.uniform(times[0], times[-1], 9)
    np.testing.assert_allclose(solution.sample("flow", between), curve(between), rtol=1e-9)
    np.testing.assert_allclose(
        solution.sample(flow, [-1, *times, 11]), [values[0], *values, values[-1]], rtol=1e-9
    )


def battery(prices, hold=None):
    problem = ocgen.Problem("battery")
    price = problem.signal("price", np.arange(len(prices)), prices, interpolation="step")
    day = problem.phase("day", t0=0, tf=len(prices))
    energy = day.state("energy", initial=1, final=1, bounds=(0, problem.constant("room", 3.37)))
    power = day.control("power", size=2, bounds=(0, 1), hold=hold)
    day.dynamics({energy: 0.9 * power[0] - power[1]})
    problem.minimize(day.integral(price * (power[0] - power[1])))
    return problem


def programme(prices, room=3.37):
    hours, eye = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack([-0.9 * eye, eye, eye - sparse.eye(hours, k=-1)])
    bounds = [(0, 1)] * 2 * hours + [(0, room)] * (hours - 1) + [(1, 1)]
    costs = np.concatenate([prices, -prices, 0 * prices])
    return linprog(costs, A_eq=balance, b_eq=np.eye(1, hours)[0], bounds=bounds).fun


def some_prices(hours, seed=0):
    return (
        50
        + 20 * np.sin(np.arange(hours) * np.pi / 12)
        + np.random.default_rng(seed).normal(0, 8, hours)
    )


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("hold", [None, 48])
def test_a_battery_earns_what_the_linear_programme_does(hold, method):
    solution = battery(some_prices(48), hold).solve(mesh=ocgen.Mesh(method=method))
    assert solution.objective == pytest.approx(programme(some_prices(48)), rel=1e-6)


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize(("clock", "hour"), [(0, 1), (1.7e9, 3600)])
def test_a_value_that_starts_as_a_phase_ends_belongs_to_the_next(method, clock, hour):
    problem = ocgen.Problem("relay")
    rate = problem.signal(
        "rate", clock + hour * np.arange(5), 2 ** np.arange(5) / hour, interpolation="step"
    )
    first, second = (
        problem.phase("first", t0=clock, duration=2 * hour),
        problem.phase("second", duration=2 * hour),
    )
    for phase in (first, second):
        phase.dynamics({phase.state("x", initial=0 if phase is first else None): rate})
    problem.link(first, second)
    problem.minimize(second.final("x") + 100 * hour * first.final(rate))
    solution = problem.solve(mesh=ocgen.Mesh(3, 3, method), refine=False)
    assert solution.objective == pytest.approx(415, rel=1e-7)
    assert solution.value([first.integral(rate), hour * first.final(rate)]) == pytest.approx(
        [3, 4], rel=1e-5
    )


def test_a_year_of_prices():
    assert battery(some_prices(8760)).solve().objective == pytest.approx(
        programme(some_prices(8760)), rel=1e-6
    )


def test_replaced_data_reaches_sweeps_files_and_checks(tmp_path):
    problem, prices = battery(some_prices(24), 24), [some_prices(24, seed) for seed in (1, 2, 3)]
    cases = [{"price": (np.arange(24), own)} for own in prices]
    with ProcessPoolExecutor(1) as pool:
        solutions = problem.sweep(cases, executor=pool)
    for own, solution in zip(prices, solutions, strict=True):
        assert solution.objective == pytest.approx(programme(own), rel=1e-6)
    slope = (programme(own, 3.371) - programme(own, 3.369)) / 0.002
    assert solution.sensitivity("room") == pytest.approx(slope, rel=1e-4)
    solution.save(tmp_path / "day.npz")
    np.testing.assert_array_equal(ocgen.load(tmp_path / "day.npz").sample("price", range(24)), own)


@pytest.mark.parametrize("refine", [True, False])
def test_each_case_of_a_sweep_has_its_own_data(refine):
    problem = ocgen.Problem("own")
    flow, end = (
        problem.signal("flow", [0, 1], [2, 2.1], interpolation="step"),
        problem.constant("end", 2),
    )
    run = problem.phase("run", t0=0, tf=end)
    run.dynamics({run.state("x", initial=0): flow})
    problem.minimize(run.final("x"))
    cases = [{"flow": level} for level in (1.9, 1.95, 2, 2.01, 2.02)]
    cases += [{}, {"end": 2.1}, {"flow": ([0, 0.3], [1, 2])}]
    solutions = problem.sweep(cases, refine=refine)
    totals = [3.8, 3.9, 4, 4.02, 4.04, 4.1, 4.31, 3.7]
    np.testing.assert_allclose([own.objective for own in solutions], totals, rtol=1e-8)
    np.testing.assert_allclose(
        [own.value(run.integral(flow)) for own in solutions], totals, rtol=1e-8
    )
    assert solutions[6].sensitivity(end) == pytest.approx(2.1, rel=1e-5)


def test_dates_count_in_seconds_from_the_first(tank):
    kind, compiled, _, _ = tank
    values, seconds = np.array([1.0, 3, 2, 5]), np.array([0.0, 2, 4, 6])
    total = interpolant(kind, seconds, values).integrate(0, 6) + 1 + 5 * 5
    dates = pd.date_range("2024-03-31 01:59:57", periods=4, freq="2s", tz="Europe/Berlin")
    for index in (dates, dates.astype(str), dates - dates[0], list(dates.to_pydatetime()), seconds):
        solution = compiled.solve(constants={"flow": pd.Series(values, index)})
        assert solution.objective == pytest.approx(total, rel=1e-7)
    assert solution.simulate().error < 1e-7
    assert compiled.solve(constants={"flow": 2}).objective == pytest.approx(24)


def test_a_vector_signal_in_ends_guesses_and_bounds():
    problem = ocgen.Problem("follow")
    goal = problem.signal("goal", [0, 1, 2], [[1, 4], [2, 4], [0, 6]])
    run = problem.phase("run", t0=0, tf=2)
    x = run.state("x", size=2, initial=goal, guess=goal)
    u = run.control("u", size=2, bounds=(None, goal))
    run.dynamics({x: u})
    problem.maximize(sum(run.final(x - goal)))
    assert problem.solve().objective == pytest.approx(5 + 2.5 + 9 - 6, rel=1e-7)
    changed = problem.solve(constants={"goal": [1, 2]})
    assert changed.objective == pytest.approx(6, rel=1e-7)
    np.testing.assert_array_equal(changed.sample("goal", 1.0), [1, 2])
    with pytest.raises(ocgen.ModelError, match=r"'goal'.*\(3, 2\).*\(3,\)"):
        problem.solve(constants={goal: ([0, 1, 2], [1, 2, 3])})


@pytest.mark.parametrize("method", SCHEMES)
def test_jumps_are_events_where_times_are_free(method):
    """The toll rises at t = 1, and T minimises the toll plus 4/T: 1 + 2 (T - 1) + 4/T."""
    problem = ocgen.Problem("toll")
    toll = problem.signal("toll", [0, 1, 3], [1, 2, 0.1], interpolation="step")
    run = problem.phase("run", t0=0, tf=(0.1, 2.5), time_guess=(0, 0.7))
    u = run.control("u")
    run.dynamics({run.state("x", initial=0, final=2): u})
    problem.minimize(run.integral(toll + u**2))
    mesh = ocgen.Mesh(method=method)
    assert problem.solve(mesh=mesh).objective == pytest.approx(4 * np.sqrt(2) - 1, rel=1e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CC", "no-such-compiler")
        other = problem.solve(mesh=mesh, constants={toll: ([0, 0.2, 0.4, 0.6], [3, 2, 0.5, 1])})
    assert other.objective == pytest.approx(1.1 + 1.4 + 2, rel=1e-6)
    assert not problem.solve(mesh=mesh, refine=False, check=False).success


@pytest.mark.parametrize(
    ("times", "values", "words"),
    [
        ([0, 1, 2], [1, 2], r"\(3,\).*\(2,\)"),
        ([0, 2, 1], [1, 2, 3], "index 2.*goes back"),
        ([0, 1, 2], [1, np.nan, 3], "index 1.*missing"),
        ([0, 1, 2], [1, "high", 3], "'high'"),
        ([], [], r"\(0,\)"),
    ],
)
def test_bad_data_is_named(times, values, words):
    with pytest.raises(ocgen.ModelError, match=words) as raised:
        ocgen.Problem("p").signal("wind", times, values)
    assert "'wind'" in str(raised.value)


def test_a_signal_is_no_single_number():
    problem = ocgen.Problem("p")
    wind, run = problem.signal("wind", [0], [1]), problem.phase("run", t0=0, tf=1)
    run.dynamics({run.state("x"): sp.sin(wind)})
    problem.minimize(wind)
    with pytest.raises(ocgen.ModelError, match=r"phase.final\(wind\)"):
        problem.compile()
