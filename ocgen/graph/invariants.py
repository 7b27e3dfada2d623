"""What the dynamics keep, as they do a quaternion's norm.

An analytic function that vanishes at random points vanishes everywhere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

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
    rates = _with_free_numbers(graph, rates)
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


def _with_free_numbers(graph: Graph, nodes: Sequence[Node]) -> list[Node]:
    free = [own for own in graph.reachable(nodes) if graph.records[own][0] not in _PLAIN]
    return graph.substitute(nodes, {own: graph.input("free", own) for own in free})


@np.errstate(all="ignore")
def steady_quadrics(
    source: Graph, rates: Mapping[int, Node], equations: Sequence[Node], *, may_use_time: bool
) -> np.ndarray:
    """(sum, power - 1, variable): the weighted sums that never change, of the states that have
    these rates, of the time, and of their squares. The rates keep them, or an equation does."""
    graph, random, count = Graph(source.records), np.random.default_rng(0), len(rates)
    nodes, size = _with_free_numbers(graph, [*rates.values(), *equations]), SAMPLES + 4 * count
    keys = dict.fromkeys([*(("state", k) for k in rates), *graph.inputs(nodes)])
    point = {key: random.uniform(0.5, 1.5, size) for key in keys}
    found = evaluate(graph, nodes, lambda *key: point[key], ())
    values, ones = [np.broadcast_to(found[node], size) for node in nodes], np.ones(size)
    x = np.array([*(point["state", k] for k in rates), random.uniform(size=size)])
    speeds = np.array([*values[:count], ones if may_use_time else random.uniform(size=size)])
    quadrics = [_null_space(np.vstack([speeds, 2 * x * speeds]))]
    quadrics += [_null_space(np.vstack([x, x**2, value, ones]))[:, :-2] for value in values[count:]]
    return np.vstack(quadrics).reshape(-1, 2, count + 1)


def _null_space(terms: np.ndarray) -> np.ndarray:
    """The weights with which the rows add up to 0 at all the samples."""
    terms = terms[:, np.isfinite(terms).all(axis=0)]
    if terms.shape[1] <= len(terms):
        return np.zeros((0, len(terms)))
    norms = np.linalg.norm(terms, axis=1)
    norms[norms == 0] = 1.0
    _, singular, basis = np.linalg.svd(terms.T / norms, full_matrices=False)
    basis = basis[singular < ROUNDING]
    return np.asarray(np.where(np.abs(basis) > ROUNDING**0.5, basis, 0.0) / norms)
