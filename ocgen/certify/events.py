"""An event that the trajectory does not pass must not hold it.

Between two events that have met, or at an end, an arc has no length. Its surface is then a
constraint that the declared problem does not have, unless it keeps the trajectory on its own side.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from ocgen.certify.findings import Demands, Fault, Finding
from ocgen.refinement.iterate import Iterate
from ocgen.solvers.thresholds import NEGLIGIBLE


def held_at_jumps(iterate: Iterate, demands: Demands) -> Iterator[Finding]:
    for phase, arcs in enumerate(iterate.phases):
        events = arcs[0].description.events
        are_empty = [arc.share <= NEGLIGIBLE for arc in arcs]
        runs = groupby(range(len(arcs)) if events else (), are_empty.__getitem__)
        for run in (list(members) for is_empty, members in runs if is_empty):
            sides = [(k, p) for k, p in ((run[0] - 1, -1), (run[-1] + 1, 0)) if 0 <= k < len(arcs)]
            for event in events:
                pins = {arcs[k].block.segment.pins.get(event.control, 0) for k, _ in sides}
                row = arcs[0].block.states + event.path
                rows = {
                    k: arcs[k].block.rows_in(iterate.multipliers)[row] for k in range(len(arcs))
                }
                total = sum(rows[k].sum() for k in run) + sum(rows[k][point] for k, point in sides)
                # A multiplier above 0 holds the surface's value down. The gain is about its square.
                slope = total * sum(pins) * arcs[0].path_sizes[event.path] / iterate.objective_size
                if len(pins) == 1 and slope > demands.gain**0.5:
                    label = arcs[0].description.paths[event.path].label
                    message = f"The answer is held at {label}, and would gain by leaving it."
                    yield Finding(Fault.HELD_AT_A_JUMP, message, phase)
                    return
