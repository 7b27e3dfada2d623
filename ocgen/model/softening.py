"""Soft constraints: each side of one gets a slack, which the objective pays for.

The penalty is linear in the slack, and so exact once its weight exceeds the constraint's multiplier
(Nocedal and Wright, Numerical Optimization, 17.2).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ocgen.description import Constraint, Description, PhaseDescription, Range, Unknown, Variable
from ocgen.graph.nodes import ZERO, Graph, Node

POSITIVE = Range(ZERO, None)


def softened(description: Description) -> Description:
    graph, unknowns = description.graph, list(description.unknowns)
    rows, costs = list(description.constraints), [description.objective]
    for index, row in enumerate(description.constraints):
        for name, side, weight, violation in _sides(graph, row):
            slack = graph.input("unknown", len(unknowns))
            unknowns.append(
                Unknown(name, "slack", bounds=POSITIVE, definition=violation, softens=(index, side))
            )
            rows[index] = _relaxed(graph, rows[index], side, slack)
            costs.append(graph.mul(weight, slack))
    return replace(
        description,
        unknowns=tuple(unknowns),
        constraints=tuple(rows),
        objective=graph.sum(costs),
        phases=tuple(_softened_phase(graph, phase) for phase in description.phases),
    )


def _softened_phase(graph: Graph, phase: PhaseDescription) -> PhaseDescription:
    controls, paths, costs = list(phase.controls), list(phase.paths), [phase.running_cost]
    for index, path in enumerate(phase.paths):
        for name, side, weight, violation in _sides(graph, path):
            slack = graph.input("control", len(controls))
            controls.append(
                Variable(name, bounds=POSITIVE, definition=violation, softens=(index, side))
            )
            paths[index] = _relaxed(graph, paths[index], side, slack)
            costs.append(graph.mul(weight, slack))
    return replace(phase, controls=(*controls,), paths=(*paths,), running_cost=graph.sum(costs))


def _sides(graph: Graph, row: Constraint) -> Iterator[tuple[str, int, Node, Node]]:
    """A name for each slack, its side, its weight and the violation that it stands for."""
    for word, side, limit in (("shortfall", -1, row.bounds.low), ("excess", 1, row.bounds.high)):
        if row.penalty is not None and limit is not None:
            excess = graph.mul(graph.number(side), graph.sub(row.node, limit))
            yield f"the {word} of {row.label}", side, row.penalty, graph.apply("max", excess, ZERO)


def _relaxed(graph: Graph, row: Constraint, side: int, slack: Node) -> Constraint:
    return replace(row, node=graph.sub(row.node, graph.mul(graph.number(side), slack)))
