"""Derivatives of random expression graphs against SymPy, and graphs of great size."""

import itertools

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from probes import Probe

import ocgen
from ocgen.graph import nodes
from ocgen.graph.derivatives import Tape, forward_jacobian, jacobian, reverse_jacobian
from ocgen.graph.evaluate import evaluate
from ocgen.graph.hessians import RULES, hessian
from ocgen.graph.lowering import Lowering
from ocgen.graph.nodes import ZERO, Graph

SYMBOLS = x, y, p = sp.symbols("x y p", real=True)
KINDS = {x: ("state", 0), y: ("control", 0), p: ("unknown", 0)}
POINT = {x: 0.6180339887, y: -0.8414709848, p: 1.3247179572}


def branch(a, b, chosen, otherwise):
    condition = sp.Lt(a, b, evaluate=False)
    if condition.has(sp.Piecewise):  # SymPy would take minutes to fold it
        condition = x < y
    return sp.Piecewise((chosen, condition), (otherwise, True), evaluate=False)


# Each is defined for all real arguments; some have a branch that is not.
STEPS = [
    lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: -a * b / 3,
    lambda a, b: 2 * a - 0.7, lambda a, b: a**2, lambda a, b: a**3, lambda a, b: a / (2 + b**2),
    lambda a, b: sp.sin(a), lambda a, b: sp.cos(-a), lambda a, b: sp.tanh(a) * b,
    lambda a, b: sp.exp(-(a**2)), lambda a, b: sp.log(1 + a**2), lambda a, b: sp.erf(a),
    lambda a, b: sp.sqrt(1 + a**2), lambda a, b: (1 + a**2) ** -1.3, lambda a, b: sp.atan(a),
    lambda a, b: (1 + a**2) ** sp.sin(b), lambda a, b: sp.atan2(a, 1 + b**2),
    lambda a, b: b / (1 + sp.exp(a)),
    lambda a, b: branch(a, b + 0.1, a * b, sp.sin(b)),
    lambda a, b: branch(0.1, a, sp.log(a), 0),
    lambda a, b: branch(0.1, b, 0, a * sp.sqrt(0.2 - b)),
]  # fmt: skip
steps = st.tuples(st.sampled_from(STEPS), st.integers(0, 3), st.integers(0, 9))


def build(program, symbols=SYMBOLS):
    """Later steps read earlier ones, so subexpressions are shared."""
    values = list(symbols)
    for step, a, b in program:
        values.append(step(values[-1 - a % len(values)], values[b % len(values)]))
    return values[-1] * values[-2] + values[-3]


def by_sympy(expression):
    """The value, gradient and Hessian at POINT, from the branches that are taken there."""

    def taken(*pairs):
        return next(value for value, condition in pairs if sp.sympify(condition.subs(POINT)))

    smooth = expression.replace(sp.Piecewise, taken)
    gradient = [smooth.diff(symbol) for symbol in SYMBOLS]
    rows = [[slope.diff(symbol) for symbol in SYMBOLS] for slope in gradient]
    return sp.lambdify(SYMBOLS, [smooth, gradient, rows], "math", cse=True)(*POINT.values())


def lower(expression):
    graph = Graph()
    root = Lowering(graph, [], lambda symbol: graph.input(*KINDS[symbol]))(expression)
    return graph, root, [graph.input(*kind) for kind in KINDS.values()]


def numbers(graph, roots):
    inputs = {KINDS[symbol]: np.float64(value) for symbol, value in POINT.items()}
    values = evaluate(graph, roots, lambda *key: inputs[key], [])
    return np.array([values[root] for root in roots], dtype=float)


def dense(graph, triangle, variables):
    pairs = itertools.product(variables, repeat=2)
    return numbers(graph, [triangle.get((max(pair), min(pair)), ZERO) for pair in pairs])


def close(ours, theirs):
    theirs = np.ravel(theirs).astype(float)
    np.testing.assert_allclose(
        np.ravel(ours), theirs, 1e-9, 1e-11 * (1 + np.abs(theirs).max()), equal_nan=False
    )


@settings(max_examples=25)
@given(st.lists(steps, min_size=2, max_size=5))
def test_every_rule_agrees_with_sympy(program):
    expression = build(program)
    value, gradient, curvature = by_sympy(expression)
    graph, root, variables = lower(expression)
    tape = Tape(graph, [root], variables)
    close(numbers(graph, [root]), value)
    for rule in (forward_jacobian, reverse_jacobian):
        (row,) = rule(tape, [root])
        close(numbers(graph, [row.get(variable, ZERO) for variable in variables]), gradient)
    for rule in RULES:
        close(dense(graph, rule(tape, root), variables), curvature)


def node_steps(graph):
    """Every builder, so that each of its simplifications meets the others."""
    half = graph.number(0.5)

    def gate(a, b):
        return graph.select(graph.apply("less", half, a), b, ZERO)

    return [
        graph.add, graph.sub, graph.mul, gate,
        lambda a, b: graph.neg(a), lambda a, b: graph.mul(graph.number(-1.5), a),
        lambda a, b: graph.power(a, graph.number(2)), lambda a, b: graph.power(a, graph.number(3)),
        lambda a, b: graph.apply("sin", a), lambda a, b: graph.apply("cos", a),
        lambda a, b: graph.apply("abs", a), lambda a, b: graph.apply("max", a, b),
        lambda a, b: gate(a, graph.apply("sqrt", a)),
        lambda a, b: graph.select(graph.apply("less", half, a), ZERO, b),
    ]  # fmt: skip


