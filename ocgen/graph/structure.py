"""Questions about the shape of an expression."""

from __future__ import annotations

from collections.abc import Iterable

from ocgen.graph.derivatives import accumulate
from ocgen.graph.nodes import ONE, Graph, Node
from ocgen.graph.operations import OPERATIONS


def depending_on(graph: Graph, roots: Iterable[Node], kinds: Iterable[str]) -> set[Node]:
    """The nodes beneath the roots that depend on an input of one of these kinds."""
    wanted = set(kinds)
    found: set[Node] = set()
    for node in graph.reachable(roots):
        name, arguments, payload = graph.records[node]
        if (name == "input" and payload[0] in wanted) or not found.isdisjoint(arguments):
            found.add(node)
    return found


def linear_terms(graph: Graph, root: Node, varying: set[Node]) -> dict[Node, Node]:
    """`root` as a sum of term · weight, where no weight is in `varying`."""
    weights = {root: ONE}
    for node in reversed(graph.reachable([root])):
        if node not in weights or node not in varying:
            continue
        name, arguments, _ = graph.records[node]
        if name in ("add", "sub", "neg"):
            minus = graph.neg(ONE)
            factors = {"add": (ONE, ONE), "sub": (ONE, minus), "neg": (minus,)}[name]
            parts = list(zip(arguments, factors, strict=True))
        elif name == "mul" and not varying.issuperset(arguments):
            a, b = arguments
            parts = [(a, b) if a in varying else (b, a)]
        elif name == "quotient" and arguments[1] not in varying:
            parts = [(arguments[0], graph.power(arguments[1], graph.neg(ONE)))]
        else:
            continue
        weight = weights.pop(node)
        for term, factor in parts:
            accumulate(graph, weights, term, graph.mul(weight, factor))
    return weights


def restricted_inputs(graph: Graph, roots: Iterable[Node]) -> set[tuple[str, int]]:
    """The inputs of roots, logarithms and the like, for which a bound may guard a domain."""
    guarded = []
    for node in graph.reachable(roots):
        name, arguments, _ = graph.records[node]
        if name == "power":
            if not float(graph.records[arguments[1]][2]).is_integer():
                guarded.append(node)
        elif name in OPERATIONS and OPERATIONS[name].restricted:
            guarded.append(node)
    return set(graph.inputs(guarded))


def divisor_inputs(graph: Graph, roots: Iterable[Node]) -> set[tuple[str, int]]:
    """The inputs that are themselves divided by."""
    records = graph.records
    divisors = (
        records[arguments[0]]
        for name, arguments, _ in (records[node] for node in graph.reachable(roots))
        if name == "reciprocal" or (name == "power" and records[arguments[1]][2] < 0)
    )
    return {payload for name, _, payload in divisors if name == "input"}


def angle_inputs(graph: Graph, roots: Iterable[Node]) -> set[tuple[str, int]]:
    """The inputs whose sine, cosine or tangent is taken, alone or in a plain sum."""
    records = graph.records
    trigonometric = (n for n in graph.reachable(roots) if records[n][0] in ("sin", "cos", "tan"))
    pending = [records[node][1][0] for node in trigonometric]
    seen = set(pending)
    while pending:
        name, arguments, _ = records[pending.pop()]
        if name in ("add", "sub", "neg"):
            pending += set(arguments) - seen
            seen.update(arguments)
    return {records[node][2] for node in seen if records[node][0] == "input"}
