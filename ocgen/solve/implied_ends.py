"""Frees the values at an instant that follow from the others.

The dynamics keep a quaternion's norm, so three of its final values give the fourth. On a mesh the
fourth contradicts them by the mesh's error, and no multipliers exist. The check still holds the
answer to it.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.invariants import steady_quadrics
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solvers.thresholds import NEGLIGIBLE

MOST_STATES = 100  # the work grows with their cube


class _Fixed(NamedTuple):
    value: float
    low: Floats  # the limits of the variables, or those of the rows
    high: Floats
    place: int
    factor: float = 1.0  # of the value, in its row


def free_implied_ends(nlp: MeshNLP) -> None:
    instants, layout = _fixed_values(nlp), nlp.layout
    for (phase, fraction), fixed in instants.items():
        start = instants.get((phase, 0.0), {})
        states = tuple(sorted(k for k in fixed if k in start))
        if not (fraction and 0 < len(states) <= MOST_STATES):
            continue
        if not len(quadrics := _quadrics(nlp.program, phase, states)):
            continue
        bound = layout.binding.phases[phase]
        before = np.array([*(start[k].value for k in states), 0.0])
        after = np.array([*(fixed[k].value for k in states), fraction * (bound.tf - bound.t0)])
        first, last = ((quadrics * [x, x**2]).reshape(len(quadrics), -1) for x in (before, after))
        sizes = (np.abs(first) + np.abs(last)).sum(axis=1)
        if (np.abs((last - first).sum(axis=1)) > NEGLIGIBLE * sizes).any():
            continue  # they contradict each other, and the solver is to say so
        for k in _pivots((quadrics[:, 0] + 2 * quadrics[:, 1] * after)[:, :-1]):
            value, low, high, place, factor = fixed[states[k]]
            # A square has two roots, and the value still says which.
            give = abs(factor * value) / 2 if value and quadrics[:, 1, k].any() else np.inf
            low[place], high[place] = low[place] - give, high[place] + give


def has_freed_ends(nlp: MeshNLP) -> bool:
    declared = MeshNLP(nlp.program, nlp.layout.binding, nlp.layout.discretisation)
    ours, theirs = (sum(map(len, _fixed_values(own).values())) for own in (nlp, declared))
    return ours < theirs


def _fixed_values(nlp: MeshNLP) -> dict[tuple[int, float], dict[int, _Fixed]]:
    """By phase and fraction of that, and then by state."""
    layout, description = nlp.layout, nlp.layout.description
    by_end = {
        index: _Fixed(nlp.lb[column], nlp.lb, nlp.ub, column)
        for index, column in enumerate(layout.end_columns.tolist())
        if nlp.lb[column] == nlp.ub[column]
    }
    for linear in description.linear_rows:
        row = layout.point_rows[linear.row]
        if [kind for kind, _, _ in linear.terms] == ["end"] and nlp.cl[row] == nlp.cu[row]:
            ((_, index, factor),) = linear.terms
            value = (nlp.cl[row] - layout.binding.value(linear.offset)) / factor
            by_end.setdefault(index, _Fixed(value, nlp.cl, nlp.cu, row, factor))
    instants: dict[tuple[int, float], dict[int, _Fixed]] = defaultdict(dict)
    for index, fixed in by_end.items():
        end = description.ends[index]
        if end.variable < len(description.phases[end.phase].states):
            instants[end.phase, layout.binding.end_fractions[index]][end.variable] = fixed
    return instants


def _quadrics(program: Program, phase: int, states: tuple[int, ...]) -> Floats:
    if (phase, states) not in program.quadrics:
        description, own = program.description, program.description.phases[phase]
        program.quadrics[phase, states] = steady_quadrics(
            description.graph,
            {k: own.rates[k] for k in states},
            [path.node for path in own.paths if path.bounds.is_fixed and not path.has_controls],
            may_use_time=description.has_fixed_times(phase),
        )
    return program.quadrics[phase, states]


def _pivots(slopes: Floats) -> list[int]:
    """The columns that Gaussian elimination with complete pivoting takes."""
    largest, taken = np.abs(slopes).max(axis=1, keepdims=True), []
    slopes = slopes / np.where(largest > 0, largest, 1.0)
    while np.abs(slopes).max() > NEGLIGIBLE:
        row, column = np.unravel_index(np.abs(slopes).argmax(), slopes.shape)
        slopes = slopes - np.outer(slopes[:, column], slopes[row] / slopes[row, column])
        taken.append(int(column))
    return taken
