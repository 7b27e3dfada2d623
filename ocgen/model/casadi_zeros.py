"""The sign of a zero, which `atan2` and `copysign` read in CasADi. The graph has no negative zero,
so that sign is worked out from how the zero came about. An argument's or a sum's is positive."""

from __future__ import annotations

import math
from typing import NamedTuple

from ocgen.graph.composites import COMPOSITES
from ocgen.graph.nodes import ONE, ZERO
from ocgen.graph.operations import Term

MOST_FACTORS = 8

_KEEPING = "ASSIGN TWICE SIN TAN ASIN ATAN SINH TANH ASINH ATANH ERF EXPM1 LOG1P SQRT CEIL FLOOR"
_KEEP_A_ZERO = frozenset(_KEEPING.split())


class Sign(NamedTuple):
    """That of a zero is the product of the factors' signs, and the opposite if `is_flipped`."""

    factors: tuple[Term, ...]
    is_flipped: bool = False

    @classmethod
    def of(cls, operation: str, result: Term, operands: list[Sign]) -> Sign:
        if operation == "NEG":
            return cls(operands[0].factors, not operands[0].is_flipped)
        if operation in ("MUL", "DIV"):
            a, b = operands
            if len(factors := a.factors + b.factors) <= MOST_FACTORS:
                return cls(factors, a.is_flipped != b.is_flipped)
        if operation in _KEEP_A_ZERO and (operands[0].is_flipped or len(operands[0].factors) > 1):
            return operands[0]
        return cls((result,))

    def is_negative(self, test: str) -> Term:
        """`test` is the operation that tells whether a factor is under 0."""
        graph = self.factors[0].graph
        negative = Term(graph, ONE if self.is_flipped else ZERO)
        for factor in self.factors:
            below = factor.call("less", 0) if test == "less" else factor.call(test)
            negative = _differ(negative, below)
        return negative


def _differ(a: Term, b: Term) -> Term:
    known, other = (a, b) if a.node in (ZERO, ONE) else (b, a)
    if known.node in (ZERO, ONE):
        return other if known.node == ZERO else COMPOSITES["Not"](other)
    return a.call("unequal", b)


def copysign(x: Term, y: Term, sign: Sign) -> Term:
    is_negative = sign.is_negative("less")
    if sign.factors[0].node != y.node:  # beyond a zero, sin does not keep its argument's sign
        is_negative = y.call("unequal", 0).choose(y.call("less", 0), is_negative)
    return is_negative.choose(-x.call("abs"), x.call("abs"))


def atan2(y: Term, x: Term, y_sign: Sign, x_sign: Sign) -> Term:
    """Only on y = 0 is it other than the graph's, and by a constant, so the slopes stay."""
    angle, is_left = y.call("atan2", x), x.call("negative")
    is_down, is_minus_zero = y_sign.is_negative("negative"), x_sign.is_negative("negative")
    if is_down.node == y.call("negative").node and is_minus_zero.node == is_left.node:
        return angle
    turn = x.call("unequal", 0).choose(is_left, is_minus_zero).choose(is_down.choose(-1, 1))
    return angle + y.call("unequal", 0).choose(0, math.pi * (turn - is_left))
