"""Tells whether the dynamics keep an expression at 0 once it is there, as they do a quaternion's
norm less 1. An analytic function that vanishes at random points vanishes everywhere."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocgen.graph.derivatives import Tape
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import ZERO, Graph, Node

SAMPLES, NEWTON_STEPS = 32, 30
ROUNDING = 1e-11  # of the terms

# Any other operation may be flat where it is sampled, so its result counts as a free number.
_PLAIN = frozenset(
    {"number", "input", "neg", "add", "sub", "mul", "power", "reciprocal", "sqrt", "sin", "cos"}
)


def is_invariant(source: Graph, node: Node, rates: Sequence[Node]) -> bool:
    """`node` may depend on the states, the constants and the parameters."""
    kinds = {kind for kind, _ in source.inputs([node])}
    is_plain = all(source.records[own][0] in _PLAIN for own in source.reachable([node]))
    if not (is_plain and "state" in kinds and kinds <= {"state", "constant", "unknown"}):
        return False
    graph = Graph(source.records)
    indices = [index for kind, index in graph.inputs([node]) if kind == "state"]
    states, rates = [graph.input("state", k) for k in indices], [rates[k] for k in indices]
    free = [own for own in graph.reachable(rates) if graph.records[own][0] not in _PLAIN]
    rates = graph.substitute(rates, {own: graph.input("free", own) for own in free})
    adjoints = Tape(graph, [node], states).adjoints(node)
    slopes, random = [adjoints.get(state, ZERO) for state in states], np.random.default_rng(0)
    point = {key: random.normal(size=SAMPLES) for key in graph.inputs([node, *rates])}

    def values(nodes: Sequence[Node]) -> np.ndarray:
        found = evaluate(graph, nodes, lambda *key: point[key], ())
        return np.array([np.broadcast_to(found[own], SAMPLES) for own in nodes])

    def is_kept(where: np.ndarray | bool) -> bool:
        terms = values(slopes) * values(rates)
        terms = terms[:, np.isfinite(terms).all(axis=0) & where]
        is_zero = np.abs(terms.sum(axis=0)) <= ROUNDING * np.abs(terms).sum(axis=0)
        return bool(len(is_zero) >= SAMPLES / 8 and is_zero.all())

    with np.errstate(all="ignore"):
        if is_kept(True):
            return True
        # Dynamics that pull the expression back keep it only where it is 0.
        for _ in range(NEWTON_STEPS):
            gradient = values(slopes)
            steps = values([node]) * gradient / (gradient**2).sum(axis=0)
            for index, step in zip(indices, steps, strict=True):
                point["state", index] = point["state", index] - step
        return is_kept(np.abs(steps).max(axis=0) < ROUNDING)
