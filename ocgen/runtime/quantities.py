"""What a declaration says of each quantity (see `Description.first_quantities`)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.description import Description
from ocgen.graph.structure import angle_inputs


@dataclass(frozen=True, eq=False)
class Quantities:
    families: Integers  # equal for a held control and its steps
    namesakes: Integers  # equal for those, and for one name in several phases
    is_state: Mask
    given: Floats  # by scale=, or 0
    is_angle: Mask
    time_of: Integers  # the phase, for a time; else -1
    steps: list[int]  # of held controls, whose sizes they take
    is_soft: Mask  # the slack of a soft limit

    @classmethod
    def of(cls, description: Description) -> Quantities:
        roots = [description.objective, *(row.node for row in description.constraints)]
        along = [angle_inputs(description.graph, p.expressions) for p in description.phases]
        anywhere = angle_inputs(description.graph, roots).union(*along)
        rows = []
        for index, unknown in enumerate(description.unknowns):
            is_time = unknown.kind in ("t0", "tf", "duration")
            phase = unknown.phase if is_time else -1
            rows.append((index, unknown.scale, ("unknown", index) in anywhere, phase))
        named: dict[str, int] = {}
        families, steps, states = list(range(len(rows))), list[int](), list[int]()
        for index, (own, angles) in enumerate(zip(description.phases, along, strict=True)):
            states += range(len(rows), len(rows) + len(own.states))
            for kind, variables in (("state", own.states), ("control", own.controls)):
                first = len(rows)
                for number, variable in enumerate(variables):
                    like = number if variable.steps_of is None else variable.steps_of
                    namesake = named.setdefault(variables[like].name, len(rows))
                    steps += [len(rows)] * (like != number)
                    families.append(first + like)
                    rows.append((namesake, variable.scale, (kind, number) in angles, -1))
            families += len(rows), len(rows) + 1
            rows += [(len(rows) + k, None, False, index) for k in range(2)]
        namesakes, given, is_angle, time_of = map(np.array, zip(*rows, strict=True))
        given = np.array([scale or 0.0 for scale in given])
        is_soft = [unknown.softens is not None for unknown in description.unknowns]
        for own in description.phases:
            is_soft += [*(variable.softens is not None for variable in own.variables), False, False]
        is_state = np.bincount(states, minlength=len(rows)) > 0
        is_angle &= time_of < 0
        return cls(
            np.array(families),
            namesakes,
            is_state,
            given,
            is_angle,
            time_of,
            steps,
            np.array(is_soft),
        )

    def shared(self, values: Floats, groups: Integers) -> Floats:
        """The largest value in each quantity's group."""
        largest = np.zeros(len(values))
        if self.steps:
            values = values.copy()
            values[self.steps] = 0.0
        np.maximum.at(largest, groups, values)
        return np.asarray(largest[groups])
