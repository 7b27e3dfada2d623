"""A NaN or an infinity is traced to the phase, the equation, the term and the time."""

import numpy as np
import pytest
import sympy as sp

import ocgen
from ocgen.diagnostics.tracing import trace_nan

x, v, u, p = sp.symbols("x v u p", real=True)
HARMLESS = (
    sp.Piecewise((sp.log(-1 - v**2), v > 9), (0, True))
    + sp.sqrt(sp.Max(0, v - 9))
    + sp.sqrt(sp.Max(v - 9, p - 3))
    + sp.atan(1 / (p - 3))
)


def declare(rate=0, path=None, integrand=0, objective=0, condition=None):
    """The guess has x = 4 - t for t from 2 to 6, v = u = 0, and p = 3."""
    problem = ocgen.Problem("faulty")
    problem.constant(p, 3)
    first = problem.phase("wait", t0=0, tf=2)
    first.dynamics({first.state("clock", initial=0): 1})
    phase = problem.phase("climb", t0=2, tf=6, mesh=ocgen.Mesh(4, 1, "radau-right"))
    phase.state(x, guess=(2, -2), final=-2), phase.state(v, guess=0), phase.control(u, guess=0)
    phase.dynamics({x: HARMLESS + u, v: HARMLESS + rate})
    if path is not None:
        phase.subject_to(path <= 1, name="heat")
    if condition is not None:
        problem.subject_to(phase.final(condition) >= 0, name="arrive")
    problem.minimize(phase.integral(u**2 + integrand) + phase.final(objective))
    return problem


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (
            {"rate": u + sp.sin(sp.sqrt(x + 0.5))},
            ["term sqrt(", "NaN in the rate of 'v' in phase 'climb' at t = 5", "x = -1"],
        ),
        ({"path": u + p / x}, ["term 1/x is infinite in constraint 'heat'", "t = 4", "x = 0"]),
        ({"integrand": sp.asin(p * x)}, ["asin(", "integrand", "t = 3", "p = 3", "x = 1"]),
        ({"objective": sp.log(x)}, ["log(final(x)) is NaN in the objective", "final(x) = -2"]),
        ({"condition": x**0.3}, ["final(x)**0.3 is NaN in constraint 'arrive'"]),
    ],
)
def test_a_failed_solve_names_the_term(parts, words):
    with pytest.raises(ocgen.SolveError) as caught:
        declare(**parts).solve(refine=False)
    assert caught.value.solution.status == "invalid number"
    assert all(word in str(caught.value) for word in words), str(caught.value)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (
            {"rate": v * sp.sqrt(v**2 + u**2)},
            ["The derivative of sqrt(", "rate of 'v'", "t = 3", "v = 0", "u = 0", "smooth"],
        ),
        ({"path": sp.Abs(u) ** 1.5}, ["second derivative of Abs(u)**1.5", "'heat'", "u = 0"]),
    ],
)
def test_an_undefined_slope_at_the_guess_is_named_and_stepped_off(parts, words):
    problem = declare(**parts)
    nlp = problem.nlp()
    message = trace_nan(nlp._inner, nlp.x0)
    assert all(word in message for word in words), message
    assert problem.solve(refine=False).success


def test_what_the_kernels_select_away_is_not_blamed():
    nlp = declare().nlp()
    assert np.isfinite(nlp.hessian(nlp.x0, np.ones(nlp.m), 1)).all()
    assert trace_nan(nlp._inner, nlp.x0) is None


def test_the_earliest_time_is_found_on_a_long_mesh():
    nlp = declare(rate=sp.sqrt(x + 1.0005)).nlp(mesh=ocgen.Mesh(4000, 1, "radau-right"))
    assert "at t = 5.001," in trace_nan(nlp._inner, nlp.x0)
