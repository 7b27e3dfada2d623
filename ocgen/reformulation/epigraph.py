"""Exact smooth forms of Abs, Max and Min, where a smaller value can only help.

In a limit, max(a, b) <= c becomes a <= c and b <= c. In a cost, max(a, b) becomes a new variable
that is at least a and at least b (Boyd and Vandenberghe, Convex Optimization, 4.1.3). The new
problem is a relaxation, so an answer whose new variables are tight solves the old one, whatever
the signs that were sampled here.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ocgen.description import Constraint, Description, PhaseDescription, Range, Unknown, Variable
from ocgen.graph.derivatives import Tape
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.graph.structure import depending_on
from ocgen.reformulation.samples import Points, draw, inputs_of
from ocgen.transcription.binding import Binding

KINKS = {"abs": 1, "max": 1, "min": -1}  # convex or concave
VARIABLES = ("state", "control", "unknown", "end")
SAMPLES = 200
MOST_PIECES = 64  # that one limit or one kink is split into

Signs = dict[Node, set[int]]  # 1 if a smaller value helps, -1 if a larger one; both if in doubt


def kinks_of(graph: Graph, roots: list[Node]) -> list[Node]:
    varying = depending_on(graph, roots, VARIABLES)
    return [node for node in sorted(varying) if graph.records[node][0] in KINKS]


def branches(graph: Graph, kink: Node) -> tuple[Node, ...]:
    name, arguments, _ = graph.records[kink]
    return (arguments[0], graph.neg(arguments[0])) if name == "abs" else arguments


class _Scope:
    """The expressions of one phase, or those at points, with values sampled within the bounds."""

    def __init__(self, binding: Binding, graph: Graph, phase: int | None) -> None:
        self.graph, self._tables = graph, binding.description.tables
        random = np.random.default_rng(0)
        self._points: Points = {
            k: draw(i, SAMPLES, random) for k, i in inputs_of(binding, phase).items()
        }

    def signs(self, roots: Signs, targets: list[Node]) -> Signs:
        """Hands each root's sign down to the targets, through partial derivatives of one sign."""
        graph, signs = self.graph, defaultdict(set, {r: set(s) for r, s in roots.items()})
        tape = Tape(graph, roots, [n for n in targets if not self._is_above(n, targets)])
        slopes = [slope for partials in tape.partials.values() for slope in partials.first.values()]
        values = evaluate(graph, slopes, lambda *key: self._points.get(key, np.nan), self._tables)
        for node, partials in reversed(tape.partials.items()):
            for argument, slope in partials.first.items():
                found = {side for side in (1, -1) if np.any(side * values[slope] > 0)} or {1, -1}
                if self._smooths(node, argument):
                    found = {1, -1}
                signs[argument] |= {sign * side for sign in signs[node] for side in found}
        return signs

    def _is_above(self, node: Node, targets: list[Node]) -> bool:
        return len(set(self.graph.reachable([node])).intersection(targets)) > 1

    def _smooths(self, node: Node, argument: Node) -> bool:
        """A power of a kink at zero, such as Max(0, x)**2, has a slope everywhere already."""
        (name, arguments, _), (inner, parts, _) = (self.graph.records[n] for n in (node, argument))
        is_power = name == "power" and (self.graph.value(arguments[1]) or 0) > 1
        return is_power and (inner == "abs" or ZERO in parts)

    def helpful(self, roots: Signs) -> list[Node]:
        """The kinks that bend against their sign, outermost first."""
        kinks = kinks_of(self.graph, list(roots))
        signs = self.signs(roots, kinks) if kinks else {}
        return [k for k in reversed(kinks) if signs.get(k) == {KINKS[self.graph.records[k][0]]}]

    def pieces(self, node: Node, sign: int) -> list[Node]:
        """Expressions whose largest is the node; with a sign of -1, whose least."""
        pending, found = [node], list[Node]()
        while pending:
            piece = pending.pop()
            kinks = self.helpful({piece: {sign}})
            outermost = [k for k in kinks if k in self.graph.reachable(kinks[:1])]
            if not kinks or kinks != outermost or len(found + pending) >= MOST_PIECES:
                found.append(piece)
                continue
            for branch in branches(self.graph, kinks[0]):
                pending += self.graph.substitute([piece], {kinks[0]: branch})
        return list(dict.fromkeys(found))

    def split(self, rows: tuple[Constraint, ...]) -> list[Constraint]:
        """Each row keeps its place, and its other pieces come after all the rows."""
        kept, added = [], list[Constraint]()
        for row in rows:
            sides = _sides(row.bounds)
            first, *others = self.pieces(row.node, *sides) if len(sides) == 1 else [row.node]
            kept.append(replace(row, node=first))
            added += [replace(row, node=other) for other in others]
        return kept + added

    def lift(self, kink: Node, variable: Node) -> tuple[Range, list[Constraint]]:
        """The bounds and the rows that hold a variable beyond each branch of a kink."""
        graph, name = self.graph, self.graph.records[kink][0]
        pieces = self.pieces(kink, KINKS[name])
        known = next((piece for piece in pieces if graph.value(piece) is not None), None)
        bounds, limit = (Range(None, x) if name == "min" else Range(x, None) for x in (known, ZERO))
        label, is_vector = f"a term {name.capitalize()}(...)", graph.is_vector[variable]
        return bounds, [
            Constraint(label, graph.sub(variable, piece), limit, has_controls=is_vector)
            for piece in pieces
            if piece != known
        ]


