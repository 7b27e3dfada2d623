"""CasADi functions in a model, against CasADi's own values and derivatives."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.sparse import coo_array
from scipy.special import erfinv

import ocgen

ca = pytest.importorskip("casadi")

UNARY = "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh erf"
BINARY = "atan2 fmin fmax fmod remainder hypot copysign power constpow"


def everything(a, b):
    """`a` is positive, and `b` has either sign."""
    terms = [getattr(ca, name)(a) for name in UNARY.split()]
    terms += [getattr(ca, name)(a, b) for name in BINARY.split()[:-1]]
    terms += [f(3 * b) for f in (ca.fabs, ca.sign, ca.floor, ca.ceil)]
    terms += [ca.acosh(1 + a), ca.fmod(5 * b, a), ca.remainder(5 * b, a)]
    terms += [a + b, a - b, a * b, a / b, -a, 1 / a, b**2, b**3, a**2.5, 2 * b, ca.constpow(a, 1.7)]
    tests = [a < b, a <= b, a == b, a != b, ca.logic_not(b > 0), ca.logic_and(a, b > 0)]
    terms += [*tests, ca.logic_or(a < 0.5, b < 0), ca.if_else(b > 0, ca.sqrt(b), a * b)]
    return ca.vertcat(*terms)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_every_operation_with_its_derivatives(kind):
    pair = getattr(ca, kind).sym("pair", 2)
    terms = everything(pair[0], pair[1])
    weights = np.random.default_rng(0).uniform(1, 2, terms.numel())
    cost = ca.dot(weights, terms)
    exact = ca.Function("exact", [pair], [terms, cost, *ca.hessian(cost, pair)])
    function = ocgen.from_casadi(ca.Function("everything", [pair], [terms]))
    problem = ocgen.Problem("everything")
    u = (run := problem.phase("run", t0=0, tf=1)).control("u", size=2)
    problem.minimize(run.integral(function(u).dot(sp.Matrix(weights))))
    nlp = problem.nlp(mesh=ocgen.Mesh(1, 1))
    for point in np.random.default_rng(1).uniform([0.01, -0.999], [0.999, 0.999], (40, 2)):
        values, total, hessian, gradient = (x.full() for x in exact(point))
        np.testing.assert_allclose(np.array(function(point), float), values, rtol=1e-13, atol=1e-15)
        assert nlp.objective(point) == pytest.approx(total.item(), rel=1e-12)
        np.testing.assert_allclose(nlp.gradient(point), gradient.ravel(), rtol=1e-10)
        lower = coo_array((nlp.hessian(point, [], 1), nlp.hessianstructure()), (2, 2))
        np.testing.assert_allclose(lower.toarray(), np.tril(hessian), rtol=1e-9, atol=1e-10)


def test_the_inverse_error_function():
    """Against SciPy, since CasADi's own has ten digits."""
    x, y = ca.SX.sym("x"), sp.Symbol("y")
    inverse = ocgen.from_casadi(ca.Function("inverse", [x], [ca.erfinv(x)]))(y)
    for value in (-1 + 1e-14, -0.9, -0.3, 0, 1e-9, 0.29, 0.5, 0.999999):
        assert float(inverse.subs(y, value)) == pytest.approx(erfinv(value), rel=1e-14)
        slope = np.sqrt(np.pi) / 2 * np.exp(erfinv(value) ** 2)
        assert float(inverse.diff(y).subs(y, value)) == pytest.approx(slope, rel=1e-11)


