"""Symbols with assumptions, on which SymPy simplifies before ocgen sees the equations."""

import pytest
import sympy as sp
from problems import one_phase

import ocgen
from ocgen.diagnostics.assumptions import contradicted_assumption

pytestmark = pytest.mark.filterwarnings("error::ocgen.OcgenWarning")


def coast(fact, push=0, **details):
    problem, phase = one_phase(t0=0, tf=1)
    v = phase.state(sp.Symbol("v", **{fact: True}), **details)
    phase.dynamics({v: push - v * sp.Abs(v) / 2})
    return problem


def scaled(fact, value):
    problem, phase = one_phase(t0=0, tf=1)
    k = problem.constant(sp.Symbol("k", **{fact: True}), value)
    x = phase.state("x", initial=0)
    phase.dynamics({x: sp.Abs(k)})
    problem.minimize(phase.final(x))
    return problem


def contradiction(problem):
    return contradicted_assumption(
        problem.compile()._description, problem.solve(check=False)._record
    )


@pytest.mark.parametrize(
    ("fact", "details", "message"),
    [
        ("positive", {"initial": -1}, "initial value of 'v' in phase 'only' is -1.*positive"),
        ("nonnegative", {"final": (-3, -2)}, r"final value of 'v' .* \(-3, -2\).*nonnegative"),
        ("negative", {"bounds": (1, None)}, "range of 'v'.*assumed negative"),
        ("nonpositive", {"initial": 2}, "is 2, but its symbol is assumed nonpositive"),
        ("zero", {"initial": 2}, "assumed zero"),
        ("imaginary", {}, "'v' say that it is no real number"),
    ],
)
def test_a_declared_value_that_contradicts_is_refused(fact, details, message):
    with pytest.raises(ocgen.ModelError, match=message):
        coast(fact, **details).compile()


@pytest.mark.parametrize(
    ("fact", "details", "message", "start"),
    [
        ("positive", {"initial": 0}, "is 0, but its symbol is assumed positive", 0),
        ("nonzero", {"initial": 0}, "assumed nonzero", 0),
        ("positive", {"initial": 1, "bounds": (-5, 5)}, "in the rest of that range", 1),
    ],
)
def test_a_doubtful_value_gets_a_warning_and_is_solved(fact, details, message, start):
    with pytest.warns(ocgen.OcgenWarning, match=message):
        solution = coast(fact, **details).solve()
    assert solution["v"][-1] == pytest.approx(start / (1 + start / 2), abs=1e-6)


@pytest.mark.parametrize("bounds", [None, (0, 9), (-1e20, 1e20)])
def test_values_that_agree_pass_in_silence(bounds):
    assert contradiction(coast("positive", initial=1, bounds=bounds)) is None


@pytest.mark.parametrize(
    ("fact", "good", "bad"),
    [
        ("positive", 2, -2),
        ("integer", 2, 2.5),
        ("even", 2, 3),
        ("odd", -3, 2),
        ("noninteger", 0.5, 1),
    ],
)
def test_constants_are_checked_as_declared_and_as_overridden(fact, good, bad):
    message = f"constant 'k' is {bad}, but its symbol is assumed {fact}"
    with pytest.raises(ocgen.ModelError, match=message):
        scaled(fact, bad).compile()
    problem = scaled(fact, good)
    solution = problem.solve()
    assert solution.objective == pytest.approx(abs(good))
    assert abs(solution.sensitivity("k")) == pytest.approx(1)
    with pytest.raises(ocgen.ModelError, match=message):
        problem.solve(constants={"k": bad})
    assert [s.success for s in problem.sweep([{"k": good}, {"k": bad}])] == [True, False]


def test_an_override_is_followed_into_the_limits_made_of_it():
    problem, phase = one_phase(t0=0, tf=1)
    start = problem.constant("start", 1)
    phase.dynamics({phase.state(sp.Function("v", positive=True)(phase.t), initial=start): 1})
    assert problem.solve().success
    with pytest.raises(ocgen.ModelError, match=r"initial value of 'v'.* is -4"):
        problem.nlp(constants={start: -4})


@pytest.mark.parametrize("t0", [0, -1])
def test_the_time_of_a_function_has_assumptions_too(t0):
    problem, phase = one_phase(t0=t0, tf=1)
    time = sp.Symbol("s", positive=True)
    phase.dynamics({phase.state(sp.Function("x")(time), initial=0): sp.Abs(time)})
    if t0 < 0:
        with pytest.raises(ocgen.ModelError, match=r"the time 's'.* is -1"):
            problem.compile()
    else:
        assert problem.solve()["x"][-1] == pytest.approx(0.5)


@pytest.mark.parametrize("role", ["control", "parameter"])
def test_an_integer_unknown_is_relaxed_with_a_warning(role):
    problem, phase = one_phase(t0=0, tf=1)
    n = getattr(phase if role == "control" else problem, role)(sp.Symbol("n", integer=True))
    phase.dynamics({phase.state("x", initial=0, final=0.5): n})
    problem.minimize(phase.integral(n**2))
    with pytest.warns(ocgen.OcgenWarning, match=f"{role} 'n'.* the relaxation"):
        assert problem.solve().objective == pytest.approx(0.25)


def test_a_solution_that_leaves_an_assumption_is_found():
    sentence = contradiction(coast("positive", push=-1.5, initial=1))
    assert sentence.startswith("'v' is -0.")
    assert "at t = 1 in phase 'only', but its symbol is assumed positive" in sentence


@pytest.mark.parametrize(("bounds", "start"), [(None, "'p' is -2, but"), ((0, None), "None")])
def test_a_parameter_may_rest_on_zero_but_not_cross_it(bounds, start):
    problem, phase = one_phase(t0=0, tf=1)
    p = problem.parameter(sp.Symbol("p", positive=True), bounds=bounds)
    phase.dynamics({phase.state("x", initial=0): p})
    problem.minimize((p + 2) ** 2)
    assert str(contradiction(problem)).startswith(start)
