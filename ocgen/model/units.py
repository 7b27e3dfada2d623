"""Units where they were not declared, but follow from those that were. They are only labels."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ocgen.description import Description, PhaseDescription, Variable
from ocgen.graph.nodes import ZERO, Graph, Node


def with_units(description: Description) -> Description:
    """A variable takes its unit from other phases, unless they disagree."""
    declared: dict[str, set[str]] = defaultdict(set)
    for phase in description.phases:
        for variable in phase.variables:
            declared[variable.name] |= {variable.unit} - {""}

    def filled(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(
            replace(v, unit=min(declared[v.name])) if len(declared[v.name]) == 1 else v
            for v in variables
        )

    phases = (
        replace(phase, states=filled(phase.states), controls=filled(phase.controls))
        for phase in description.phases
    )
    description = replace(description, phases=tuple(phases))
    return replace(description, objective_unit=_objective_unit(description))


def _objective_unit(description: Description) -> str:
    """Known if it only adds and subtracts end values, parameters, times and integrals of single
    variables, all of one unit. A factor may convert, as in `angle / DEG`, so it leaves none."""
    graph, time, units = description.graph, _time_unit(description), set()
    for term in _terms(graph, description.objective):
        operation, arguments, payload = graph.records[term]
        if operation == "input" and payload[0] == "unknown":
            unknown = description.unknowns[payload[1]]
            units.add(time if unknown.kind in ("t0", "tf", "duration") else unknown.unit)
        elif operation == "input" and payload[0] == "end":
            end = description.ends[payload[1]]
            units.add(description.phases[end.phase].variables[end.variable].unit)
        elif arguments:  # numbers and constants, which have none, are offsets
            return ""
    for phase in description.phases:
        if phase.running_cost != ZERO:
            for term in _terms(graph, phase.running_cost):
                is_time = graph.value(term) in (1, -1)
                units.add(time if is_time else _integrated(_unit_along(graph, phase, term), time))
    return units.pop() if len(units) == 1 else ""


def _time_unit(description: Description) -> str:
    """Time declares none, but a state in m whose rate is a speed in m/s shows it."""
    graph, found = description.graph, set()
    for phase in description.phases:
        for state, rate in zip(phase.states, phase.rates, strict=True):
            for term in _terms(graph, rate):
                above, _, below = _unit_along(graph, phase, term).rpartition("/")
                if state.unit and above == state.unit and below.isalpha():
                    found.add(below)
    return found.pop() if len(found) == 1 else ""


def _unit_along(graph: Graph, phase: PhaseDescription, node: Node) -> str:
    """Of a state or a control, alone or times sines and cosines."""
    operation, arguments, payload = graph.records[node]
    while operation == "mul":
        others = [factor for factor in arguments if graph.records[factor][0] not in ("sin", "cos")]
        if len(others) != 1:
            return ""
        operation, arguments, payload = graph.records[others[0]]
    if operation != "input" or payload[0] not in ("state", "control"):
        return ""
    variables = phase.states if payload[0] == "state" else phase.controls
    return variables[int(payload[1])].unit


def _integrated(unit: str, time: str) -> str:
    if not unit or not time:
        return ""
    if per_time := re.fullmatch(rf"(.+)/{time}(²|\^2)?", unit):
        return f"{per_time[1]}/{time}" if per_time[2] else per_time[1]
    return f"({unit}) {time}" if "/" in unit else f"{unit} {time}"


def _terms(graph: Graph, root: Node) -> Iterator[Node]:
    """Of a sum, without their signs."""
    waiting, seen = [root], {root}
    while waiting:
        node = waiting.pop()
        operation, arguments, _ = graph.records[node]
        if operation in ("add", "sub", "neg"):
            waiting += set(arguments) - seen
            seen.update(arguments)
        else:
            yield node
