"""Derivative(expression, t), which SymPy alone would make 0 for plain symbols."""

import numpy as np
import pytest
import sympy as sp
from problems import one_phase

import ocgen

S = sp.Symbol("s", real=True)


def climb(limited, name="x"):
    """The most of x(1) from x(0) = 0, with 0 <= x' <= 10 and a limit of 1 on a derivative."""
    problem, phase = one_phase(t0=0, tf=1)
    k = problem.constant("k", 4)
    x, u = phase.state(name, initial=0), phase.control("u", bounds=(0, 10))
    phase.dynamics({x: u})
    phase.subject_to(limited(x, k, phase.t) <= 1)
    problem.maximize(phase.final(x))
    return problem


J = sp.Symbol("j", integer=True)
CLIMBS = {
    "factor": (lambda x, k, t: sp.Derivative(2 * x, t), "x", 0.5),
    "constant": (lambda x, k, t: sp.Derivative(k * x, t), "x", 0.25),
    "function": (lambda x, k, t: sp.Derivative(sp.exp(x), t), "x", np.log(2)),
    "time": (lambda x, k, t: sp.Derivative((1 + t) * x, t), "x", 0.5),
    "in a sum": (lambda x, k, t: sp.Sum(sp.Derivative(J * x, t), (J, 1, 3)), "x", 1 / 6),
    "of a partial": (lambda x, k, t: sp.Derivative((1 + x) ** 3, x, t), "x", (4 / 3) ** 0.5 - 1),
    "indexed": (lambda x, k, t: sp.Derivative(2 * x, t), sp.IndexedBase("x")[0], 0.5),
    "indexed alone": (lambda x, k, t: sp.Derivative(x, t), sp.IndexedBase("x")[0], 1),
    "another clock": (lambda x, k, t: sp.Derivative(2 * x, t), sp.Function("x")(S), 0.5),
}


@pytest.mark.parametrize(("limited", "name", "height"), CLIMBS.values(), ids=CLIMBS)
def test_the_chain_rule_in_a_constraint(limited, name, height):
    assert climb(limited, name).solve().objective == pytest.approx(height, rel=1e-6)


def test_momentum_with_a_varying_mass():
    problem, phase = one_phase(t0=0, tf=1)
    k = problem.constant("k", 3)
    x, m, v = (
        phase.state(name, initial=start) for name, start in zip("xmv", (0, 2, 0), strict=True)
    )
    phase.dynamics({x: v, m: -1})
    phase.implicit_dynamics([sp.Derivative(m * v, phase.t) - k])
    solution = problem.solve()
    assert solution.value(phase.final(v)) == pytest.approx(3, rel=1e-6)
    assert solution.sample(sp.Derivative(k * m * v, phase.t), 0.4) == pytest.approx(9, rel=1e-5)
    assert solution.sample(sp.Derivative(2 * x, phase.t, 2), 0.5) == pytest.approx(16 / 3, 1e-4)
    with pytest.raises(ocgen.ModelError, match="not a derivative by time"):
        solution[sp.Derivative(x, v)]


@pytest.mark.parametrize(
    ("limited", "message"),
    [
        (lambda x, k, t: sp.Derivative(x * sp.Symbol("u", real=True), t), "u' is not the rate"),
        (lambda x, k, t: sp.Derivative(2 * sp.Symbol("y"), t), "y' is not the rate"),
        (lambda x, k, t: sp.Subs(sp.Derivative(t * x, t), t, 1), "cannot work out"),
        (lambda x, k, t: sp.Derivative(2 * x, sp.Symbol("t", real=True)), "is not the declared"),
    ],
)
def test_a_rate_that_is_not_known_is_refused(limited, message):
    with pytest.raises(ocgen.ModelError, match=message):
        climb(limited).compile()


def test_a_derivative_where_one_number_is_needed_is_refused():
    problem = climb(lambda x, k, t: x)
    problem.minimize(sp.Derivative(2 * sp.Symbol("x", real=True), sp.Symbol("t")))
    with pytest.raises(ocgen.ModelError, match="In the objective: x'"):
        problem.compile()


def test_a_constraint_that_diff_has_emptied_gets_a_warning():
    _, phase = one_phase(t0=0, tf=1)
    zero = (2 * phase.state("x")).diff(phase.t)
    for constraint in (zero <= 1, (None, zero, 1)):
        with pytest.warns(ocgen.OcgenWarning, match="write sp.Derivative"):
            phase.subject_to(constraint)


def test_a_key_of_dynamics_is_the_rate_of_one_state():
    _, phase = one_phase(t0=0, tf=1)
    m, v = phase.state("m"), phase.state("v")
    with pytest.raises(ocgen.ModelError, match="implicit_dynamics"):
        phase.dynamics({sp.Derivative(m * v, phase.t): 1})
    with pytest.raises(ocgen.ModelError, match="not a derivative by time"):
        phase.dynamics({sp.Derivative(v, m): 1})
