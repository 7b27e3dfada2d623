"""Held controls and the rates of controls, against exact discretisations and closed forms."""

import numpy as np
import pytest
import sympy as sp
from discrete import held_cost, minimum
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import coo_array

import ocgen

A, B, START = np.array([[0, 1], [-2, -0.1]]), np.array([0.0, 1.0]), np.array([1.0, 0.0])
UNEVEN = [0, 0.03, 0.1, 0.35, 0.4, 0.8, 1]
SCHEMES = ["radau-right", "radau", "lobatto"]


def regulator(hold, smoothness=None):
    problem = ocgen.Problem("held")
    run = problem.phase("run", t0=1, tf=4)
    x = run.state("x", size=2, initial=problem.constant("start", START))
    u = run.control("u", hold=hold)
    run.dynamics({x: A @ x + sp.Matrix(B) * u})
    moves = 0 if smoothness is None else smoothness * run.rate(u) ** 2
    problem.minimize(run.integral(x.dot(x) + 0.1 * u**2 + moves))
    return problem, run, u


def exact(fractions, smoothness=0.0, start=START):
    lengths = 3 * np.diff(fractions)
    cost = held_cost(A, B, np.diag([1, 1, 0.1]), start, lengths)
    rates = np.diff(np.eye(len(cost))[1:], axis=0) / lengths[:-1, np.newaxis]
    return minimum(cost + smoothness * rates.T @ (lengths[1:, np.newaxis] * rates))


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("hold", [1, 20, UNEVEN])
def test_a_held_regulator_is_the_discrete_one(hold, method):
    fractions = np.linspace(0, 1, hold + 1) if isinstance(hold, int) else np.array(hold)
    problem, _, u = regulator(hold)
    solution = problem.solve(mesh=ocgen.Mesh(3, 3, method), tolerance=1e-8)
    cost, inputs = exact(fractions)
    assert solution.objective == pytest.approx(cost, rel=1e-8)
    # A sample on a boundary takes the part that starts there.
    np.testing.assert_allclose(solution.sample(u, 1 + 3 * fractions[:-1]), inputs, atol=1e-6)
    np.testing.assert_allclose(solution.sample(u, 1 + 3 * fractions[1:] - 1e-7), inputs, atol=1e-6)
    np.testing.assert_array_equal(solution.sample(u, solution.t), solution[u])
    assert len(set(solution[u])) == len(inputs)
    assert solution.simulate().error < 1e-7


@pytest.mark.parametrize("method", SCHEMES)
def test_the_rate_of_a_held_control_is_its_step_over_the_part_before(method, tmp_path):
    problem, run, u = regulator(UNEVEN, smoothness=0.02)
    solution = problem.solve(mesh=ocgen.Mesh(method=method))
    cost, inputs = exact(UNEVEN, 0.02)
    assert solution.objective == pytest.approx(cost, rel=1e-7)
    times = 1 + 3 * np.array(UNEVEN)
    rates = np.append(0, np.diff(inputs) / np.diff(times)[:-1])
    solution.save(tmp_path / "held.npz")
    for own in (solution, ocgen.load(tmp_path / "held.npz")):
        np.testing.assert_allclose(own.sample(run.rate(u), times[:-1]), rates, atol=1e-5)
    solution.to_csv(tmp_path / "held.csv")
    assert (tmp_path / "held.csv").read_text().splitlines()[0] == "t,x[0],x[1],u"
    step = np.array([1e-3, 0])
    slope = (exact(UNEVEN, 0.02, START + step)[0] - exact(UNEVEN, 0.02, START - step)[0]) / 2e-3
    assert solution.sensitivity("start")[0] == pytest.approx(slope, rel=1e-5)
    slopes = (exact(UNEVEN, 0.02, START + step)[1] - inputs) / 1e-3
    found = solution.sensitivity("start", of=u, times=times[:-1])
    np.testing.assert_allclose(found[0], slopes, atol=1e-4)


