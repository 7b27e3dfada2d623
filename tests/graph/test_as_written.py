"""Arithmetic whose last place, or whose sign of zero, decides the result."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp
from problems import one_phase

import ocgen

ca = pytest.importorskip("casadi")


def compiled(terms):
    """Their values in C, as functions of a control and a constant."""
    problem, phase = one_phase(t0=0, tf=1)
    terms = terms(phase.control("a"), problem.constant("b", 1))
    for term in terms:
        phase.subject_to((-1e9, term, 1e9))

    def values(a, b):
        nlp = problem.nlp(mesh=ocgen.Mesh(1, 1), constants={"b": b})
        return nlp.constraints(np.full(nlp.n, float(a))).tolist()

    return values


def test_an_exact_quotient_is_exact():
    values = compiled(
        lambda a, b: [
            sp.floor(a / b),
            -sp.ceiling(-a / b),
            sp.floor(a / 49) * 49 / b,
            sp.floor((a + b) / b + 3) - 4,
            sp.Piecewise((a / b, a / b >= 2), (0, True)),
            sp.Mod(a / b, 1) + 2,
            sp.sqrt(a / b - 2) + 2,
            sp.acos(a / (2 * b)) + 2,
            sp.floor(a / 49.0),
            sp.floor(7 * (a - 8) / 10) - 61,
        ]
    )
    assert 98 * (1 / 49) < 2 and 90 * 0.7 < 63
    assert values(98, 49) == pytest.approx([2] * 10, abs=1e-14)


def test_a_quotient_has_its_derivatives():
    problem, phase = one_phase(t0=0, tf=1)
    a, b = phase.control("a"), phase.control("b")
    problem.minimize(phase.integral(term := sp.asin(a / b)))
    nlp, point = problem.nlp(mesh=ocgen.Mesh(1, 1)), {a: 0.3, b: 0.7}
    x, exact = np.array([0.3, 0.7]), np.array(sp.hessian(term, [a, b]).subs(point), float)
    assert nlp.gradient(x) == pytest.approx([float(term.diff(v).subs(point)) for v in (a, b)])
    assert nlp.hessian(x, np.zeros(nlp.m), 1.0) == pytest.approx(exact[nlp.hessianstructure()])


def agrees(function, points):
    """Both as numbers, and compiled."""
    ours = ocgen.from_casadi(function)
    values = compiled(lambda a, b: list(ours(a, b)))
    for a, b in points:
        wanted = function(a, b).full().ravel()
        assert np.array(ours(a, b), float).ravel() == pytest.approx(wanted, abs=1e-14), (a, b)
        assert values(a, b) == pytest.approx(wanted, abs=1e-14), (a, b)


def test_casadi_divides():
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    terms = ca.floor(a / b), ca.ceil(a / b), ca.floor(a / 0.1), a / b >= 2, ca.remainder(a, b)
    agrees(ca.Function("f", [a, b], [ca.vertcat(*terms)]), [(98, 49), (525, 75), (0.3, 0.1)])


def test_casadi_has_signed_zeros():
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    zeros = a, -a, a - b, b - a, -(a - b), a * b, -2 * a, ca.sin(-a * (3 + b**2))
    terms = [
        f(zero) for zero in zeros for f in (lambda y: ca.atan2(y, b), lambda y: ca.atan2(y, -b))
    ]
    terms += [ca.copysign(b + 5, zero) for zero in zeros]
    agrees(ca.Function("f", [a, b], [ca.vertcat(*terms)]), itertools.product((0, 1, -1), repeat=2))


@pytest.mark.skipif(not hasattr(ca.MX, "eval_mx"), reason="needs CasADi 3.8")
def test_casadi_switches_and_calls():
    a, b, pair = ca.MX.sym("a"), ca.MX.sym("b"), ca.MX.sym("pair", 2)
    chosen = ca.conditional(pair[0], [pair[1], 2 * pair[1]], 99 * pair[1], True)
    kept = ca.Function(
        "kept", [pair], [ca.vertcat(chosen, ca.sin(pair[0] + pair[1]))], {"never_inline": True}
    )
    terms = [
        ca.if_else(a, a + b, a - b, True),
        ca.stop_diff(a, 1) * b,
        ca.vec(kept.map(2)(ca.blockcat([[a, b], [b, a]]))),
    ]
    points = [(a, 1.5) for a in (-1, -0.5, 0, 0.5, 1, 1.5, 2)]
    agrees(ca.Function("f", [a, b], [ca.vertcat(*terms)]), points)
    assert float(ocgen.from_casadi(kept)([0, 0.3])[1]) == pytest.approx(math.sin(0.3))
