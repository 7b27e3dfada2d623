"""CasADi's elementary operations in those of the graph, by the name of their code."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ocgen.graph.composites import COMPOSITES
from ocgen.graph.nodes import ZERO
from ocgen.graph.operations import Term

_SAME = (
    "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "erf sign floor"
)


def _call(name: str, first: Term, *others: Term) -> Term:
    return first.call(name, *others)


def _is_true(x: Term) -> Term:
    is_condition = x.graph.records[x.node][0] in ("less", "at_most", "unequal", "not", "and")
    return x if is_condition else x.call("unequal", 0)


def _divide(x: Term, y: Term) -> Term:
    return x if x.node == ZERO else x.call("quotient", y)


def _remainder(x: Term, y: Term) -> Term:
    """C's: the quotient is rounded to the nearest whole number, and a tie to the even one."""
    quotient = _divide(x, y)
    nearest = (quotient + 0.5).call("floor")
    is_tie = (nearest - quotient).call("unequal", 0.5).call("not")
    return x - y * is_tie.choose(nearest - nearest.call("mod", 2), nearest)


def _inverse_erf(y: Term) -> Term:
    """Halley's iteration, written out, from Winitzki's approximation. Its derivatives converge
    with it. In the tails it works on erfc, which keeps its digits there."""
    side = y.call("less", 0).choose(-1, 1)
    log = ((1 - y) * (1 + y)).call("log")
    middle = 2 / (math.pi * 0.147) + 0.5 * log
    is_near = (side * y).call("less", 0.3)
    far = side * ((middle**2 - log * (1 / 0.147)) ** 0.5 - middle) ** 0.5
    x = is_near.choose(math.sqrt(math.pi) / 2 * y, far)
    for _ in range(3):
        miss = is_near.choose(x.call("erf") - y, side * ((1 - side * y) - (side * x).call("erfc")))
        step = math.sqrt(math.pi) / 2 * miss * (x**2).call("exp")
        x = x - step * (1 + x * step) ** -1
    return x


CASADI_OPERATIONS: dict[str, Callable[..., Term]] = {
    **{name.upper(): partial(_call, name) for name in _SAME.split()},
    **dict.fromkeys(("ASSIGN", "LIFT", "PRINTME"), lambda x, *_: x),
    **dict.fromkeys(("POW", "CONSTPOW"), lambda x, y: x**y),
    "ADD": lambda x, y: x + y,
    "SUB": lambda x, y: x - y,
    "MUL": lambda x, y: x * y,
    "DIV": _divide,
    "NEG": lambda x: -x,
    "INV": lambda x: x**-1,
    "SQ": lambda x: x**2,
    "TWICE": lambda x: 2 * x,
    "FABS": COMPOSITES["Abs"],
    "FMAX": COMPOSITES["Max"],
    "FMIN": COMPOSITES["Min"],
    "FMOD": COMPOSITES["Rem"],
    "CEIL": COMPOSITES["ceiling"],
    "HYPOT": COMPOSITES["hypot"],
    "LT": COMPOSITES["StrictLessThan"],
    "LE": COMPOSITES["LessThan"],
    "EQ": COMPOSITES["Equality"],
    "NE": COMPOSITES["Unequality"],
    "NOT": lambda x: COMPOSITES["Not"](_is_true(x)),
    "AND": lambda x, y: COMPOSITES["And"](_is_true(x), _is_true(y)),
    "OR": lambda x, y: COMPOSITES["Or"](_is_true(x), _is_true(y)),
    "IF_ELSE_ZERO": lambda condition, x: _is_true(condition).choose(x),
    "REMAINDER": _remainder,
    "ERFINV": _inverse_erf,
}
