"""The table of operations: value, partial derivatives and C spelling, one row each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ocgen.graph.nodes import Graph


class Term:
    """A node with arithmetic operators, so that the rules below read as formulas."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def node_of(self, other: Term | float) -> int:
        return other.node if isinstance(other, Term) else self.graph.number(other)

    def __add__(self, other: Term | float) -> Term:
        return Term(self.graph, self.graph.add(self.node, self.node_of(other)))

    def __mul__(self, other: Term | float) -> Term:
        return Term(self.graph, self.graph.mul(self.node, self.node_of(other)))

    def __pow__(self, other: Term | float) -> Term:
        return Term(self.graph, self.graph.power(self.node, self.node_of(other)))

    def __neg__(self) -> Term:
        return Term(self.graph, self.graph.neg(self.node))

    def __sub__(self, other: Term | float) -> Term:
        return self + -other

    def __rsub__(self, other: float) -> Term:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def call(self, name: str, *others: Term | float) -> Term:
        return Term(self.graph, self.graph.apply(name, self.node, *map(self.node_of, others)))

    def choose(self, chosen: Term | float, otherwise: Term | float = 0) -> Term:
        branches = map(self.node_of, (chosen, otherwise))
        return Term(self.graph, self.graph.select(self.node, *branches))


# Takes the result and the arguments. Returns the first partials, then the second partials of the
# lower triangle row by row; zeros at the end may be left off.
Rule = Callable[..., tuple[Term | float, ...]]


@dataclass(frozen=True)
class Operation:
    evaluate: Callable[..., Any]
    spelling: str
    rule: Rule | None = None  # None: constant wherever it is continuous
    parity: int = 0  # -1 odd, 1 even
    library_call: bool = False  # slow enough to keep its value between callbacks
    restricted: bool = False  # undefined, or without a slope, at the edge of some domain


def _library(
    name: str, evaluate: Callable[..., Any], rule: Rule, parity: int = 0, restricted: bool = False
) -> Operation:
    return Operation(evaluate, f"oc_{name}", rule, parity, True, restricted)


def _chain(slope: Term, ratio: Term) -> tuple[Term, Term]:
    """A slope, and a curvature that is a multiple of it."""
    return slope, slope * ratio


def _inverse_root(x: Term, square: Term, sign: float, growth: float) -> tuple[Term, Term]:
    """The slope sign/√square, and its derivative where square = c + growth·x²."""
    root = square**-0.5
    return _chain(sign * root, -growth * x * root**2)


def _inverse_square(x: Term, square: Term, growth: float) -> tuple[Term, Term]:
    slope = square**-1
    return _chain(slope, -2 * growth * x * slope)


def _gaussian(x: Term, sign: float) -> tuple[Term, Term]:
    return _chain(sign * 2 / math.sqrt(math.pi) * (-(x**2)).call("exp"), -2 * x)


def _softplus(_: Term, x: Term) -> tuple[Term, Term]:
    slope = x.call("logistic")
    return _chain(slope, 1 - slope)


def _atan2(_: Term, y: Term, x: Term) -> tuple[Term, ...]:
    inverse = (x**2 + y**2) ** -1
    by_y, by_x = x * inverse, y * inverse
    return by_y, -by_x, -2 * by_y * by_x, by_x**2 - by_y**2, 2 * by_y * by_x


def _quotient(y: Term, _: Term, b: Term) -> tuple[Term | float, ...]:
    inverse = b**-1
    return inverse, -y * inverse, 0, -(inverse**2), 2 * y * inverse**2


def _pow(y: Term, x: Term, p: Term) -> tuple[Term, ...]:
    # Nothing divides by the base, and terms whose factor is zero are selected away: x may be 0.
    falling = p * (p - 1)
    log = y.call("unequal", 0).choose(x.call("log"))
    lower = x ** (p - 1)
    return (
        p.call("unequal", 0).choose(p * lower),
        y * log,
        falling.call("unequal", 0).choose(falling * x ** (p - 2)),
        lower * (1 + p * log),
        y * log * log,
    )


def _larger(first_wins: Term) -> tuple[Term, Term]:
    return first_wins.choose(1), first_wins.choose(0, 1)


def _elementwise(function: Callable[[float], float]) -> Callable[..., Any]:
    return np.vectorize(function, otypes=[float])


