"""A state that the model divides by cannot pass through 0, but a solver's step can, and may find
anything beyond. So after a run that did, such a state is bounded to the side that it starts on."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.structure import divisor_inputs
from ocgen.runtime.nlp import MeshNLP

Sides = dict[tuple[int, int], float]  # (phase, state) -> its sign


def crossed_poles(nlp: MeshNLP, x: Floats) -> Sides:
    """A state starts on the side of its initial value, or else on that of its guess."""
    graph, found = nlp.layout.description.graph, Sides()
    for index, blocks in enumerate(nlp.layout.phases):
        low, high = (blocks[0].states_in(side)[:, 0] for side in (nlp.lb, nlp.ub))
        roots = nlp.layout.description.phases[index].expressions
        if any(graph.records[node][0] == "select" for node in graph.reachable(roots)):
            continue  # the model may avoid the pole
        for state in sorted(k for kind, k in divisor_inputs(graph, roots) if kind == "state"):
            sign = float(low[state] > 0) - float(high[state] < 0)
            guess = np.hstack([block.states_in(nlp.x0)[state] for block in blocks])
            sign = sign or float((guess > 0).all()) - float((guess < 0).all())
            if any((sign * block.states_in(x)[state] < 0).any() for block in blocks):
                found[index, state] = sign
    return found


def keep_sides(nlp: MeshNLP, x: Floats, sides: Sides) -> None:
    for (phase, state), sign in sides.items():
        for block in nlp.layout.phases[phase]:
            bound = block.states_in(nlp.lb if sign > 0 else nlp.ub)[state]
            bound[:] = sign * np.maximum(sign * bound, 0.0)
    np.clip(x, nlp.lb, nlp.ub, out=x)


def describe_poles(nlp: MeshNLP, x: Floats) -> str:
    phases = nlp.layout.description.phases
    for phase, state in crossed_poles(nlp, x):
        name = phases[phase].states[state].name
        return f"State {name!r} has crossed 0, and the model divides by it: give it a bound."
    return ""
