"""Mistakes in a declaration are named before any compiler runs; odd but legal ones work."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import ocgen
from ocgen.model.formulate import formulate

NAN = float("nan")


def move(names=("x", "u", "k"), state=None, control=None, times=None, rate=True):
    """Least ∫ u²/2 with x' = k·u, from 0 to 1 in unit time: u = 1 and J = 1/2."""
    problem = ocgen.Problem("move")
    phase = problem.phase("slide", **(times or {"t0": 0, "tf": 1}))
    x = phase.state(names[0], **({"initial": 0, "final": 1} | (state or {})))
    u, k = phase.control(names[1], **(control or {})), problem.constant(names[2], 1)
    if rate:
        phase.dynamics({x: k * u})
    problem.minimize(phase.integral(u**2 / 2))
    return SimpleNamespace(problem=problem, phase=phase, x=x, u=u, k=k)


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")


def refused(action, *words):
    with pytest.raises(ocgen.ModelError) as caught:
        action()
    assert all(word in str(caught.value) for word in words), str(caught.value)


def with_rate(m, rate):
    m.phase.dynamics({m.phase.state("y"): rate})


def second_phase(m, **times):
    phase = m.problem.phase("coast", **times)
    phase.dynamics({phase.state("x"): 0})
    return phase


# What is done to a right problem, and the words that the error must have.
MISTAKES = [
    (lambda m: m.phase.subject_to(m.x == 1), "sp.Eq"),
    (lambda m: m.problem.subject_to([m.phase.final(m.x) == 1, m.phase.tf <= 2]), "sp.Eq"),
    (lambda m: m.phase.implicit_dynamics([m.phase.rate(m.x) == m.u]), "sp.Eq"),
    (lambda m: m.phase.subject_to(m.x - 1), "x - 1", "not a constraint"),
    (lambda m: m.phase.subject_to((0, m.x)), "(low, expression, high)"),
    (lambda m: m.phase.subject_to((2, m.x, 1)), "low (2) is above high (1)"),
    (lambda m: m.phase.subject_to((m.x < 0) | (m.x > 1)), "each alternative"),
    (lambda m: m.phase.subject_to(([0, 0, 0], [m.x, m.u], 1)), "3 and 2"),
    (lambda m: m.phase.subject_to(m.x**2 < -1), "already found false"),
    (lambda m: m.phase.subject_to(m.phase.final(m.x) <= 1), "problem.subject_to"),
    (lambda m: m.problem.subject_to(m.x <= 1), "'x'", "phase.subject_to"),
    (lambda m: m.problem.subject_to(m.k <= 0, name="small"), "'small'"),
    (lambda m: m.problem.minimize(m.u**2), "objective", "'u'", "phase.integral"),
    (lambda m: m.problem.minimize(m.phase.t), "phase.tf"),
    (lambda m: m.problem.minimize("x"), "objective", "'x'"),
    (lambda m: m.problem.minimize(sp.Matrix([m.k, m.k])), "scalar", "2 by 1"),
    (lambda m: m.problem.minimize(sp.Integral(m.u**2, (m.phase.t, 0, 1))), "phase.integral"),
    (lambda m: m.problem.minimize(m.phase.final("z")), "'z'"),
    (lambda m: m.phase.state("y"), "'y'", "no equation"),
    (lambda m: m.phase.dynamics({m.x: 1}), "'x'", "two equations"),
    (lambda m: m.phase.implicit_dynamics([m.phase.rate(m.x) - 1]), "'x'", "two equations"),
    (lambda m: m.phase.implicit_dynamics([m.phase.state("y").diff(m.phase.t) - m.u]), "plain"),
    (lambda m: m.phase.dynamics({m.u: 1}), "'u' is a control"),
    (lambda m: m.phase.dynamics({"X": 1}), "Did you mean 'x'"),
    (lambda m: m.phase.dynamics([m.u]), "dict"),
    (lambda m: m.phase.dynamics({(m.phase.state("y"),): (1, 2)}), "its rate has 2"),
    (lambda m: m.phase.state("u"), "'u' is already a control"),
    (lambda m: m.problem.parameter("x"), "'x' is already a state"),
    (lambda m: m.problem.phase("slide"), "already a phase"),
    (lambda m: m.problem.phase("empty"), "'empty' has no state"),
    (lambda m: m.phase.state(m.phase.t), "is time"),
    (lambda m: m.phase.state(sp.symbols("a b")), "one by one"),
    (lambda m: m.problem.constant("c", NAN), "'c'", "finite"),
    (lambda m: m.problem.constant("c", [1, NAN]), "'c[1]'", "finite"),
    (lambda m: m.problem.constant("c", 2 * m.k), "'c'", "2*k itself"),
    (lambda m: m.problem.parameter("p", guess=(1, 2)), "'p'", "one number"),
    (lambda m: setattr(m.phase, "tf", 3), "Pass tf="),
    (lambda m: with_rate(m, sp.Symbol("kk")), "rate of state 'y'", "'kk'", "Did you mean 'k'"),
    (lambda m: with_rate(m, sp.Symbol("x")), "real=True", "keeps apart"),
    (lambda m: with_rate(m, sp.Symbol("t", real=True)), "keeps apart"),
    (lambda m: with_rate(m, sp.Function("drag")(m.x)), "'drag' is undefined"),
    (lambda m: with_rate(m, sp.besselj(0, m.x)), "'besselj'", "ocgen.table"),
    (lambda m: with_rate(m, sp.Piecewise((1, m.x > 0))), "x > 0", "no default"),
    (lambda m: with_rate(m, sp.sign(m.x).diff(m.x)), "DiracDelta"),
    (lambda m: with_rate(m, sp.Abs(sp.Symbol("v")).diff(sp.Symbol("v"))), "'v'"),
    (lambda m: with_rate(m, sp.I * m.x), "imaginary"),
    (lambda m: with_rate(m, m.x / 0), "division by zero"),
    (lambda m: with_rate(m, m.x * sp.asin(2)), "asin(2) is not a real number"),
    (lambda m: with_rate(m, m.x * sp.cbrt(-2)), "not a real number"),
    (lambda m: with_rate(m, sp.MatrixSymbol("A", 2, 2)[0, 1]), "A[0, 1]", "not declared"),
    (lambda m: with_rate(m, "u"), "SymPy expression"),
    (lambda m: with_rate(m, m.x > 0), "SymPy expression"),
    (lambda m: with_rate(m, None), "'y'", "None"),
    (lambda m: m.phase.dynamics({m.phase.state("y"): m.phase.rate("y") / 2}), "on itself"),
    (lambda m: second_phase(m).subject_to(m.u <= 1), "'u' belongs to phase 'slide'"),
    (lambda m: m.problem.link("slide", "slid"), "Did you mean 'slide'"),
    (lambda m: m.problem.link(m.phase, move().phase), "not a phase of problem"),
    (lambda m: m.problem.link(m.phase, second_phase(m), skip=["xx"]), "Did you mean 'x'"),
    (lambda m: m.problem.link(m.phase, second_phase(m, t0=2)), "link of time", "'coast'"),
    (lambda m: m.problem.link(m.phase, second_phase(m, t0=(2, 3))), "a link fixes", "'coast'"),
    (lambda m: m.phase.implicit_dynamics([m.phase.state("z") - m.x]), "'z'", "phase.control"),
    (lambda m: m.problem.link(m.phase, m.phase), "skip=[phase.t]"),
    (lambda m: m.problem.minimize(m.phase.at(m.x, 2)), "outside the phase"),
    (lambda m: m.problem.minimize(second_phase(m).at("x", 2)), "must be fixed"),
    (lambda m: m.problem.minimize(m.phase.at(m.x, m.problem.parameter("p"))), "constants"),
]