OPERATIONS: dict[str, Operation] = {
    "neg": Operation(np.negative, "-{0}", lambda y, a: (-1,)),
    "add": Operation(np.add, "{0} + {1}", lambda y, a, b: (1, 1)),
    "sub": Operation(np.subtract, "{0} - {1}", lambda y, a, b: (1, -1)),
    "mul": Operation(np.multiply, "{0} * {1}", lambda y, a, b: (b, a, 0, 1)),
    "reciprocal": Operation(np.reciprocal, "1.0 / {0}", lambda y, x: (-(y**2), 2 * y**3), -1),
    "quotient": Operation(np.divide, "{0} / {1}", _quotient),  # see quotients.py
    "sqrt": Operation(
        np.sqrt, "oc_sqrt({0})", lambda y, x: (0.5 * y**-1, -0.25 * y**-3), restricted=True
    ),
    # A literal exponent. It is differentiated as a power, so that x**2.5 has a slope at 0, and
    # only then spelt with products.
    "power": Operation(
        np.power, "{0}", lambda y, x, p: (p * x ** (p - 1), 0, p * (p - 1) * x ** (p - 2))
    ),
    "pow": _library("pow", np.power, _pow, restricted=True),
    "exp": _library("exp", np.exp, lambda y, x: (y, y)),
    "expm1": _library("expm1", np.expm1, lambda y, x: (x.call("exp"),) * 2),
    "log": _library("log", np.log, lambda y, x: (x**-1, -(x**-2)), restricted=True),
    "log1p": _library(
        "log1p", np.log1p, lambda y, x: ((1 + x) ** -1, -((1 + x) ** -2)), restricted=True
    ),
    # 1/(1 + exp(-x)) and log(1 + exp(x)). Taken apart, their derivatives overflow into NaN.
    "logistic": _library(
        "logistic", lambda x: 1 / (1 + np.exp(-x)), lambda y, x: _chain(y * (1 - y), 1 - 2 * y)
    ),
    "softplus": _library("softplus", lambda x: np.logaddexp(0, x), _softplus),
    "sin": _library("sincos", np.sin, lambda y, x: (x.call("cos"), -y), -1),
    "cos": _library("sincos", np.cos, lambda y, x: (-x.call("sin"), -y), 1),
    "tan": _library("tan", np.tan, lambda y, x: _chain(1 + y**2, 2 * y), -1),
    "asin": _library(
        "asin", np.arcsin, lambda y, x: _inverse_root(x, (1 - x) * (1 + x), 1, -1), -1, True
    ),
    "acos": _library(
        "acos", np.arccos, lambda y, x: _inverse_root(x, (1 - x) * (1 + x), -1, -1), 0, True
    ),
    "atan": _library("atan", np.arctan, lambda y, x: _inverse_square(x, 1 + x**2, 1), -1),
    # SymPy has no negative zero; adding 0 removes it.
    "atan2": _library("atan2", lambda y, x: np.arctan2(y + 0.0, x + 0.0), _atan2),
    "sinh": _library("sinh", np.sinh, lambda y, x: (x.call("cosh"), y), -1),
    "cosh": _library("cosh", np.cosh, lambda y, x: (x.call("sinh"), y), 1),
    "tanh": _library("tanh", np.tanh, lambda y, x: _chain(1 - y**2, -2 * y), -1),
    "asinh": _library("asinh", np.arcsinh, lambda y, x: _inverse_root(x, x**2 + 1, 1, 1), -1),
    "acosh": _library(
        "acosh", np.arccosh, lambda y, x: _inverse_root(x, (x - 1) * (x + 1), 1, 1), 0, True
    ),
    "atanh": _library(
        "atanh", np.arctanh, lambda y, x: _inverse_square(x, (1 - x) * (1 + x), -1), -1, True
    ),
    "erf": _library("erf", _elementwise(math.erf), lambda y, x: _gaussian(x, 1), -1),
    "erfc": _library("erfc", _elementwise(math.erfc), lambda y, x: _gaussian(x, -1)),
    "abs": Operation(np.abs, "oc_abs({0})", lambda y, x: (x.call("sign"),), 1),
    # A tie takes the second argument's slope. Both pass a NaN on.
    "max": Operation(np.maximum, "oc_max({0}, {1})", lambda y, a, b: _larger(b.call("less", a))),
    "min": Operation(np.minimum, "oc_min({0}, {1})", lambda y, a, b: _larger(a.call("less", b))),
    # The result has the sign of the divisor, as in SymPy and unlike C's fmod.
    "mod": Operation(
        np.mod, "oc_mod({0}, {1})", lambda y, a, b: (1, -((a - y) * b**-1 + 0.5).call("floor"))
    ),
    "sign": Operation(np.sign, "oc_sign({0})", None, -1),
    "floor": Operation(np.floor, "oc_floor({0})"),
    "less": Operation(lambda a, b: np.less(a, b) * 1.0, "oc_less({0}, {1})"),
    # Unlike `less`, it is never taken for a jump: it matters on a set of no extent.
    "negative": Operation(lambda a: np.less(a, 0) * 1.0, "oc_less({0}, oc_all(0.0))"),
    "at_most": Operation(lambda a, b: np.less_equal(a, b) * 1.0, "oc_at_most({0}, {1})"),
    "unequal": Operation(lambda a, b: np.not_equal(a, b) * 1.0, "oc_unequal({0}, {1})"),
    "not": Operation(lambda a: 1.0 - a, "1.0 - {0}"),
    "and": Operation(np.multiply, "{0} * {1}"),
    "select": Operation(
        lambda condition, a, b: np.where(condition != 0, a, b),
        "oc_select({0}, {1}, {2})",
        lambda y, condition, a, b: (0, *_larger(condition)),
    ),
}
