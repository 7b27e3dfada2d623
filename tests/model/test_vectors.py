"""Vectors and matrices, against Riccati's equation and against the same model in scalars."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import ocgen
from ocgen.model.formulate import formulate
from ocgen.transcription.binding import bind

A0, B0, START = np.array([[0, 1], [-2, -0.1]]), np.array([0.0, 1.0]), np.array([1.0, 0.0])


def riccati_cost(a, b, start, horizon=2.0):
    """Of the integral of x·x + u², from the exponential of the Hamiltonian matrix."""
    n = len(a)
    flow = expm(horizon * np.block([[a, -np.outer(b, b)], [-np.eye(n), -a.T]]))
    return start @ np.linalg.solve(flow[n:, n:], -flow[n:, :n]) @ start


@pytest.fixture(scope="module")
def regulator():
    problem = ocgen.Problem("regulator")
    a, b = problem.constant("A", A0), problem.constant("B", B0)
    run = problem.phase("run", t0=0, tf=2)
    x = run.state("x", size=2, initial=problem.constant("start", START), unit=["m", "m/s"])
    u = run.control("u", size=1)
    run.dynamics({x: a @ x + b @ u})
    problem.minimize(run.integral(x.T @ x + u.T @ u))
    return problem, run, x, a, problem.solve()


def test_matrices_give_the_riccati_cost(regulator):
    problem, _, x, a, solution = regulator
    assert isinstance(x, sp.ImmutableMatrix) and [s.name for s in x] == ["x[0]", "x[1]"]
    assert solution.objective == pytest.approx(riccati_cost(A0, B0, START), rel=1e-7)
    for constants in ({"A": A0.T}, {a: A0.T.tolist()}, {"A[0,1]": -2, a[1, 0]: 1}):
        changed = problem.solve(constants=constants)
        assert changed.objective == pytest.approx(riccati_cost(A0.T, B0, START), rel=1e-7)
        np.testing.assert_array_equal(changed.constants["A"], A0.T)


def test_a_name_stands_for_all_elements(regulator, tmp_path):
    _, run, x, _, solution = regulator
    solution.save(tmp_path / "s.npz")
    for own in (solution, ocgen.load(tmp_path / "s.npz")):
        np.testing.assert_array_equal(own["x"], [solution[x[0]], solution[x[1]]])
        np.testing.assert_array_equal(own.value("A"), A0)
        np.testing.assert_array_equal(own.constants["B"], B0)
        np.testing.assert_allclose(own.sample("x", 0.0), START, atol=1e-12)
        np.testing.assert_array_equal(own.value(run.final("x")), solution[x][:, -1])
        np.testing.assert_allclose(own.sensitivity("start"), own.costate("x", 0.0), atol=1e-5)
    np.testing.assert_allclose(solution.simulate()["x"], solution[x], atol=1e-6)
    np.testing.assert_allclose(solution[run.rate("x")][0], solution[x[1]], atol=1e-4)
    assert len(solution.plot("x", {"twice": 2 * x}).axes) == 3  # x has two units


def test_sweeps_and_guesses_take_vectors(regulator):
    problem, _, x, _, solution = regulator
    starts = [[1, 1], [0, 2], [-1, 0.5]]
    for start, case in zip(starts, problem.sweep([{"start": s} for s in starts]), strict=True):
        assert case.objective == pytest.approx(riccati_cost(A0, B0, np.array(start)), rel=1e-6)
    line = lambda t: [1 - t / 2, 3 * t]  # noqa: E731
    rows = np.array([line(0), line(1), line(2)])
    for guess in ({x: line}, {"x": rows}, {"t": [0, 1, 2], x: rows}, {"t": [0, 1, 2], "x": rows.T}):
        seen = []
        problem.solve(guess=guess, callback=seen.append, mesh=solution.mesh["run"])
        assert seen[0].objective == pytest.approx(2 / 3 + 24, rel=1e-6)


def test_links_skip_a_vector():
    problem = ocgen.Problem("skip")
    goal = problem.parameter("goal", size=2, bounds=([1, 2], 5))
    first, second = problem.phase("first", t0=0, tf=1), problem.phase("second", tf=2)
    x, y = first.state("x", size=2, initial=0), first.state("y", size=2, initial=[1, 2])
    second.state("x", size=2, initial=goal), second.state("y", size=2)
    for phase in (first, second):
        phase.dynamics({("x", "y"): [1, 2, y]})
    problem.link(first, second, skip="x")
    problem.minimize(sum(second.final(x)))
    solution = problem.solve()
    np.testing.assert_allclose(solution.value("goal"), [1, 2], rtol=1e-6)
    np.testing.assert_allclose(solution["y"][:, -1], np.exp(2) * np.array([1, 2]), rtol=1e-6)


SIDES = st.one_of(
    st.none(), st.integers(0, 9), st.lists(st.none() | st.integers(0, 9), min_size=3, max_size=3)
)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SIDES, SIDES)
def test_a_tuple_is_a_range_and_a_list_is_values(low, high):
    def spread(side, free):
        return [free if x is None else x for x in (side if isinstance(side, list) else [side] * 3)]

    high = [None if x is None else x + 10 for x in high] if isinstance(high, list) else None
    problem = ocgen.Problem("ranges")
    run = problem.phase("run", t0=0, tf=1)
    run.control("ranged", size=3, bounds=(low, high)), run.control("fixed", size=3, bounds=low)
    bound = bind(formulate(problem)).phases[0]
    assert bound.low.tolist() == spread(low, -np.inf) * 2
    assert bound.high.tolist() == spread(high, np.inf) + spread(low, np.inf)


@pytest.mark.parametrize(
    ("keywords", "shape"),
    [
        ({"initial": [1, 2]}, r"\(2,\)"),
        ({"final": (1, 2, 3, 4)}, r"\(4,\)"),
        ({"bounds": ([0, 0], None)}, r"\(2,\)"),
        ({"bounds": np.zeros((3, 2))}, r"\(3, 2\)"),
        ({"guess": np.zeros((3, 5))}, r"\(3, 5\)"),
        ({"guess": lambda t: [t, t]}, r"\(2,\)"),
        ({"scale": [1, 2]}, r"\(2,\)"),
        ({"unit": ["m"] * 4}, r"\(4,\)"),
    ],
)
def test_wrong_shapes_are_named(keywords, shape):
    problem = ocgen.Problem("shapes")
    run = problem.phase("run", t0=0, tf=1)
    with pytest.raises(ocgen.ModelError, match=rf"'x'.*{shape}.*\(3,\)"):
        run.control("x", size=3, **keywords)
        formulate(problem)


def test_other_mistakes(regulator):
    problem = ocgen.Problem("mistakes")
    run = problem.phase("run", t0=0, tf=1)
    x = run.state("x", size=4)
    with pytest.raises(ocgen.ModelError, match=r"x has 4.*\(4,\) and \(2, 2\)"):
        run.dynamics({x: sp.eye(2)})
    with pytest.raises(ocgen.ModelError, match="already a vector"):
        problem.constant("x", 1)
    with pytest.raises(ocgen.ModelError, match="size of control 'u'"):
        run.control("u", size=0)
    with pytest.raises(ocgen.ModelError, match=r"'A\[1,0\]' must be a finite"):
        problem.constant("A", [[1, 2], [np.nan, 3]])
    with pytest.warns(ocgen.OcgenWarning, match=r"tuple \(-1, 1\)"):
        run.control("u", size=2, bounds=[-1, 1])
    with pytest.raises(ocgen.ModelError, match=r"'A' has shape \(2, 2\).*\(3, 3\)"):
        regulator[0].solve(constants={"A": np.eye(3)})


def test_arithmetic_that_people_write():
    run = ocgen.Problem("sums").phase("run")
    x, u = run.state("x", size=2), run.control("u")
    plain = sp.ImmutableMatrix(list(x))
    assert x == plain and {plain: 1}[x] and pickle.loads(pickle.dumps(x)) == x
    for ours, theirs in (
        (A0 @ x, sp.Matrix(A0) @ plain),
        (START @ x + 1, [x[0] + 1]),
        (u**2 - x.T @ A0 @ x, [u**2 - (plain.T @ sp.Matrix(A0) @ plain)[0]]),
        (START - x + sp.Matrix([0, u]), [1 - x[0], u - x[1]]),
        (B0 @ run.control("w", size=1), [0, sp.Symbol("w[0]", real=True)]),
    ):
        assert (ours - sp.Matrix(theirs)).expand().is_zero_matrix
    assert (x <= [1, None]) == [x[0] <= 1] and (2 * x >= START) == [
        2 * x[0] >= 1.0,
        2 * x[1] >= 0.0,
    ]
    with pytest.raises(ocgen.ModelError, match=r"\(low, x, high\)"):
        run.subject_to(-1 <= x <= 1)
    with pytest.raises(ocgen.ModelError, match=r"\(3, 3\).*x\[0\].*\(2, 1\)"):
        np.eye(3) @ x
