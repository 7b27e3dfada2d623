"""Faults of a model at a point, traced to the equation, the term and the time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.graph.derivatives import Tape
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.graph.printing import formula
from ocgen.runtime.nlp import MeshNLP
from ocgen.transcription.block import Block
from ocgen.transcription.layout import Layout

BATCH = 512  # points at once: every node of the model holds a value for each
OUTSIDE = 1e-6  # of a table's range
_ORDERS = ("The term ", "The derivative of ", "The second derivative of ")
_REMEDIES = (
    "Change the guess, or bound the variables so that the term is defined.",
    "Start from a guess away from this point, or smooth the term, as in sqrt(x**2 + 1e-12).",
)


@dataclass(frozen=True, eq=False)
class _Place:
    """Some equations, and their inputs at some points."""

    equations: dict[Node, str]
    inputs: dict[str, Any]
    names: dict[str, list[str]]
    times: Floats | None
    varying: tuple[str, ...] = ("unknown", "end", "state", "control")

    def evaluate(self, graph: Graph, roots: list[Node], layout: Layout) -> dict[Node, Floats]:
        tables, shape = layout.description.tables, (1,) if self.times is None else self.times.shape
        values = evaluate(graph, roots, lambda kind, index: self.inputs[kind][index], tables)
        return {node: np.broadcast_to(value, shape) for node, value in values.items()}

    def when(self, point: int) -> str:
        return "" if self.times is None else f" at t = {self.times[point]:.6g}"


def _places(layout: Layout, x: Floats) -> Iterator[_Place]:
    description = layout.description
    inputs = {"constant": layout.binding.constants, "unknown": x, "end": x[layout.end_columns]}
    names = {
        "constant": [constant.name for constant in description.constants],
        "unknown": [unknown.name for unknown in description.unknowns],
        "end": [
            f"{end.where}({description.phases[end.phase].variables[end.variable].name})"
            for end in description.ends
        ],
    }
    for block in layout.blocks:
        yield from _along(layout, block, x, inputs, names)
    rows = zip(description.constraints, layout.point_rows, strict=True)
    equations = {row.node: row.label for row, place in rows if place >= 0}
    yield _Place({description.objective: "the objective"} | equations, inputs, names, None)


def _along(
    layout: Layout, block: Block, x: Floats, inputs: dict[str, Any], names: dict[str, list[str]]
) -> Iterator[_Place]:
    phase = layout.description.phases[block.phase]
    labels = [f"the rate of {state.name!r}" for state in phase.states]
    labels += [path.label for path in phase.paths] + ["the integrand of the objective"]
    labels += ["the integrand of an integral"] * len(phase.integrals)
    where = f"phase {phase.name!r}"
    labels = [label if where in label else f"{label} in {where}" for label in labels]
    equations: dict[Node, str] = {}
    for node, label in zip(phase.expressions, labels, strict=True):
        equations.setdefault(node, label)
    names = names | {
        "state": [state.name for state in phase.states],
        "control": [control.name for control in phase.controls],
    }
    values, times = block.collocated_in(x), layout.times(block, x)
    varying = _Place.varying + ("start",) * (max(block.start_column, block.length_column) >= 0)
    for first in range(0, len(times), BATCH):
        part = slice(first, first + BATCH)
        own = {"state": values[:, part], "control": values[block.states :, part]}
        own |= {"start": np.zeros(1), "length": np.ones(1), "fraction": times[np.newaxis, part]}
        yield _Place(equations, inputs | own, names, times[part], varying)


def _reach(graph: Graph, roots: list[Node], values: dict[Node, Floats]) -> dict[Node, Mask]:
    """The points at which each node counts: not in a branch that is not taken."""
    reach = {root: np.ones(len(values[root]), dtype=bool) for root in roots}
    for node in reversed(graph.reachable(roots)):
        name, arguments, _ = graph.records[node]
        masks: list[Any] = [True] * len(arguments)
        if name == "select":
            masks = [False, values[arguments[0]] != 0, values[arguments[0]] == 0]
        for argument, mask in zip(arguments, masks, strict=True):
            reach[argument] = reach.get(argument, False) | (reach[node] & mask)
    return reach


def trace_nan(nlp: MeshNLP, x: Floats) -> str | None:
    """The first term that is not finite; failing that, the first whose derivative is not."""
    layout, graph = nlp.layout, Graph(nlp.layout.description.graph.records)
    if not np.isfinite(x).all():
        return None
    for order in range(3):
        for place in _places(layout, x):
            roots = list(place.equations)
            jets = _Jets(graph, roots, place.varying, order)
            values = place.evaluate(graph, jets.nodes(), layout)
            broken = np.array([~np.isfinite(values[jets.of(root)]) for root in roots])
            if broken.any():
                point, equation = np.argwhere(broken.T)[0].tolist()
                node = jets.origin(roots[equation], {n: v[point] for n, v in values.items()})
                kind = "NaN" if np.isnan(values[jets.of(node)][point]) else "infinite"
                term, arguments = _term(layout, place, node, values, point)
                return (
                    f"{_ORDERS[order]}{term} is {kind} in {place.equations[roots[equation]]}"
                    f"{place.when(point)}{arguments}. {_REMEDIES[order > 0]}"
                )
    return None


class _Jets:
    """Each node's value, or its first or second derivative along one direction.

    They are built by the kernels' own rules, so what a kernel selects away is not blamed.
    """

    def __init__(self, graph: Graph, roots: list[Node], kinds: tuple[str, ...], order: int) -> None:
        self.graph, self.roots, self.order = graph, roots, order
        self._jets: dict[Node, Node] = {}
        self._passed: dict[Node, dict[Node, Node]] = {}  # what each argument's jet adds to it
        if not order:
            return
        variables = [graph.input(*key) for key in graph.inputs(roots) if key[0] in kinds]
        partials = Tape(graph, roots, variables).partials
        # Unrelated numbers, so that the parts of a difference do not cancel.
        slopes = {variable: graph.number(2 + math.sin(variable)) for variable in variables}
        self._jets = slopes if order == 1 else {}
        for node, (first, second) in partials.items():
            slopes[node] = graph.sum(graph.mul(slope, slopes[a]) for a, slope in first.items())
            self._passed[node] = {a: graph.mul(slope, self.of(a)) for a, slope in first.items()}
            if order == 2:
                own = [graph.product([h, slopes[a], slopes[b]]) for (a, b), h in second.items()]
                self._jets[node] = graph.sum([*own, *self._passed[node].values()])

    def of(self, node: Node) -> Node:
        return self._jets.get(node, ZERO) if self.order else node

    def nodes(self) -> list[Node]:
        passed = (term for terms in self._passed.values() for term in terms.values())
        return [ZERO, *self.roots, *self._jets.values(), *passed]

    def origin(self, node: Node, values: dict[Node, float]) -> Node:
        """Follows a jet that is not finite down to the term where it arises."""
        while True:
            name, arguments, _ = self.graph.records[node]
            if name == "select":
                arguments = (arguments[1 if values[arguments[0]] else 2],)
            passed = self._passed.get(node, {}) if self.order else {a: a for a in arguments}
            causes = [
                argument
                for argument, term in passed.items()
                if not math.isfinite(values[term]) and not math.isfinite(values[self.of(argument)])
            ]
            if not causes:
                return node
            node = max(causes, key=lambda cause: math.isnan(values[self.of(cause)]))


def _term(
    layout: Layout, place: _Place, node: Node, values: dict[Node, Floats], point: int
) -> tuple[str, str]:
    graph, tables = layout.description.graph, layout.description.tables

    def spell(node: Node) -> str:
        return formula(
            graph, node, lambda k, i: place.names[k][i] if k in place.names else "t", tables
        )

    leaves = [graph.input(*key) for key in graph.inputs([node]) if key[0] in place.names]
    shown = [a for a in graph.records[node][1] if graph.value(a) is None] + leaves[:8]
    parts = [f"{spell(item)} = {values[item][point] + 0:.6g}" for item in dict.fromkeys(shown)]
    return spell(node), f", where {', '.join(parts)}" if parts else ""


def table_excursions(nlp: MeshNLP, x: Floats) -> list[str]:
    """A sentence for each table that is read outside its grid."""
    layout, found = nlp.layout, dict[int, str]()
    graph, tables = layout.description.graph, layout.description.tables
    for place in _places(layout, x) if tables else ():
        values = place.evaluate(graph, list(place.equations), layout)
        for node, counts in _reach(graph, list(place.equations), values).items():
            name, arguments, payload = graph.records[node]
            is_table = name == "table" and payload[0] >= len(layout.description.signals)
            for axis, argument in enumerate(arguments if is_table else ()):
                table, reading = tables[payload[0]], values[argument]
                low, high = table.knots[axis][[0, -1]]
                excess = np.maximum(low - reading, reading - high) * counts
                if excess.max() > OUTSIDE * (high - low):
                    point = int(excess.argmax())
                    found[payload[0]] = (
                        f"The solution reads table {table.name!r} outside its range: argument "
                        f"{axis + 1} is {reading[point]:.6g}{place.when(point)}, and the grid runs "
                        f"from {low:g} to {high:g}. Extend the table, or bound the argument."
                    )
    return list(found.values())