@pytest.mark.parametrize("case", MISTAKES, ids=lambda case: case[-1])
def test_a_mistake_is_named_with_its_remedy(no_compiler, case):
    mistake, *words = case
    m = move()
    refused(lambda: (mistake(m), m.problem.compile()), *words)


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"bounds": (2, 1)}, "low (2) is above high (1)"),
        ({"bounds": (sp.pi, 3)}, "(3.14159, 3)"),
        ({"bounds": (0, 1, 2)}, "not 3 values"),
        ({"bounds": (NAN, 1)}, "None for an open side"),
        ({"bounds": ("0", "1")}, "must be a number"),
        ({"bounds": (0.5, 2)}, "initial value"),
        ({"final": np.inf}, "final value"),
        ({"initial": sp.Symbol("x0")}, "'x0' is not declared"),
        ({"guess": [0, NAN]}, "finite"),
        ({"guess": pd.Series([0, None], dtype="Float64")}, "finite"),
        ({"guess": []}, "empty"),
        ({"guess": np.ones((2, 9))}, "(2, 9)"),
        ({"guess": lambda t: np.log(t)}, "NaN or infinite"),
        ({"guess": lambda t: [t, t]}, "return one number"),
        ({"guess": lambda: 1}, "must take a time"),
        ({"guess": sp.Symbol("u", real=True)}, "constants and on time"),
        ({"scale": 0}, "above 0"),
    ],
)
def test_a_wrong_detail_names_its_variable(no_compiler, details, words):
    refused(lambda: move(state=details).problem.compile(), "'x'", words)


