"""Units where they were not declared, but follow from those that were. They are only labels."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from ocgen.description import Description, Variable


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
    """Known if it only adds and subtracts end values and parameters, all of one unit."""
    graph, units, waiting = description.graph, set(), [description.objective]
    if any(graph.value(phase.running_cost) != 0 for phase in description.phases):
        return ""
    seen = set(waiting)
    while waiting:
        operation, arguments, payload = graph.records[waiting.pop()]
        if operation in ("add", "sub", "neg"):
            waiting += set(arguments) - seen
            seen.update(arguments)
        elif operation == "input" and payload[0] == "unknown":
            units.add(description.unknowns[payload[1]].unit)
        elif operation == "input" and payload[0] == "end":
            end = description.ends[payload[1]]
            units.add(description.phases[end.phase].variables[end.variable].unit)
        elif arguments:  # numbers and constants, which have none, are offsets
            return ""
    return units.pop() if len(units) == 1 else ""
