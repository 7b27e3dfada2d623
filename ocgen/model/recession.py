"""A problem as a controller poses it: from any state, at any time."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

from ocgen.description import Description, Variable
from ocgen.model.declarations import Declared
from ocgen.model.outline import Outline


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