@pytest.mark.parametrize(
    "times",
    [
        {"t0": 1, "tf": 0},
        {"t0": 5, "tf": (0, 4)},
        {"duration": -1},
        {"duration": (-2, -1)},
        {"t0": 0, "tf": 1, "duration": 2},
        {"t0": 0, "tf": (3, 4), "duration": (1, 2)},
        {"t0": 0, "time_guess": 5},
        {"t0": 0, "time_guess": (0, NAN)},
        {"t0": 0, "time_guess": (0, np.inf)},
        {"t0": 0, "time_guess": (3, 1)},
        {"t0": 0, "mesh": 10},
    ],
    ids=str,
)
def test_impossible_times_name_their_phase(no_compiler, times):
    refused(lambda: move(times=times).problem.compile(), "'slide'")


def test_phases_that_cannot_meet_are_refused(no_compiler):
    m = move(times={"t0": 0, "tf": (5, 10)})
    m.problem.link(m.phase, second_phase(m, t0=(11, None)))
    refused(m.problem.compile, "link of time from phase 'slide' to 'coast'")
    m = move()
    later = m.problem.phase("later")
    later.dynamics({later.state("x", initial=2): 0})
    m.problem.link(m.phase, later)
    refused(m.problem.compile, "link of 'x'")


def test_misspelt_keywords_and_names_suggest_the_right_one(no_compiler):
    m = move()
    for action, right in (
        (lambda: m.phase.state("y", intial=0), "initial"),
        (lambda: m.phase.control("w", bound=(0, 1)), "bounds"),
        (lambda: m.problem.phase("b", timeguess=(0, 1)), "time_guess"),
        (lambda: m.problem.parameter("p", units="m"), "unit"),
        (lambda: m.problem.solve(tolerence=1e-3), "tolerance"),
        (lambda: m.problem.nlp(constant={}), "constants"),
        (lambda: ocgen.table("a", [0, 1], value=[0, 1]), "values"),
    ):
        refused(action, f"Did you mean {right!r}?")
        with pytest.raises(TypeError):
            action()
    with pytest.raises(AttributeError, match="Did you mean 'table'"):
        _ = ocgen.Table


def test_constants_are_checked_at_each_solve():
    problem = move(state={"bounds": (0, sp.Symbol("k", real=True))}).problem
    refused(lambda: problem.solve(constants={"K": 2}), "Did you mean 'k'")
    refused(lambda: problem.solve(constants={"k": NAN}), "'k'", "finite")
    refused(lambda: problem.solve(constants={"k": 0.5}), "final value of 'x'", "(0, 0.5)")


def test_limits_and_scales_follow_their_own_constants():
    m = move(rate=False)
    top = m.problem.constant("top", 3)
    m.phase.dynamics({m.x: m.k * m.u, m.phase.state("y", bounds=(0, top), scale=2 * top): 0})
    assert m.problem.compile()._description.phases[0].states[1].scale == 6
    for constants, high in (({"k": 2}, 3), ({top: 5}, 5), ({}, 3)):
        nlp = m.problem.nlp(constants=constants)
        assert nlp.ub[np.isfinite(nlp.ub)].max() == high
    objectives = [m.problem.solve(constants={"k": k}).objective for k in (2, 1)]
    assert objectives == pytest.approx([1 / 8, 1 / 2])


