"""A product with a reciprocal is faster than a division, and may be one last place off. Before a
jump or at the edge of a domain that changes the result: 98 · (1 / 49) is under 2."""

from __future__ import annotations

from collections.abc import Sequence

from ocgen.graph.nodes import ONE, ZERO, Graph, Node

JUMPS = frozenset({"floor", "mod", "sign", "less", "at_most", "unequal"})
EDGES_AT_ONE = frozenset({"asin", "acos", "acosh", "atanh"})
EDGES_AT_ZERO = frozenset({"sqrt", "log"})
DEPTH = 6  # operations: after more than these, no result is exact anyway

_CARRIERS = frozenset({"add", "sub", "neg", "abs", "max", "min"})


def with_divisions(graph: Graph, node: Node, depth: int = DEPTH) -> Node:
    """The same value, with the products in it that have a divisor as true quotients."""
    name, arguments, _ = graph.records[node]
    if not depth:
        return node
    if name in _CARRIERS:
        return graph.rebuild(name, [with_divisions(graph, a, depth - 1) for a in arguments], None)
    if name != "mul":
        return node
    above, below = _split(graph, node, depth)
    return above if below == ONE else graph.apply("quotient", above, below)


def _split(graph: Graph, node: Node, depth: int) -> tuple[Node, Node]:
    """The numerator and the denominator."""
    name, arguments, value = graph.records[node]
    if name == "mul" and depth:
        (a, b), (c, d) = (_split(graph, argument, depth - 1) for argument in arguments)
        return graph.mul(a, c), graph.mul(b, d)
    if name == "reciprocal":
        return ONE, arguments[0]
    if name == "power" and (exponent := graph.value(arguments[1]) or 0) < 0:
        return ONE, graph.power(arguments[0], graph.number(-exponent))
    if name == "number":
        # SymPy keeps x / 49.0 as 0.0204... · x. A short decimal is what the user wrote.
        whole = round(1 / value) if 1e-15 < value < 1 and value != float(f"{value:.12g}") else 0
        return (ONE, graph.number(whole)) if whole and 1 / whole == value else (node, ONE)
    return (node if name == "mul" else with_divisions(graph, node, depth)), ONE


def is_exacting(graph: Graph, name: str, arguments: Sequence[Node]) -> bool:
    """Whether the last place of an argument can matter. Only a difference comes to 0 by it."""
    if name in EDGES_AT_ZERO:
        inner, terms, _ = graph.records[_unsigned(graph, arguments[0])]
        numbers = [value for value in map(graph.value, terms) if value is not None]
        return any(inner == "sub" or (inner == "add" and value < 0) for value in numbers)
    if name in ("sign", "less", "at_most", "unequal"):
        others = [_unsigned(graph, node) for node in arguments if node != ZERO]
        return len(others) > 1 or any(graph.records[node][0] in _CARRIERS for node in others)
    return name in JUMPS or name in EDGES_AT_ONE


def _unsigned(graph: Graph, node: Node) -> Node:
    name, arguments, _ = graph.records[node]
    return arguments[0] if name == "neg" else node


def needed_exactly(graph: Graph) -> set[Node]:
    """The nodes that an exacting operation reads, through arithmetic alone."""
    needed = set[Node]()
    for node in reversed(range(len(graph))):
        name, arguments, _ = graph.records[node]
        is_arithmetic = name in _CARRIERS or name in ("mul", "quotient", "select")
        if (is_arithmetic and node in needed) or is_exacting(graph, name, arguments):
            needed.update(arguments)
    return needed