def test_a_sweep_on_a_fixed_mesh():
    starts = [np.array([1 + k / 50, 0.1]) for k in range(8)]
    cases = regulator(UNEVEN)[0].sweep([{"start": start} for start in starts], refine=False)
    costs = [exact(UNEVEN, start=start)[0] for start in starts]
    np.testing.assert_allclose(cases.to_pandas()["objective"], costs, rtol=1e-7)


def test_it_is_one_variable_a_part():
    mesh = ocgen.Mesh(40, 4)
    assert regulator(20)[0].nlp(mesh=mesh).n == regulator(None)[0].nlp(mesh=mesh).n - 160 + 20


@pytest.fixture(scope="module")
def tangle():
    """Held controls in every place that a derivative can come from."""
    problem = ocgen.Problem("tangle")
    p = problem.parameter("p", guess=0.5)
    run = problem.phase("run", t0=(0, 1), duration=(1, 3))
    x, v = run.state("x", initial=1), run.control("v")
    u, w = run.control("u", hold=3, final=(0, 1)), run.control("w", hold=UNEVEN)
    run.dynamics({x: sp.sin(u * w * x) + p * v * u + run.t * w})
    run.subject_to((-1, run.rate(w) * u, 1))
    run.subject_to(u**2 + v**2 * x <= 4)
    problem.subject_to(run.integral(u**3 * w) <= run.initial(u * w) * p)
    problem.minimize(run.integral(u**2 * w**2 * p**2 + v**2) + run.final(u * x * w) ** 2)
    return problem.compile()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(2, 4), st.sampled_from(SCHEMES))
