"""What the tools' adapters share: the mesh, the evaluation of SymPy, and the NLP's shape."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import legendre
from numpy.typing import NDArray

from benchmarks.models import POINTS_PER_INTERVAL
from benchmarks.models.statement import Model

Array = NDArray[np.float64]
Evaluation = Callable[[], Sequence[Array]]


@dataclass(frozen=True)
class Callbacks:
    """A tool's NLP.

    `problem` is a `problem_obj` for cyipopt. `bind(x, multipliers)` gives a call that evaluates
    every callback on those two arrays and returns gradient, constraints, Jacobian and Hessian.
    """

    problem: Any
    bind: Callable[[Array, Array], Evaluation]
    x0: Array
    lb: Array
    ub: Array
    cl: Array
    cu: Array


def intervals_per_phase(model: Model, points: int) -> int:
    """`points` counts the collocation points of all phases together."""
    return points // (POINTS_PER_INTERVAL * len(model.phases))


def radau_interval() -> tuple[Array, Array, Array]:
    """Left Radau points and weights on [0, 1], and the derivative from those points and 1."""
    count = POINTS_PER_INTERVAL
    nodes = np.sort(legendre.legroots([0] * (count - 1) + [1, 1]).real)
    nodes[0] = -1
    weights = (1 - nodes) / (count * legendre.legval(nodes, [0] * (count - 1) + [1])) ** 2
    slopes = legendre.legval(nodes, legendre.legder(np.eye(count + 1))).T
    derivative = slopes @ np.linalg.inv(legendre.legvander(np.append(nodes, 1), count))
    return (nodes + 1) / 2, weights / 2, 2 * derivative


def radau_fractions(intervals: int) -> Array:
    """The collocation points of equal intervals on [0, 1], and then 1."""
    nodes = radau_interval()[0]
    return np.append((np.arange(intervals)[:, None] + nodes).ravel() / intervals, 1.0)


def evaluate(
    expressions: Iterable[sp.Expr], values: Mapping[sp.Symbol, Any], library: Any
) -> list[Any]:
    """Expressions in another library's arithmetic, as one would write them by hand.

    Shared terms are computed once, and roots and quotients do not become calls of `pow`.
    """
    known: dict[sp.Expr, Any] = dict(values)

    def visit(node: sp.Expr) -> Any:
        if node not in known:
            known[node] = compute(node)
        return known[node]

    def compute(node: sp.Expr) -> Any:
        if node.is_Atom:
            return float(node)
        if node.is_Add:
            return reduce(add, map(visit, node.args))
        if node.is_Mul:
            below = [visit(1 / factor) for factor in node.args if is_reciprocal(factor)]
            above = [visit(factor) for factor in node.args if not is_reciprocal(factor)]
            product = reduce(mul, above or [1.0])
            return product / reduce(mul, below) if below else product
        if is_reciprocal(node):
            return 1 / visit(1 / node)
        if node.is_Pow:
            if node.exp.is_Rational and node.exp.q == 2:
                return library.sqrt(visit(node.base)) ** node.exp.p
            return visit(node.base) ** visit(node.exp)
        name = type(node).__name__
        return getattr(library, "arccos" if name == "acos" else name)(*map(visit, node.args))

    def is_reciprocal(node: sp.Expr) -> bool:
        return bool(node.is_Pow and node.exp.is_negative)

    return [visit(sp.sympify(expression)) for expression in expressions]
