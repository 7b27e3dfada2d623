"""How far the problem lets each quantity move from an answer: until a bound stops it, or it changes
a term of the Lagrangian by the objective's size. Infinite where nothing limits it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.slopes import model_slopes
from ocgen.solvers.thresholds import FAINT, NOISE, SMALL

STIRRED = 0.03  # of the objective's size


def variations(nlp: MeshNLP, x: Floats) -> tuple[Floats, Floats]:
    """By quantity: its largest value; and that again, or for a state twice its range if less."""
    quantities, is_state = nlp.layout.quantities, nlp.program.quantities.is_state
    highest, deepest = np.full((2, len(is_state)), -np.inf)
    np.maximum.at(highest, quantities, x)
    np.maximum.at(deepest, quantities, -x)
    largest = np.maximum(np.maximum(highest, deepest), 0.0)
    largest = nlp.program.quantities.shared(largest, nlp.program.quantities.families)
    return largest, np.where(is_state, np.minimum(largest, 2 * (highest + deepest)), largest)


class Reaches(NamedTuple):
    """By quantity."""

    distances: Floats
    is_loose: Mask  # a state that a control moves, whose whole range hardly changes the Lagrangian
    is_at_rest: bool  # there is an objective, and all that moves is noise to it


@np.errstate(all="ignore")
def reaches_of(
    nlp: MeshNLP,
    x: Floats,
    multipliers: Floats,
    objective_size: float,
    own: Floats,
    is_stirred: bool = False,
) -> Reaches:
    """`own` is what each quantity varies by. `is_stirred` says that the objective is no noise."""
    jacobian, widths = nlp.jacobian(x), np.zeros(len(own))
    np.maximum.at(widths, nlp.layout.quantities, nlp.ub - nlp.lb)
    slopes, curvatures = _weights(nlp, x, multipliers, jacobian)
    # If all that moves is noise, the objective's size is a mere floor, and measures nothing.
    is_stirred |= bool(slopes @ own + curvatures @ own**2 > STIRRED * objective_size)
    size = objective_size if nlp.program.has_objective and is_stirred else np.inf
    felt = np.fmin(size / slopes, np.sqrt(size / curvatures))
    widths[widths == 0] = np.inf
    distances, is_state = np.fmin(felt, widths), nlp.program.quantities.is_state
    is_loose = ~is_state & np.isfinite(size) & (SMALL * felt > widths)
    if is_loose.any() or not (NOISE * distances <= own)[nlp.layout.quantities].all():
        _follow_dynamics(nlp, jacobian, own, Reaches(distances, is_loose, False))
    is_at_rest = nlp.program.has_objective and not is_stirred
    return Reaches(distances, is_loose & is_state & (SMALL * felt > own), is_at_rest)


def _weights(
    nlp: MeshNLP, x: Floats, multipliers: Floats, jacobian: Floats
) -> tuple[Floats, Floats]:
    """By quantity: the sizes of its linear and of its quadratic terms in the Lagrangian."""
    quantities, is_state = nlp.layout.quantities, nlp.program.quantities.is_state
    count, (rows, columns) = len(is_state), nlp.jacobianstructure()
    terms = np.abs(jacobian * multipliers.take(rows))
    slopes = _finite(np.abs(nlp.gradient(x)) + np.bincount(columns, terms, nlp.n))
    # Each node of a state has the slope of its costate, which a sum would count many times.
    steepest = np.zeros(count)
    np.maximum.at(steepest, quantities, slopes)
    firsts, seconds = (quantities.take(side) for side in nlp.hessianstructure())
    entries = _finite(np.abs(nlp.hessian(x, multipliers, 1.0))) * (firsts == seconds)
    linear = np.where(is_state, steepest, np.bincount(quantities, slopes, count))
    return linear, np.bincount(firsts, entries, count).astype(float)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _follow_dynamics(nlp: MeshNLP, jacobian: Floats, own: Floats, found: Reaches) -> None:
    """A state moves no further than it is driven, and what only drives states has their reach."""
    layout, parts, (reaches, is_loose, _) = nlp.layout, [], found
    is_tied: Mask = np.zeros(len(own), dtype=bool)
    for block, slopes in zip(layout.blocks, model_slopes(nlp, jacobian), strict=True):
        first = layout.description.first_quantities()[block.phase]
        gain = np.abs(slopes.values) @ block.grid.weights
        kept = (slopes.states != slopes.variables) & (gain > 0)
        parts.append((first + slopes.states[kept], first + slopes.variables[kept], gain[kept]))
        for k, declared in enumerate(layout.description.phases[block.phase].states):
            is_tied[first + k] = declared.initial.is_fixed or declared.final.is_fixed
    state, driver, gain = map(np.concatenate, zip(*parts, strict=True))
    is_driven = np.bincount(state, minlength=len(own)) > 0
    for _ in range(len(own)):
        before, backward = reaches.copy(), np.full(len(own), np.inf)
        np.minimum.at(backward, driver, reaches[state] / gain)
        # A slope that is a residue of rounding limits a quantity no more than one that is 0.
        np.copyto(reaches, backward, where=FAINT * reaches > backward)
        driven = own + np.bincount(state, gain * reaches[driver], len(own))
        is_capped = is_driven & (np.isinf(reaches) | (is_tied & (driven < reaches / 2)))
        np.copyto(reaches, np.maximum(driven, own), where=is_capped)
        loosened = state[is_loose[driver] & ~is_loose[state]]
        is_loose[loosened] = True
        if np.array_equal(before, reaches) and not len(loosened):
            return
