"""A user's SymPy expression, worked out on a solution's numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ocgen.errors import ModelError
from ocgen.graph.evaluate import evaluate
from ocgen.graph.lowering import Lowering, brief
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.splines import Table
from ocgen.graph.symbols import TIME, PhaseValue, as_expression, is_function_of_time, time_of
from ocgen.graph.total_derivatives import Timing
from ocgen.names import name_of


def evaluate_expression(
    expression: Any,
    named: Callable[[str], Any],
    time: Callable[[], Any],
    take: Callable[[PhaseValue], float],
    is_steady: Callable[[str], bool],
) -> Any:
    """Symbols count by name alone, so that a solution needs nothing of its problem."""
    graph, values = Graph(), []
    tables: list[Table] = []

    def resolve(symbol: Any) -> Node:
        if isinstance(symbol, PhaseValue):
            values.append(take(symbol))
        elif symbol.is_Derivative and not _is_by_time(symbol):
            raise ModelError(f"{brief(symbol)} is not a derivative by time, and has no value here.")
        else:
            values.append(time() if symbol == TIME else named(name_of(symbol)))
        return graph.input("state", len(values) - 1)

    timing = Timing(is_steady=lambda symbol: is_steady(name_of(symbol)))
    lower = Lowering(graph, tables, resolve, timing)
    root = lower(as_expression(expression, "What a solution evaluates"))
    return evaluate(graph, [root], lambda _, index: values[index], tables)[root]


def _is_by_time(derivative: Any) -> bool:
    clock = time_of(derivative) if is_function_of_time(derivative) else TIME
    return all(by.name == clock.name for by in derivative.variables)


def label_of(item: Any) -> str:
    expression = as_expression(item, "What a solution plots")
    is_named = expression.is_Symbol or is_function_of_time(expression)
    return name_of(expression) if is_named else brief(expression)
