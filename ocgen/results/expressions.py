"""A user's SymPy expression, worked out on a solution's numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ocgen.graph.evaluate import evaluate
from ocgen.graph.lowering import Lowering, brief
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.splines import Spline
from ocgen.graph.symbols import TIME, PhaseValue, as_expression, is_function_of_time
from ocgen.names import name_of


def evaluate_expression(
    expression: Any,
    named: Callable[[str], Any],
    time: Callable[[], Any],
    take: Callable[[PhaseValue], float],
) -> Any:
    """Symbols count by name alone, so that a solution needs nothing of its problem."""
    graph, values = Graph(), []
    tables: list[Spline] = []

    def resolve(symbol: Any) -> Node:
        if isinstance(symbol, PhaseValue):
            values.append(take(symbol))
        else:
            values.append(time() if symbol == TIME else named(name_of(symbol)))
        return graph.input("state", len(values) - 1)

    root = Lowering(graph, tables, resolve)(as_expression(expression, "What a solution evaluates"))
    return evaluate(graph, [root], lambda _, index: values[index], tables)[root]


def label_of(item: Any) -> str:
    expression = as_expression(item, "What a solution plots")
    is_named = expression.is_Symbol or is_function_of_time(expression)
    return name_of(expression) if is_named else brief(expression)