PLAIN_STEPS = [
    lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: b * (a > 0.5),
    lambda a, b: -a, lambda a, b: -1.5 * a, lambda a, b: a**2, lambda a, b: a**3,
    lambda a, b: np.sin(a), lambda a, b: np.cos(a), lambda a, b: abs(a), max,
    lambda a, b: np.sqrt(a) if a > 0.5 else 0.0, lambda a, b: b * (a <= 0.5),
]  # fmt: skip
numbered = st.tuples(st.integers(0, len(PLAIN_STEPS) - 1), st.integers(0, 3), st.integers(0, 30))


@settings(max_examples=100)
@given(st.lists(numbered, min_size=10, max_size=30))
def test_simplification_keeps_values_and_the_rules_agree_on_long_graphs(program):
    graph, _, variables = lower(x)
    builders, made, plain = node_steps(graph), list(variables), list(POINT.values())
    for step, a, b in program:
        a, b = -1 - a % len(made), b % len(made)
        made.append(builders[step](made[a], made[b]))
        plain.append(PLAIN_STEPS[step](plain[a], plain[b]))
        assume(abs(plain[-1]) < 100)
    close(numbers(graph, made), plain)
    root = graph.sum(map(graph.mul, made, made[1:]))
    tape = Tape(graph, [root], variables)
    first, *others = (dense(graph, rule(tape, root), variables) for rule in RULES)
    for other in others:
        close(other, first)


def test_random_graphs_compile_to_the_same_derivatives():
    random = np.random.default_rng(5)
    choices = random.permutation(np.tile(np.arange(len(STEPS)), 2))[:44].reshape(-1, 4)
    expressions = [build([(STEPS[k], *random.integers(0, 4, 2)) for k in row]) for row in choices]
    probe = Probe(
        {
            k: lambda a, b, c, *, e=e: e.xreplace({x: a, y: b, p: c})
            for k, e in enumerate(expressions)
        }
    )
    for k, expression in enumerate(expressions):
        for ours, theirs in zip(probe(k, *POINT.values()), by_sympy(expression), strict=True):
            close(ours, theirs)


def test_no_zero_is_kept():
    graph, root, variables = lower(x * y + 3 * p + sp.floor(p) * y**2)
    a, b, _ = variables
    assert set(hessian(graph, root, variables)) == {(max(a, b), min(a, b)), (b, b)}
    assert jacobian(graph, [graph.sub(graph.add(a, b), a)], variables) == [{b: nodes.ONE}]


def chain(step, depth):
    problem = ocgen.Problem("chain")
    phase = problem.phase("only", t0=0, tf=1)
    phase.dynamics({phase.state("idle"): 0})
    expression = phase.control(sp.Symbol("u"), guess=0.3)
    for _ in range(depth):
        expression = step(expression, sp)
    problem.minimize(phase.integral(expression))
    return problem


def iterate(step, depth, value):
    for _ in range(depth):
        value = step(value, np)
    return value


def test_shared_subtrees_are_walked_once():
    def step(e, maths):
        return maths.sin(e) + e * maths.cos(e)

    nlp = chain(step, 30).nlp()
    assert nlp.objective(nlp.x0) == pytest.approx(iterate(step, 30, 0.3), 1e-12)
    shallow, deep = (
        sum(map(len, chain(step, depth).compile()._sources.values())) for depth in (15, 30)
    )
    assert deep < 2.2 * shallow


def test_nesting_2000_deep():
    def step(e, maths):
        if maths is np:
            return e * 0.999 + 0.002
        # Left to evaluate, SymPy itself would recurse.
        return sp.Add(sp.Mul(e, 0.999, evaluate=False), 0.002, evaluate=False)

    nlp = chain(step, 1000).nlp()
    assert nlp.objective(nlp.x0) == pytest.approx(iterate(step, 1000, 0.3), 1e-11)
    assert nlp.gradient(nlp.x0).sum() == pytest.approx(0.999**1000, 1e-11)


def test_a_sum_of_100000_terms():
    terms = [sp.Pow(x, k, evaluate=False) for k in range(2, 102)] * 1000
    graph, root, variables = lower(sp.Add(*terms, evaluate=False))
    k = np.arange(2, 102)
    close(numbers(graph, [root]), 1000 * np.sum(POINT[x] ** k))
    (curvature,) = hessian(graph, root, variables).values()
    close(numbers(graph, [curvature]), 1000 * np.sum(k * (k - 1) * POINT[x] ** (k - 2)))


@pytest.mark.parametrize("limit", [50, 300])
def test_too_large_a_graph_is_refused(monkeypatch, limit):
    monkeypatch.setattr(nodes, "MAX_GRAPH_NODES", limit)
    with pytest.raises(ocgen.ModelError, match=f"more than {limit} operations"):
        chain(lambda e, maths: maths.cos(e), 100).compile()
