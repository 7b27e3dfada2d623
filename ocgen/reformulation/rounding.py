"""Rounds the kinks that have no exact smooth form, each over a width that is a constant."""

from __future__ import annotations

from dataclasses import replace

from ocgen.description import Constant, Description, PhaseDescription
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import Term
from ocgen.graph.structure import depending_on, linear_terms
from ocgen.reformulation.epigraph import KINKS, branches, kinks_of


def rounded(description: Description) -> Description:
    """|d| becomes √(d² + width²), and √x becomes x / ⁴√(x² + width²), in the same graph."""
    graph, constants, phases = description.graph, list(description.constants), []
    for index, phase in enumerate(description.phases):
        smooth: dict[Node, Node] = {}
        for kink in sorted([*kinks_of(graph, phase.expressions), *roots_of(graph, phase)]):
            width = Term(graph, graph.input("constant", len(constants)))
            if graph.records[kink][0] == "sqrt":
                (gap,) = graph.records[kink][1]
                x = Term(graph, graph.substitute([gap], smooth)[0])
                smooth[kink] = (x * (x**2 + width**2 + 1e-300) ** -0.25).node
            else:
                a, b = (Term(graph, n) for n in graph.substitute(branches(graph, kink), smooth))
                spread = ((a - b) ** 2 + width**2) ** 0.5 * KINKS[graph.records[kink][0]]
                smooth[kink] = (0.5 * (a + b + spread)).node
                gap = _gap(graph, kink)
            constants.append(Constant(f"width {len(constants)}", 1.0, rounds=(index, gap)))
        phases.append(phase.with_expressions(graph.substitute(phase.expressions, smooth)))
    return replace(description, constants=tuple(constants), phases=tuple(phases))


def roots_of(graph: Graph, phase: PhaseDescription) -> list[Node]:
    """The square roots of a level, or of a difference of levels, which may well reach 0."""
    varying = depending_on(graph, phase.expressions, ["state"])
    roots = (node for node in sorted(varying) if graph.records[node][0] == "sqrt")
    return [
        root
        for root in roots
        if all(
            term not in varying or graph.records[term][0] == "input"
            for term in linear_terms(graph, graph.records[root][1][0], varying)
        )
    ]


def _gap(graph: Graph, kink: Node) -> Node:
    return graph.sub(*branches(graph, kink))