def test_matrices_sparse_parts_and_several_outputs():
    m, v, low = ca.MX.sym("m", 2, 3), ca.MX.sym("v", 3), ca.MX.sym("low", ca.Sparsity.lower(2))
    inner = ca.Function("inner", [v], [ca.sin(v)])
    results = [m @ inner(v), ca.diag(v) @ m.T @ low, ca.sumsqr(v), ca.diag(v)]
    source = ca.Function("f", [m, v, low], results, ["m", "v", "low"], ["a", "b", "c", "d"])
    symbols = (
        sp.Matrix(2, 3, sp.symbols("m:6")),
        sp.symbols("v:3"),
        sp.Matrix(2, 2, sp.symbols("l:4")),
    )
    found = ocgen.from_casadi(source)(symbols[0], low=symbols[2], v=symbols[1])
    numbers = np.arange(6.0).reshape(2, 3), np.array([0.3, -1, 2]), np.array([[1.0, 0], [2, 3]])
    values = {
        s: x
        for p in zip(symbols, numbers, strict=True)
        for s, x in zip(p[0], p[1].flat, strict=True)
    }
    assert isinstance(found, tuple) and isinstance(found[2], sp.Expr) and found[3][0, 1] == 0
    for ours, theirs in zip(found, source(*numbers), strict=True):
        np.testing.assert_allclose(np.array(ours.subs(values).evalf(), float), theirs.full())
    slope = found[0][1].diff(symbols[1][2]).subs(values).evalf()
    assert float(slope) == pytest.approx(5 * np.cos(2))
    with pytest.raises(ocgen.ModelError, match=r"'m'.*'f'.*\(2, 3\).*\(3, 2\)"):
        ocgen.from_casadi(source)(symbols[0].T, *symbols[1:])
    with pytest.raises(ocgen.ModelError, match="3 argument"):
        ocgen.from_casadi(source)(symbols[0])


def test_a_solve_and_its_expressions():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    model = ocgen.from_casadi(ca.Function("cart", [x, u], [ca.vertcat(x[1], u), u**2]))
    problem = ocgen.Problem("cart")
    run = problem.phase("run", t0=0, tf=1)
    x, u = run.state("x", size=2, initial=0, final=[1, 0]), run.control("u")
    rates, cost = model(x, u)
    run.dynamics({x: rates})
    problem.minimize(run.integral(cost))
    solution = problem.solve()
    assert solution.objective == pytest.approx(12, rel=1e-8)
    np.testing.assert_allclose(solution[cost], (6 - 12 * solution.t) ** 2, atol=1e-5)


class Outside(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("outside", {})

    def eval(self, arguments):
        return arguments


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_what_cannot_be_read_is_named(kind):
    x, z, y = getattr(ca, kind).sym("x"), ca.SX.sym("z"), ca.SX.sym("y")
    flow, callback = ca.integrator("flow", "cvodes", {"x": z, "ode": -z}, 0, 1), Outside()
    lookup = ca.interpolant("lookup", "linear", [[0, 1, 2]], [0, 1, 4])
    root = ca.rootfinder("root", "newton", ca.Function("miss", [z, y], [z**3 - y]))
    for term, words in (
        (flow(x0=x)["xf"], "'flow'.*integrator"),
        (callback(x), "'outside'.*callback"),
        (lookup(x), "'lookup'.*ocgen.table"),
        (root(1, x), "'root'.*root finder"),
    ):
        with pytest.raises(ocgen.ModelError, match=f"'model' calls {words}"):
            ocgen.from_casadi(ca.Function("model", [x], [2 * term]))
    m = ca.MX.sym("m", 2, 2)
    with pytest.raises(ocgen.ModelError, match=r"'inverse'.*Linsol.*SX"):
        ocgen.from_casadi(ca.Function("inverse", [m], [ca.inv(m)]))
    with pytest.raises(ocgen.ModelError, match="'flow' is an integrator"):
        ocgen.from_casadi(flow)
    with pytest.raises(ocgen.ModelError, match=r"casadi\.Function"):
        ocgen.from_casadi(x)


def test_functions_that_are_not_inlined_are_read_too():
    x = ca.SX.sym("x", 2)
    inner = ca.Function("inner", [x], [ca.sin(x[0]) * x[1], x[0] ** 2], {"never_inline": True})
    outer = ca.Function("outer", [x], [inner(2 * x)[1] + inner(x)[0]])
    assert float(ocgen.from_casadi(outer)([0.3, 2])) == pytest.approx(float(outer([0.3, 2])))


def test_a_missing_package_says_how_to_install_it():
    code = "import sys, ocgen; sys.modules['casadi'] = None; ocgen.from_casadi(None)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'ocgen[casadi]'" in result.stderr