def test_derivatives_match_differences(tangle, intervals, points, method):
    nlp, random = tangle.nlp(mesh=ocgen.Mesh(intervals, points, method)), np.random.default_rng(0)
    x, way, weights = random.uniform(0.5, 1.5, nlp.n), *map(random.standard_normal, (nlp.n, nlp.m))

    def jacobian(x):
        return coo_array((nlp.jacobian(x), nlp.jacobianstructure()), (nlp.m, nlp.n))

    def slope(function):
        return (function(x + 1e-6 * way) - function(x - 1e-6 * way)) / 2e-6

    rows, columns = nlp.hessianstructure()
    for structure in (nlp.jacobianstructure(), (rows, columns)):
        assert len(set(zip(*structure, strict=True))) == len(structure[0])
    assert (rows >= columns).all()
    lower = coo_array((nlp.hessian(x, weights, 0.7), (rows, columns)), (nlp.n, nlp.n)).toarray()
    bend = slope(lambda x: 0.7 * nlp.gradient(x) + weights @ jacobian(x))
    assert nlp.gradient(x) @ way == pytest.approx(slope(nlp.objective), rel=1e-6)
    np.testing.assert_allclose(jacobian(x) @ way, slope(nlp.constraints), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose((lower + np.tril(lower, -1).T) @ way, bend, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("method", SCHEMES)
def test_parts_stretch_with_a_free_duration(method):
    """In three parts, the fastest move from rest to rest coasts in the middle: 2 (T/3)² = 1."""
    problem = ocgen.Problem("fastest")
    run = problem.phase("run", t0=0, tf=(0.1, 10))
    x = run.state("x", size=2, initial=0, final=[1, 0])
    u = run.control("u", bounds=(-1, 1), hold=3)
    run.dynamics({x: [x[1], u]})
    problem.minimize(run.tf)
    solution = problem.solve(mesh=ocgen.Mesh(method=method))
    assert solution.objective == pytest.approx(3 / np.sqrt(2), rel=1e-7)
    starts = solution.objective * np.arange(3) / 3
    np.testing.assert_allclose(solution.sample(u, starts), [1, 0, -1], atol=1e-6)


def test_limits_on_moves_and_equations_between_held_controls():
    problem = ocgen.Problem("moves")
    run = problem.phase("run", t0=0, tf=4)
    x = run.state("x", initial=0)
    u = run.control("u", size=2, bounds=(0, 1), hold=8, initial=[0, None])
    run.dynamics({x: u[0] - u[1] / 4})
    limit = run.subject_to((-0.6, run.rate(u[0]), 0.6))
    run.subject_to(sp.Eq(u[0] + u[1], 1))
    problem.subject_to(run.at(u[0], 3.0) <= 0.2)
    problem.maximize(run.final(x))
    solution = problem.solve()
    moves = np.diff(np.eye(8), axis=0) / 0.5
    bounds = [(0, 0), *[(0, 1)] * 5, (0, 0.2), (0, 1)]
    best = linprog(-0.625 * np.ones(8), np.vstack([moves, -moves]), [0.6] * 14, bounds=bounds)
    assert solution.objective == pytest.approx(-best.fun - 1, rel=1e-6)
    np.testing.assert_allclose(solution.sample(u[0], np.arange(8) / 2), best.x, atol=1e-6)
    density = -best.ineqlin.marginals[0] / 0.5
    np.testing.assert_allclose(solution.multiplier(limit, [0.6, 0.9]), density, rtol=1e-5)


def test_a_held_control_crosses_an_event():
    """Past x = 1 the speed doubles, so the first two parts' inputs are worth twice the last's."""
    problem = ocgen.Problem("event")
    run = problem.phase("run", t0=0, tf=3)
    x, u = run.state("x", initial=0, final=5), run.control("u", hold=3, guess=1)
    run.dynamics({x: sp.Piecewise((u, x < 1.5), (2 * u, True))})
    problem.minimize(run.integral((u - run.t) ** 2))
    shift = (1.5 + 3.5 / 2 - 4.5) / 3
    solution = problem.solve()
    np.testing.assert_allclose(solution.sample(u, [0, 1, 2]), np.arange(3) + 0.5 + shift, atol=1e-5)


@pytest.mark.parametrize("method", SCHEMES)
def test_the_rate_of_a_plain_control_in_a_cost(method):
    """From rest to rest with the least squared acceleration, which is 12 in unit time."""
    problem = ocgen.Problem("smooth")
    run = problem.phase("run", t0=0, tf=1)
    x, u = run.state("x", initial=0, final=1), run.control("u", initial=0, final=0)
    run.dynamics({x: u})
    problem.minimize(run.integral(run.rate("u") ** 2))
    solution = problem.solve(mesh=ocgen.Mesh(method=method))
    assert solution.objective == pytest.approx(12, rel=1e-7)
    assert list(solution.to_pandas()) == ["x", "u"]


@pytest.mark.parametrize("method", SCHEMES[:2])
def test_a_rate_makes_a_plain_control_continuous(method):
    problem = ocgen.Problem("slew")
    run = problem.phase("run", t0=0, tf=3)
    x, u = run.state("x", initial=0), run.control("u", bounds=(-1, 1), initial=0, final=0)
    run.dynamics({x: u})
    run.subject_to((-2, run.rate(u), 2))
    problem.maximize(run.final(x))
    solution = problem.solve(mesh=ocgen.Mesh(method=method))
    assert solution.objective == pytest.approx(2.5, rel=1e-6)
    np.testing.assert_allclose(solution.sample(run.rate(u), [0.2, 2.8]), [2, -2], atol=1e-4)
    assert solution.simulate().error < 1e-5


def test_a_rate_that_only_reads_a_solution_changes_nothing():
    problem, run, u = regulator(None)
    before = problem.nlp().n
    run.rate(u)
    problem.minimize(problem._objective[1])
    assert problem.nlp().n == before


@pytest.mark.parametrize("hold", [0, -1, 2.5, True, "3", [0, 0.5], [0, 0.6, 0.4, 1], [0, 1, 2], []])
def test_a_wrong_hold_is_named(hold):
    with pytest.raises(ocgen.ModelError, match="hold of control 'u'"):
        regulator(hold)
