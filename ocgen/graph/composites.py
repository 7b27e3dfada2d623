"""SymPy's functions that are written with rows of the table of operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

from ocgen.errors import ModelError
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import Term
from ocgen.graph.structure import restricted_inputs

IMPULSE = (
    "An impulse (DiracDelta) has no value. SymPy makes one when it differentiates a jump or a "
    "kink: if it has no effect, drop it with expr.replace(sp.DiracDelta, lambda *a: 0). For a real "
    "impulse, end the phase there and constrain the jump."
)


def _sinc(x: Term) -> Term:
    # Near 0 the quotient's derivatives cancel, and the series takes over.
    series = x * 0
    for k in range(9, -1, -1):
        series = series * x**2 + (-1) ** k / math.factorial(2 * k + 1)
    return x.call("abs").call("less", 1).choose(series, x.call("sin") * x**-1)


def _heaviside(x: Term, at_zero: Term | float = 0.5) -> Term:
    return x.call("less", 0).choose(0, (-x).call("less", 0).choose(1, x.call("sign") + at_zero))


def _lambert(x: Term, branch: Term | None = None) -> Term:
    """Halley's iteration for w·exp(w) = x, written out. Its derivatives converge with it."""
    which = 0 if branch is None else x.graph.value(branch.node)
    if which not in (0, -1):
        raise ModelError("LambertW is real only on the branches 0 and -1. Choose one of them.")
    root = (2 * math.e * x + 2) ** 0.5 * (-1 if which else 1)
    near = root * (1 + root * (-1 / 3 + root * (11 / 72))) - 1
    if which:
        log = (-x).call("log")
        far = log - (-log).call("log") * (1 - log**-1)
    else:
        log = x.call("log1p")
        far = log * (1 - log.call("log1p") * (2 + log) ** -1)
    w = x.call("less", -0.25).choose(near, far)
    for _ in range(3):
        miss = w - x * (-w).call("exp")
        w = w - miss * (w + 1 - (w + 2) * miss * (2 * w + 2) ** -1) ** -1
    return w


def _singularity(x: Term, start: Term, order: Term) -> Term:
    if (x.graph.value(order.node) or 0) < 0:
        raise ModelError(IMPULSE)
    return start.call("at_most", x).choose((x - start) ** order)


def _if_real(x: Term, value: Term) -> Term:
    """Where SymPy has a complex number, as for sqrt(-2), the graph has NaN. That is passed on."""
    may_be_complex = restricted_inputs(x.graph, [x.node])
    return x.call("unequal", x).choose(x, value) if may_be_complex else value


def _extreme(name: str, *terms: Term) -> Term:
    # Scalars go last and so win ties: sqrt(Max(0, x)) then has slope 0 at 0.
    ordered = sorted(terms, key=lambda x: (not x.graph.is_vector[x.node], -x.node))
    return reduce(lambda a, b: a.call(name, b), ordered)


def _logic(combine: Callable[[Graph, Node, Node], Node]) -> Callable[..., Term]:
    return lambda *terms: reduce(
        lambda a, b: Term(a.graph, combine(a.graph, a.node, b.node)), terms
    )


# By class name.
COMPOSITES: dict[str, Callable[..., Term]] = {
    "cot": lambda x: x.call("cos") * x.call("sin") ** -1,
    "sec": lambda x: x.call("cos") ** -1,
    "csc": lambda x: x.call("sin") ** -1,
    "sinc": _sinc,
    "acot": lambda x: x.call("less", 0).choose(
        -(0 * x + 1).call("atan2", -x), (0 * x + 1).call("atan2", x)
    ),
    "asec": lambda x: (x**-1).call("acos"),
    "acsc": lambda x: (x**-1).call("asin"),
    "coth": lambda x: x.call("tanh") ** -1,
    "sech": lambda x: x.call("cosh") ** -1,
    "csch": lambda x: x.call("sinh") ** -1,
    "acoth": lambda x: (x**-1).call("atanh"),
    "asech": lambda x: (x**-1).call("acosh"),
    "acsch": lambda x: (x**-1).call("asinh"),
    "log": lambda x, base=None: x.call("log") * (1 if base is None else base.call("log") ** -1),
    "log2": lambda x: x.call("log") * (1 / math.log(2)),
    "log10": lambda x: x.call("log") * (1 / math.log(10)),
    "exp2": lambda x: (0 * x + 2) ** x,
    "Sqrt": lambda x: x**0.5,
    "Cbrt": lambda x: x.call("sign") * x.call("abs") ** (1 / 3),
    "hypot": lambda x, y: (x**2 + y**2) ** 0.5,
    "fma": lambda x, y, z: x * y + z,
    "Abs": lambda x: x.call("abs"),
    "Max": lambda *terms: _extreme("max", *terms),
    "Min": lambda *terms: _extreme("min", *terms),
    "Mod": lambda x, y: x.call("mod", y),
    "Rem": lambda x, y: x.call("less", 0).choose(
        -(-x).call("mod", y.call("abs")), x.call("mod", y.call("abs"))
    ),
    "LambertW": _lambert,
    "SingularityFunction": _singularity,
    "KroneckerDelta": lambda a, b: a.call("unequal", b).choose(0, 1),
    "ceiling": lambda x: -(-x).call("floor"),
    "frac": lambda x: x - x.call("floor"),
    "Heaviside": _heaviside,
    "re": lambda x: x,
    "im": lambda x: _if_real(x, 0 * x),
    "arg": lambda x: _if_real(x, x.call("less", 0).choose(math.pi)),
    "conjugate": lambda x: x,
    "transpose": lambda x: x,
    "adjoint": lambda x: x,
    "UnevaluatedExpr": lambda x: x,
    "StrictLessThan": lambda a, b: a.call("less", b),
    "LessThan": lambda a, b: a.call("at_most", b),
    "StrictGreaterThan": lambda a, b: b.call("less", a),
    "GreaterThan": lambda a, b: b.call("at_most", a),
    "Unequality": lambda a, b: a.call("unequal", b),
    "Equality": lambda a, b: a.call("unequal", b).call("not"),
    "Not": lambda a: Term(a.graph, a.graph.negation(a.node)),
    "And": _logic(Graph.both),
    "Or": _logic(Graph.either),
    "Xor": _logic(lambda graph, a, b: graph.apply("unequal", a, b)),
    "Implies": _logic(lambda graph, a, b: graph.either(graph.negation(a), b)),
    "ITE": lambda condition, a, b: condition.choose(a, b),
}
