"""Which soft constraints an answer violates, where and by how much."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Unknown, Variable
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Violation

NOTICED = 1e-6  # of a constraint's size: less is the solver's own tolerance


def soft_violations(iterate: Iterate) -> tuple[Violation, ...]:
    if not iterate.nlp.layout.description.has_soft_constraints:
        return ()
    return (*_along_phases(iterate), *_at_points(iterate))


def _slacks(variables: Sequence[Variable | Unknown]) -> dict[int, dict[int, int]]:
    """Row -> variable -> the side that it relaxes."""
    found: dict[int, dict[int, int]] = {}
    for index, variable in enumerate(variables):
        if variable.softens is not None:
            found.setdefault(variable.softens[0], {})[index] = variable.softens[1]
    return found


def _net(values: Floats, sides: dict[int, int]) -> Floats:
    return np.asarray(np.abs(sum(side * values[index] for index, side in sides.items())))


def _along_phases(iterate: Iterate) -> Iterator[Violation]:
    for arcs in iterate.phases:
        phase = arcs[0].description
        for row, sides in _slacks(phase.variables).items():
            amounts = np.concatenate([_net(arc.values, sides) for arc in arcs])
            times = np.concatenate([arc.start + arc.length * arc.grid.fractions for arc in arcs])
            when = times[amounts > NOTICED * arcs[0].path_sizes[row]]
            if len(when):
                worst = int(np.nanargmax(amounts))
                numbers = map(float, (amounts[worst], times[worst], when[0], when[-1]))
                yield Violation(phase.paths[row].label, phase.name, *numbers)


def _at_points(iterate: Iterate) -> Iterator[Violation]:
    layout = iterate.nlp.layout
    for row, sides in _slacks(layout.description.unknowns).items():
        amount = float(_net(iterate.x, sides))
        if amount > NOTICED * iterate.scaling.row_sizes[layout.point_rows[row]]:
            yield Violation(layout.description.constraints[row].label, "", amount)
