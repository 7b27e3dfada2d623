"""The declared constraints, rechecked in the user's units and named in the user's terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import Iterate
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.transcription.layout import Layout


class Violation(NamedTuple):
    row: int
    amount: float
    relative: float


def worst_violation(iterate: Iterate) -> Violation:
    """Variables are kept within their bounds, so only rows can be broken."""
    if not iterate.nlp.m:
        return Violation(-1, 0.0, 0.0)
    amounts = iterate.nlp.misses(iterate.rows)
    relative = amounts / iterate.scaling.row_sizes
    row = int(relative.argmax())
    return Violation(row, float(amounts[row]), float(relative[row]))


def describe_violation(iterate: Iterate) -> str:
    """A sentence, or nothing if every constraint holds."""
    worst, layout = worst_violation(iterate), iterate.nlp.layout
    if worst.relative <= 1e-3 * NEGLIGIBLE:
        return ""
    name = name_row(layout, iterate.x, worst.row)
    return f"The worst constraint is {name}: it is off by {worst.amount:.3g}."


def name_row(layout: Layout, x: Floats, row: int) -> str:
    description, binding = layout.description, layout.binding
    if row < layout.active_point_rows:
        constraint = description.constraints[int(np.flatnonzero(layout.point_rows == row)[0])]
        times = set()
        for kind, index in description.graph.inputs([constraint.node]):
            if kind == "end":
                phase = description.phases[description.ends[index].phase]
                t0, tf = binding.value(phase.t0, x), binding.value(phase.tf, x)
                times.add(t0 + binding.end_fractions[index] * (tf - t0))
        when = " and ".join(f"{time:.6g}" for time in sorted(times)[:2])
        return f"{constraint.label} at t = {when}" if when else constraint.label
    if row >= layout.linear.first:
        return layout.linear.labels[row - layout.linear.first]
    block = next(block for block in layout.blocks if row < block.rows.stop)
    phase, (number, point) = (
        description.phases[block.phase],
        divmod(row - block.first_row, block.grid.size),
    )
    if number < block.states:
        label = f"the dynamics of {phase.states[number].name!r}"
    else:
        label = phase.paths[number - block.states].label
    where = "" if repr(phase.name) in label else f" in phase {phase.name!r}"
    return f"{label}{where} at t = {layout.times(block, x)[point]:.6g}"
