"""Finds the kinks and the zones that are written as a Piecewise, so that they get their forms too.

If the two branches differ by k · d, and the first is taken where d > 0, it is the second plus
k · max(d, 0). And |d| < w is -w < d < w: each edge of a zone is an event of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocgen.description import Description
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import ONE, ZERO, Graph, Node
from ocgen.graph.structure import depending_on, linear_terms

VARYING = ("state", "control", "unknown", "end", "fraction", "start", "length")
DRAWS = 4  # of the constants, for which the weights of the terms must be in proportion


Rule = Callable[[Description, Node], Node | None]


def with_kinks(description: Description) -> Description:
    """Nodes are added to the description's graph."""
    return _with_rule(description, _kink)


def with_zone_edges(description: Description) -> Description:
    return _with_rule(description, _zone)


def _with_rule(description: Description, rule: Rule) -> Description:
    rows, phases = description.constraints, description.phases
    roots = [*(row.node for row in rows), description.objective]
    *nodes, objective = _rewritten(description, roots, rule)
    return replace(
        description,
        phases=tuple(
            p.with_expressions(_rewritten(description, p.expressions, rule)) for p in phases
        ),
        constraints=tuple(replace(row, node=node) for row, node in zip(rows, nodes, strict=True)),
        objective=objective,
    )


def _rewritten(description: Description, roots: list[Node], rule: Rule) -> list[Node]:
    graph, found = description.graph, dict[Node, Node]()
    for node in sorted(depending_on(graph, roots, VARYING[:4])):
        if (new := rule(description, node)) is not None:
            found[node] = graph.substitute([new], found)[0] if found else new
    return graph.substitute(roots, found) if found else roots


def _zone(description: Description, node: Node) -> Node | None:
    graph = description.graph
    name, sides, _ = graph.records[node]
    if name not in ("less", "at_most"):
        return None
    for is_outside, (inner, width) in enumerate((sides, sides[::-1])):
        operation, arguments, _ = graph.records[inner]
        is_square = operation == "power" and graph.value(arguments[1]) == 2
        if (operation == "abs" or is_square) and not depending_on(graph, [width], VARYING):
            if is_square:
                width = graph.apply("sqrt", graph.apply("max", width, ZERO))
            within = {"less": "at_most", "at_most": "less"}[name] if is_outside else name
            edges = (graph.apply(within, d, width) for d in (arguments[0], graph.neg(arguments[0])))
            return graph.negation(graph.both(*edges)) if is_outside else graph.both(*edges)
    return None


def _kink(description: Description, node: Node) -> Node | None:
    graph = description.graph
    if graph.records[node][0] != "select":
        return None
    condition, first, second = graph.records[node][1]
    if graph.records[condition][0] == "not":
        condition, first, second = graph.negation(condition), second, first
    name, sides, _ = graph.records[condition]
    if name not in ("less", "at_most") or not depending_on(graph, sides, VARYING[:4]):
        return None
    lead = graph.sub(sides[1], sides[0])
    ours, theirs = _terms(graph, graph.sub(first, second)), _terms(graph, lead)
    if ours.keys() != theirs.keys() or len(ours) < 2:
        return None
    draws = np.random.default_rng(0).uniform(0.5, 2, (len(description.constants), DRAWS))
    weights = [*ours.values(), *theirs.values()]
    values = evaluate(graph, weights, lambda _, index: draws[index], description.tables)
    term = max(ours)
    for other in ours:
        a, b = (
            values[ours[other]] * values[theirs[term]],
            values[theirs[other]] * values[ours[term]],
        )
        if not np.allclose(a, b, rtol=1e-13, atol=0):
            return None
    # A constant may make a weight zero, and with it those that are in proportion.
    weight = graph.select(graph.apply("unequal", theirs[term], ZERO), theirs[term], ONE)
    slope = graph.mul(ours[term], graph.power(weight, graph.number(-1)))
    return graph.add(second, graph.mul(slope, graph.apply("max", lead, ZERO)))


def _terms(graph: Graph, root: Node) -> dict[Node, Node]:
    """The weight of each term that varies, and under ONE the sum of the others."""
    varying = depending_on(graph, [root], VARYING)
    terms = linear_terms(graph, root, varying).items()
    steady = graph.sum(graph.mul(*item) for item in terms if item[0] not in varying)
    return {term: w for term, w in terms if term in varying and w != ZERO} | {ONE: steady}
