"""Rounds the kinks that have no exact smooth form, each over a width that is a constant."""

from __future__ import annotations

from dataclasses import replace

from ocgen.description import Constant, Description
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import Term
from ocgen.reformulation.epigraph import KINKS, branches, kinks_of


def rounded(description: Description) -> Description:
    """|d| becomes √(d² + width²). Nodes are added to the description's graph."""
    graph, constants, phases = description.graph, list(description.constants), []
    for index, phase in enumerate(description.phases):
        smooth: dict[Node, Node] = {}
        for kink in kinks_of(graph, phase.expressions):
            width = Term(graph, graph.input("constant", len(constants)))
            a, b = (Term(graph, node) for node in graph.substitute(branches(graph, kink), smooth))
            spread = ((a - b) ** 2 + width**2) ** 0.5 * KINKS[graph.records[kink][0]]
            smooth[kink] = (0.5 * (a + b + spread)).node
            gap = _gap(graph, kink)
            constants.append(Constant(f"width {len(constants)}", 1.0, rounds=(index, gap)))
        phases.append(phase.with_expressions(graph.substitute(phase.expressions, smooth)))
    return replace(description, constants=tuple(constants), phases=tuple(phases))


def _gap(graph: Graph, kink: Node) -> Node:
    return graph.sub(*branches(graph, kink))
