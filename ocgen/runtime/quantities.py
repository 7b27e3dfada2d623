"""What a declaration says of each quantity (see `Description.first_quantities`)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.description import Description
from ocgen.graph.structure import angle_inputs


@dataclass(frozen=True, eq=False)
class Quantities:
    families: Integers  # equal for one name in several phases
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
        families: dict[str, int] = {}
        steps: list[int] = []
        for index, (own, angles) in enumerate(zip(description.phases, along, strict=True)):
            for kind, variables in (("state", own.states), ("control", own.controls)):
                for number, variable in enumerate(variables):
                    like = variable if variable.steps_of is None else variables[variable.steps_of]
                    family = families.setdefault(like.name, len(rows))
                    steps += [len(rows)] * (like is not variable)
                    rows.append((family, variable.scale, (kind, number) in angles, -1))
            rows += [(len(rows) + k, None, False, index) for k in range(2)]
        numbers, given, is_angle, time_of = map(np.array, zip(*rows, strict=True))
        given = np.array([scale or 0.0 for scale in given])
        is_soft = [unknown.softens is not None for unknown in description.unknowns]
        for own in description.phases:
            is_soft += [*(variable.softens is not None for variable in own.variables), False, False]
        return cls(numbers, given, is_angle & (time_of < 0), time_of, steps, np.array(is_soft))

    def shared(self, values: Floats) -> Floats:
        """The largest value in each quantity's family."""
        largest = np.zeros(len(values))
        if self.steps:
            values = values.copy()
            values[self.steps] = 0.0
        np.maximum.at(largest, self.families, values)
        return np.asarray(largest[self.families])
