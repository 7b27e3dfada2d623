"""Makes each jump whose place depends on unknowns an event that a solver can move.

A condition g > 0 gets a control, its mode, and g becomes a path constraint. Between two events the
mode is fixed at 1 or 0, and g keeps to that side. On an arc that slides along g = 0, the mode is
free between the two, which gives Filippov's solution. A negative mode is the width of a smooth
step in g, with which the order of the events is found first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from ocgen.description import (
    Constant,
    Constraint,
    Description,
    Event,
    PhaseDescription,
    Range,
    Variable,
)
from ocgen.graph.nodes import ONE, ZERO, Graph, Node
from ocgen.graph.operations import Term
from ocgen.graph.printing import formula
from ocgen.reformulation.samples import jumps_along
from ocgen.transcription.binding import Binding

MOST_EVENTS = 100  # conditions in a phase; each adds a control and a row at every point


def with_events(description: Description, binding: Binding) -> Description:
    """`binding` gives the ranges to sample in. Nodes are added to the description's graph."""
    phases = [_phase_with_events(description, binding, k) for k in range(len(description.phases))]
    return replace(description, phases=tuple(phases))


def with_marks(description: Description, marked: Sequence[int]) -> Description:
    """In each of these phases, two events that change nothing, at times that are constants."""
    graph, phases, constants = description.graph, list(description.phases), [*description.constants]
    time = graph.add(
        graph.input("start"), graph.mul(graph.input("fraction"), graph.input("length"))
    )
    for index, side in product(marked, (0, 1)):
        surface = graph.sub(time, graph.input("constant", len(constants)))
        constants.append(Constant(f"mark {len(constants)}", 0.0, marks=(index, side)))
        named = replace(description, constants=tuple(constants))
        phases[index] = _with_event(named, phases[index], surface)
    return replace(description, constants=tuple(constants), phases=tuple(phases))


def _phase_with_events(description: Description, binding: Binding, index: int) -> PhaseDescription:
    graph, phase = description.graph, description.phases[index]
    tabled = (n for own in description.jump_tables if own.phase == index for n in own.conditions)
    jumps = sorted({*jumps_along(binding, index), *(n for n in tabled if graph.is_vector[n])})
    conditions = [_condition(graph, node) for node in jumps]
    surfaces = list(dict.fromkeys(surface for surface, _ in filter(None, conditions)))
    if len(surfaces) > MOST_EVENTS:
        return replace(phase, unseen_jumps=tuple(jumps))
    # Inner conditions first would change the nodes of those that contain them.
    for surface in sorted(surfaces, reverse=True):
        phase = _with_event(description, phase, surface)
    unseen = [node for node, condition in zip(jumps, conditions, strict=True) if condition is None]
    return replace(phase, unseen_jumps=tuple(unseen))


def _condition(graph: Graph, node: Node) -> tuple[Node, tuple[float, float]] | None:
    """The g that a switch depends on, and the switch's values below and above g = 0."""
    name, arguments, _ = graph.records[node]
    if name not in ("less", "at_most", "sign"):
        return None
    surface = arguments[0] if name == "sign" else graph.sub(arguments[1], arguments[0])
    low = -1.0 if name == "sign" else 0.0
    return (
        (graph.neg(surface), (1.0, low))
        if graph.records[surface][0] == "neg"
        else (surface, (low, 1.0))
    )


def _with_event(
    description: Description, phase: PhaseDescription, surface: Node
) -> PhaseDescription:
    graph, roots = description.graph, phase.expressions
    sides: dict[int, dict[Node, Node]] = defaultdict(dict)
    decided, switching = set[Node](), list[Node]()
    for node in graph.reachable(roots):
        (name, arguments, _), condition = graph.records[node], _condition(graph, node)
        if condition is not None and condition[0] == surface:
            sides[0][node], sides[1][node] = map(graph.number, condition[1])
        if node in sides[0] or (name in ("not", "and") and not decided.isdisjoint(arguments)):
            decided.add(node)
        if node in sides[0] or (name == "select" and arguments[0] in decided):
            switching.append(node)
    mode = Term(graph, graph.input("control", len(phase.controls)))
    share = mode.call("less", 0).choose(
        (Term(graph, surface) * (-mode) ** -1).call("logistic"), mode
    )
    below, above = (graph.substitute(switching, sides[side]) for side in (0, 1))
    blends = {
        node: _blend(share, Term(graph, low), Term(graph, high)).node
        for node, low, high in zip(switching, below, above, strict=True)
    }
    names = description.input_names(phase)
    label = f"the jump at {formula(graph, surface, names, description.tables)} = 0"
    control = Variable(
        f"{label} ({len(phase.events)})", bounds=Range(ZERO, ONE), definition=graph.number(0.5)
    )
    has_controls = any(kind == "control" for kind, _ in graph.inputs([surface]))
    phase = phase.with_expressions(graph.substitute(roots, blends))
    return replace(
        phase,
        controls=(*phase.controls, control),
        paths=(*phase.paths, Constraint(label, surface, Range(), has_controls=has_controls)),
        events=(*phase.events, Event(len(phase.controls), len(phase.paths))),
    )


def _blend(share: Term, below: Term, above: Term) -> Term:
    """A branch may be undefined beyond its own side, and then the other serves alone."""
    mixed = below + share * (above - below)
    if share.graph.value(below.node) is not None and share.graph.value(above.node) is not None:
        return mixed
    own = share.call("less", 0.5).choose(below, above)
    return mixed.call("abs").call("less", float("inf")).choose(mixed, own)