def test_warnings_name_the_variable_and_point_at_the_users_line():
    with pytest.warns(ocgen.OcgenWarning, match="guess of control 'u'.* reaches 7") as caught:
        solution = move(control={"bounds": (0, 2), "guess": (1, 7)}).problem.solve()
    assert caught[0].filename == __file__ and solution.objective == pytest.approx(0.5)
    m = move(names=(sp.Symbol("x", positive=True), "u", "k"))
    with pytest.warns(ocgen.OcgenWarning, match="assumption .* is not a bound"):
        m.phase.subject_to(m.x >= 0)


def test_a_refused_call_leaves_the_problem_as_it_was():
    m = move(rate=False)
    refused(lambda: m.phase.state("y", bounds=(2, 1)))
    refused(lambda: m.phase.dynamics({m.x: 5, m.u: 1}))
    refused(lambda: m.phase.subject_to([m.x <= -5, m.x == 1]))
    m.phase.dynamics({m.x: m.k * m.u})
    assert m.problem.solve().objective == pytest.approx(0.5)


@pytest.mark.parametrize(
    "names",
    [
        ("x_{1}", r"\theta", "θ"),
        ("I", "y1", "in"),
        ("a*/b", "line\nbreak\\", '"; exit(1); /* ??/ %s {{ 7 }}'),
        ("t", "frame", "\0\ud800"),
        (sp.IndexedBase("x")[0], sp.Dummy("u"), sp.Symbol("k", positive=True)),
    ],
    ids=range(5),
)
def test_any_name_gives_the_same_numbers(names):
    m = move(names)
    solution, plain = m.problem.solve(), move().problem.solve()
    assert solution.objective == plain.objective
    assert np.array_equal(solution[m.x], plain["x"]) and np.array_equal(solution[m.u], plain["u"])


@pytest.mark.parametrize(
    "guess",
    [
        (0, 1), [0, 0.5, 1], np.linspace(0, 1, 5, dtype=np.float32), np.array([[0], [1]]), range(2),
        pd.Series([0, 1], index=[7, 3]), sp.Matrix([0, 1]), (Fraction(0), sp.Integer(1)),
        (0, sp.Symbol("k", real=True)), sp.Symbol("t"), lambda t: t, lambda t: max(t, 0),
        sp.Lambda(sp.Symbol("s"), sp.Symbol("s")), ocgen.table("line", [0, 1], [0, 1]),
    ],
    ids=lambda guess: type(guess).__name__,
)  # fmt: skip
def test_every_form_of_a_guess(guess):
    nlp = move(state={"guess": guess, "final": None}).problem.nlp(mesh=ocgen.Mesh(2, 2))
    solution = nlp.solution(nlp.x0)
    np.testing.assert_allclose(solution["x"], solution.t, atol=1e-12)


@pytest.mark.parametrize(
    "bounds",
    [(None, 2), [-np.inf, 2.0], (-sp.oo, sp.sqrt(4)), np.array([-np.inf, 2]), (None, np.int8(2))],
    ids=str,
)
def test_every_form_of_a_range(bounds):
    nlp = move(control={"bounds": bounds}).problem.nlp(mesh=ocgen.Mesh(1, 1))
    assert (nlp.lb[-1], nlp.ub[-1]) == (-np.inf, 2)


def test_every_form_of_a_constraint_says_the_same():
    def rows(form):
        m = move()
        m.phase.subject_to(form(m.x, m.u, m.x * m.u))
        description = formulate(m.problem)
        limits = [path.bounds for path in description.phases[0].paths]
        return [(description.graph.value(r.low), description.graph.value(r.high)) for r in limits]

    for form in (
        lambda x, u, w: [(0, x, 1), (0, u, 2), (0, w, 3)],
        lambda x, u, w: ((0, 0, 0), (x, u, w), (1, 2, 3)),
        lambda x, u, w: (0, sp.Matrix([x, u, w]), np.array([1, 2, 3])),
        lambda x, u, w: ((0, e, high) for e, high in zip((x, u, w), (1, 2, 3), strict=True)),
    ):
        assert rows(form) == [(0, 1), (0, 2), (0, 3)]
    assert rows(lambda x, u, w: sp.Eq(sp.Matrix([x, w]), sp.Matrix([4, 5]))) == [(4, 4), (5, 5)]
    assert rows(lambda x, u, w: []) == []
