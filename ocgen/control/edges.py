"""Bounds at the edge of the model's domain, such as a level of 0 under a square root.

The model has no finite slope there, so a plan on such a bound could not be linearised again."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.description import Description, Range, Unknown, Variable
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import Term
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.sizes import guessed_sizes

INSET = 1e-6  # of the variable's size: a step of this length counts as converged

Bounded = TypeVar("Bounded", Unknown, Variable)


class Insets(NamedTuple):
    """By quantity: how far inside each bound a controller stays. Zero, but at an edge."""

    low: Floats
    high: Floats


def insets_of(nlp: MeshNLP) -> Insets:
    quantities, is_free = nlp.layout.quantities, nlp.lb < nlp.ub
    insets = INSET * guessed_sizes(nlp, nlp.x0)
    room = np.minimum(insets[quantities], (nlp.ub - nlp.lb) / 2)
    low, high = nlp.lb + room, nlp.ub - room
    inside = np.clip(nlp.x0, low, high)

    def undefined(columns: Mask, values: Floats) -> int:
        x = np.where(columns, values, inside)
        return sum(int((~np.isfinite(slopes(x))).sum()) for slopes in (nlp.gradient, nlp.jacobian))

    def at_edges(bound: Floats, near: Floats) -> Floats:
        found, is_bounded = np.zeros(len(insets)), is_free & np.isfinite(bound)
        for quantity in np.unique(quantities[is_bounded]):
            own = is_bounded & (quantities == quantity)
            if (count := undefined(own, bound)) and count > undefined(own, near):
                found[quantity] = insets[quantity]
        return found

    return Insets(at_edges(nlp.lb, low), at_edges(nlp.ub, high))


def off_the_edges(description: Description, insets: Insets) -> Description:
    """Its bounds still follow their constants."""
    if not np.any(insets):
        return description
    graph, (phase,) = Graph(description.graph.records), description.phases

    def moved(limits: Range, bounds: Range, quantity: int) -> Range:
        ends = [limits.low, limits.high]
        for bound, inset, further in (
            (bounds.low, insets.low[quantity], "max"),
            (bounds.high, -insets.high[quantity], "min"),
        ):
            if bound is not None and inset:
                inner = graph.add(bound, graph.number(inset))
                ends = [x if x is None else _shifted(graph, x, bound, inner, further) for x in ends]
        return Range(*ends)

    def narrowed(own: Bounded, quantity: int) -> Bounded:
        if isinstance(own, Variable):
            own = replace(own, final=moved(own.final, own.bounds, quantity))
        return replace(own, bounds=moved(own.bounds, own.bounds, quantity))

    unknowns = tuple(narrowed(own, k) for k, own in enumerate(description.unknowns))
    variables = tuple(narrowed(own, k) for k, own in enumerate(phase.variables, len(unknowns)))
    count = len(phase.states)
    phase = replace(phase, states=variables[:count], controls=variables[count:])
    return replace(description, graph=graph, unknowns=unknowns, phases=(phase,))


def _shifted(graph: Graph, value: Node, bound: Node, inner: Node, further: str) -> Node:
    """To `inner`, from between the two. A value outside `bound` stays outside, to be refused."""
    after, before = (Term(graph, graph.apply(further, value, edge)) for edge in (inner, bound))
    return (after + (Term(graph, value) - before)).node
