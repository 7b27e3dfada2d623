"""A problem as a controller poses it: from any state, at any time."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

from ocgen.description import Constant, Description, Variable
from ocgen.graph.nodes import ONE
from ocgen.graph.operations import Term
from ocgen.model.declarations import Declared
from ocgen.model.outline import Outline

# Scaled slopes of penalties: up to the first they stay, and none is left over the second.
UNTAMED, STEEPEST = 1e4, 3e7


def without_initial_values(problem: Outline) -> Outline:
    """The measurement takes their place."""

    def freed(variables: dict[str, Declared]) -> dict[str, Declared]:
        return {name: replace(own, initial=(None, None)) for name, own in variables.items()}

    changed, (phase,) = copy(problem), map(copy, problem._phases.values())
    phase._states, phase._controls = freed(phase._states), freed(phase._controls)
    changed._phases = {phase.name: phase}
    changed._links = [(phase, phase, skip) for _, _, skip in problem._links]
    return changed


def with_samples_of(declared: Description, receding: Description) -> Description:
    """A guess that is a Python function has been sampled already."""
    (source,), (phase,) = declared.phases, receding.phases

    def guessed(ours: tuple[Variable, ...], theirs: tuple[Variable, ...]) -> tuple[Variable, ...]:
        samples = {variable.name: variable.guess for variable in theirs if variable.guess.numbers}
        return tuple(replace(own, guess=samples.get(own.name, own.guess)) for own in ours)

    states, controls = (
        guessed(phase.states, source.states),
        guessed(phase.controls, source.controls),
    )
    return replace(receding, phases=(replace(phase, states=states, controls=controls),))


def with_tame_weights(description: Description) -> Description:
    """Penalties so steep that rounding would hide the rest of the objective are brought down, in
    their order. A penalty is exact once it exceeds its limit's multiplier, so more adds nothing.

    Each gets a constant: the scaled slope of a weight of 1. While that is 0, it is left alone."""
    graph, (phase,), constants = description.graph, description.phases, list(description.constants)
    rows, scaled = [*description.constraints, *phase.paths], dict[int, Term]()
    weights = {index: row.penalty for index, row in enumerate(rows) if row.penalty is not None}
    for index, weight in weights.items():
        unit = Term(graph, graph.input("constant", len(constants)))
        constants.append(Constant(f"the scale of penalty {len(scaled) + 1}", 0.0))
        excess = unit * Term(graph, weight) * (1 / UNTAMED)
        scaled[index] = Term(graph, graph.apply("max", excess.node, ONE)).call("log")
    room = math.log(STEEPEST / UNTAMED)
    largest = graph.number(room)
    for excess in scaled.values():
        largest = graph.apply("max", largest, excess.node)
    for index, excess in scaled.items():
        share = (excess * (room - Term(graph, largest)) * Term(graph, largest) ** -1).call("exp")
        rows[index] = replace(rows[index], penalty=graph.mul(weights[index], share.node))
    count = len(description.constraints)
    phase = replace(phase, paths=(*rows[count:],))
    return replace(
        description, constants=(*constants,), constraints=(*rows[:count],), phases=(phase,)
    )