def _sides(bounds: Range) -> set[int]:
    return {sign for sign, side in ((1, bounds.high), (-1, bounds.low)) if side is not None}


def _merged(pairs: list[tuple[Node, set[int]]]) -> Signs:
    signs: Signs = defaultdict(set)
    for node, own in pairs:
        signs[node] |= own
    return signs


def _point_roots(description: Description, passed: Collection[int] = ()) -> Signs:
    defining = {integral.row for phase in description.phases for integral in phase.integrals}
    rows = [
        row
        for k, row in enumerate(description.constraints)
        if k not in defining and k not in passed
    ]
    return _merged([(description.objective, {1}), *((r.node, _sides(r.bounds)) for r in rows)])


def lifted(description: Description, binding: Binding, lifts_rates: bool) -> Description:
    """`binding` gives the ranges to sample in. Nodes are added to the description's graph."""
    graph, scope = description.graph, _Scope(binding, description.graph, None)
    # A link hands a tally on to the next phase, and says nothing of its sign.
    links = {
        row.row
        for row in description.linear_rows
        if [kind for kind, _, _ in row.terms] == ["end"] * 2
    }
    roots = _point_roots(
        description, {k for k in links if description.constraints[k].handle is None}
    )
    leaves = [graph.input(*key) for key in graph.inputs(roots) if key[0] in VARIABLES]
    signs = scope.signs(roots, leaves)
    phases = tuple(
        _lifted_phase(description, _Scope(binding, graph, index), index, signs, lifts_rates)
        for index in range(len(description.phases))
    )
    description = replace(description, phases=phases)
    description = replace(description, constraints=(*scope.split(description.constraints),))
    while kinks := scope.helpful(_point_roots(description)):
        variable = graph.input("unknown", len(description.unknowns))
        bounds, added = scope.lift(kinks[0], variable)
        rows = description.constraints
        *nodes, objective = graph.substitute(
            [*(row.node for row in rows), description.objective], {kinks[0]: variable}
        )
        slack = Unknown(added[0].label, "slack", bounds=bounds, definition=kinks[0])
        description = replace(
            description,
            unknowns=(*description.unknowns, slack),
            constraints=(*(replace(r, node=n) for r, n in zip(rows, nodes, strict=True)), *added),
            objective=objective,
        )
    return description


def _hoped_sign(scope: _Scope, phase: PhaseDescription, state: int) -> set[int]:
    """That which makes a rate's own kinks convex, as the losses of a battery are."""
    others = [node for k, node in enumerate(phase.expressions) if k != state]
    shared = set(kinks_of(scope.graph, others))
    for sign in (1, -1):
        kinks = scope.helpful({phase.rates[state]: {sign}})
        if kinks and shared.isdisjoint(kinks):
            return {sign}
    return {1, -1}


def _lifted_phase(
    description: Description, scope: _Scope, index: int, signs: Signs, lifts_rates: bool
) -> PhaseDescription:
    graph, phase = description.graph, description.phases[index]
    if not kinks_of(graph, phase.expressions):
        return phase
    # A state that is a tally, such as of fuel, takes its sign from the use of its final value.
    uses: dict[str, set[int]] = defaultdict(set)
    for number, end in enumerate(description.ends):
        tally = description.phases[end.phase].variables[end.variable]
        if end.where == "final":
            uses[tally.name] |= _sides(tally.final) | signs.get(graph.input("end", number), set())
    tallies = [uses[state.name] or _sides(state.bounds) or {1, -1} for state in phase.states]
    if lifts_rates:
        tallies = [_hoped_sign(scope, phase, k) if len(s) > 1 else s for k, s in enumerate(tallies)]
    totals = [signs.get(graph.input("unknown", i.unknown), {1, -1}) for i in phase.integrals]
    phase = replace(phase, paths=(*scope.split(phase.paths),))
    passed: set[Node] = set()
    while True:
        own = [*tallies, *(_sides(path.bounds) for path in phase.paths), {1}, *totals]
        pairs = list(zip(phase.expressions, own, strict=True))
        # A kink that is in doubt in one equation may still be lifted in the others.
        found = ((k, n) for n, s in pairs if len(s) == 1 for k in scope.helpful({n: s}))
        kink = next((k for k, _ in found if graph.is_vector[k] and k not in passed), None)
        if kink is None:
            return phase
        passed.add(kink)
        variable = graph.input("control", len(phase.controls))
        nodes = [
            graph.substitute([node], {kink: variable})[0]
            if len(sign) == 1 and kink in scope.helpful({node: sign})
            else node
            for node, sign in pairs
        ]
        bounds, added = scope.lift(kink, variable)
        slack = Variable(f"{added[0].label} {len(passed)}", bounds=bounds, definition=kink)
        phase = phase.with_expressions(nodes)
        phase = replace(phase, controls=(*phase.controls, slack), paths=(*phase.paths, *added))
