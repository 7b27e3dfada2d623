"""guess= as a dict or a DataFrame."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from commands import run
from problems import one_phase

import ocgen


class Seen(Exception):
    pass


def start_of(problem, guess, monkeypatch, **arguments):
    """The point that the driver is handed, as a Solution."""

    def look(approach, runner, first):
        nlp = ocgen.NLP(approach.formulation.program, approach.formulation.binding, first, None)
        raise Seen(nlp.solution(nlp.x0))

    with monkeypatch.context() as patch, pytest.raises(Seen) as caught:
        patch.setattr("ocgen.solve.starts.drive", look)
        problem.solve(guess=guess, **arguments)
    return caught.value.args[0]


@pytest.fixture(scope="module")
def cart():
    problem, phase = one_phase(t0=0, tf=(0.5, 20), time_guess=(0, 2))
    problem.constant("c", 3)
    p = problem.parameter("p", guess=0.25)
    x, v = phase.state("x"), phase.state("v", guess=7)
    u = phase.control("u", bounds=(-50, 50))
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.tf + (p**2 - 1) ** 2 + phase.integral(x**2 + u**2))
    return problem.compile()


@pytest.fixture(scope="module")
def relay():
    """Two phases with free ends, each with a control of its own."""
    problem = ocgen.Problem("relay")
    first = problem.phase("first", t0=0, duration=(0.1, 30))
    second = problem.phase("second", duration=(0.1, 30))
    x, a = first.state("x", initial=0, final=1), first.control("a")
    first.dynamics({x: a})
    x, b = second.state("x", final=4), second.control("b")
    second.dynamics({x: b})
    problem.link(first, second)
    problem.minimize(second.tf + first.integral(a**2) + second.integral(b**2))
    return problem.compile()


TABLE = {"t": [0, 1, 5], "x": [0, 4, 2], "p": [-2, -2, -2]}


@pytest.mark.parametrize(
    "guess",
    [
        TABLE,
        {sp.Symbol(name): np.array(values) for name, values in TABLE.items()},
        TABLE | {"p": -2},
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).set_index("t"),
        dict(pd.DataFrame(TABLE)),
    ],
)
def test_values_stand_at_their_times(cart, guess, monkeypatch):
    start = start_of(cart, guess, monkeypatch)
    assert (start.t[-1], start.value("p")) == (5, -2)
    assert start["x"] == pytest.approx(np.interp(start.t, [0, 1, 5], [0, 4, 2]))
    assert start["v"] == pytest.approx(7)


T, C = sp.symbols("t c")


@pytest.mark.parametrize(
    ("guess", "expected"),
    [
        (1.5, lambda t: 1.5),
        ([0, 2, 0], lambda t: 2 - 2 * abs(t - 1)),
        ([0, C], lambda t: 2 * t),
        (sp.Matrix([0, 2]), lambda t: t),
        (np.cos, np.cos),
        (sp.cos, np.cos),
        (lambda t: max(t, -1), lambda t: t),
        (sp.Lambda(T, T**2), np.square),
        (T, lambda t: t),
        (C * sp.sin(T), lambda t: 4 * np.sin(t)),
    ],
)
def test_without_times_it_is_as_in_a_declaration(cart, guess, expected, monkeypatch):
    start = start_of(cart, {"x": guess}, monkeypatch, constants={"c": 4})
    assert start["x"] == pytest.approx(expected(start.t), abs=1e-8)
    assert (start.t[-1], start.value("p")) == (2, 0.25)


def test_a_guessed_duration_overrides_the_declared_end(cart, monkeypatch):
    start = start_of(cart, {"only.duration": 6, "x": np.sqrt}, monkeypatch)
    assert (start.t[-1], start["x"][-1]) == pytest.approx((6, np.sqrt(6)))


def test_a_guess_reaches_a_problem_that_is_solved_in_another_form():
    problem, phase = one_phase(t0=0, tf=1)
    p = problem.parameter("p", guess=1)
    x, u = phase.state("x", initial=0, final=2), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize((p**2 - 1) ** 2 + phase.integral(sp.Abs(u) + u**2))
    solution = problem.solve(guess={"t": [0, 1], x: [0, 2], p: -1.2}, starts=2)
    assert (solution.value(p), solution.objective) == pytest.approx((-1, 6))


def test_a_guess_chooses_the_optimum_and_is_then_forgotten(cart):
    assert cart.solve(guess={"p": -2}).value("p") == pytest.approx(-1)
    assert cart.solve().value("p") == pytest.approx(1)


@pytest.mark.parametrize("dropped", [[], ["phase"]])
def test_a_written_table_of_phases_is_a_guess(relay, dropped, tmp_path, monkeypatch):
    solution = relay.solve()
    solution.to_csv(tmp_path / "relay.csv")
    table = pd.read_csv(tmp_path / "relay.csv").drop(columns=dropped)
    start = start_of(relay, table, monkeypatch)
    # At the optimum, the speed is 1 throughout.
    assert [start.phases[name].t[-1] for name in ("first", "second")] == pytest.approx([1, 4])
    assert start["x"] == pytest.approx(start.t, abs=1e-6)
    assert start.phases["first"]["a"] == pytest.approx(1)
    assert start.phases["second"]["b"] == pytest.approx(1)
    assert relay.solve(guess=table).objective == pytest.approx(8)


def test_each_phase_takes_its_side_of_a_jump(relay, monkeypatch):
    start = start_of(relay, {"t": [0, 2, 2, 3], "b": [5, 5, 9, 9]}, monkeypatch)
    assert start.phases["second"].t[[0, -1]] == pytest.approx([2, 3])
    assert start.phases["second"]["b"] == pytest.approx(9)


def test_unmarked_phases_keep_their_shares_of_the_time(relay, monkeypatch):
    declared, start = (start_of(relay, g, monkeypatch) for g in (None, {"t": [0, 6]}))
    assert start.t == pytest.approx(declared.t * 6 / declared.t[-1])


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        ({"X": 1}, "names 'X'.*Did you mean 'x'"),
        ({"c": 1}, "names 'c'.*constants="),
        ({"x": 1, sp.Symbol("x"): 2}, "'x' twice"),
        ({"t": [0, 2, 1], "x": [0, 1, 2]}, "not sorted: 't' goes back from 2 to 1 at index 2"),
        ({"t": [0, np.nan], "x": [0, 1]}, "'t' is NaN or blank at index 1"),
        ({"t": [0, 1], "x": [np.nan, 1]}, "'x' is NaN or blank at index 0"),
        ({"x": [0, np.inf]}, "'x' is infinite at index 1"),
        ({"x": np.nan}, "'x' in phase 'only' is NaN"),
        ({"x": sp.sqrt(T - 1)}, "'x' in phase 'only' is NaN"),
        ({"p": np.nan}, "'p' is NaN"),
        ({"t": [0, 1], "x": [0, 1, 2]}, "3 values of 'x' and 2 of 't'"),
        ({"t": [-3, -2], "x": [0, 1]}, "'x' has times from -3 to -2"),
        ({"p": [1, 2]}, "'p' must be one number"),
        ({"p": np.sin}, "'p' must be one number"),
        ({"p": T}, "'p' cannot depend on 't'"),
        ({"x": sp.Symbol("v")}, "'x' cannot depend on 'v'"),
        ({"x": "1"}, "'x' must be numbers"),
        ({"x": []}, r"'x' has shape \(0,\)"),
        ({"x": np.ones((2, 2))}, r"'x' has shape \(2, 2\)"),
        ({"x": lambda t: 1 / 0}, "'x' failed at t = 0"),
        ({"t": [0, 1], "phase": ["only", "olny"]}, "'olny' at index 1, which is no phase"),
        ("guess.csv", "pandas.read_csv"),
        ([1, 2], "not list"),
    ],
)
def test_a_mistake_is_named(cart, guess, message):
    with pytest.raises(ocgen.ModelError, match=message):
        cart.solve(guess=guess)


def test_nan_is_refused_in_a_phase_that_has_the_variable(relay):
    with pytest.raises(ocgen.ModelError, match="'a' is NaN or blank at index 0"):
        relay.solve(guess={"t": [0, 1, 1, 4], "a": [np.nan, 1, np.nan, np.nan]})


def test_a_guess_outside_its_bounds_gets_a_warning(cart):
    with pytest.warns(ocgen.OcgenWarning, match="'u' in phase 'only' reaches 60"):
        cart.solve(guess={"u": 60})


def test_a_sweep_sends_a_function_to_its_workers(cart):
    guess, cases = {"p": -2, "x": lambda t: t}, [{"c": c} for c in range(4)]
    with ThreadPoolExecutor(1) as executor:
        solutions = cart.sweep(cases, guess=guess, executor=executor)
    assert [solution.value("p") for solution in solutions] == pytest.approx([-1] * 4)


def test_it_needs_neither_sympy_nor_pandas(cart, tmp_path):
    (tmp_path / "cart.pickle").write_bytes(pickle.dumps(cart))
    program = """import pickle, sys
sys.modules.update(sympy=None, pandas=None)
cart = pickle.load(open(sys.argv[1], "rb"))
guess = {"t": [0, 3], "x": [1, 2], "u": abs, "p": -2}
print(round(cart.solve(guess=guess).value("p"), 4), cart.solve(starts=2).success)"""
    done = run(sys.executable, "-c", program, tmp_path / "cart.pickle")
    assert done.out == "-1.0 True\n", done.err
