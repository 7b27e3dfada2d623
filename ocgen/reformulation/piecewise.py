"""Finds the kinks that are written as a Piecewise, so that they get their smooth forms too.

If the two branches differ by k · d, and the first is taken where d > 0, it is the second plus
k · max(d, 0).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.description import Description
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import ONE, ZERO, Graph, Node
from ocgen.graph.structure import depending_on, linear_terms

VARYING = ("state", "control", "unknown", "end", "fraction", "start", "length")
DRAWS = 4  # of the constants, for which the weights of the terms must be in proportion


def with_kinks(description: Description) -> Description:
    """Nodes are added to the description's graph."""
    rows = description.constraints
    *nodes, objective = _rewritten(description, [*(r.node for r in rows), description.objective])
    return replace(
        description,
        phases=tuple(
            p.with_expressions(_rewritten(description, p.expressions)) for p in description.phases
        ),
        constraints=tuple(replace(row, node=node) for row, node in zip(rows, nodes, strict=True)),
        objective=objective,
    )


def _rewritten(description: Description, roots: list[Node]) -> list[Node]:
    graph, kinks = description.graph, dict[Node, Node]()
    for node in sorted(depending_on(graph, roots, VARYING[:4])):
        if graph.records[node][0] == "select" and (kink := _kink(description, node)) is not None:
            kinks[node] = graph.substitute([kink], kinks)[0] if kinks else kink
    return graph.substitute(roots, kinks) if kinks else roots


def _kink(description: Description, node: Node) -> Node | None:
    graph = description.graph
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
