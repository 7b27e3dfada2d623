"""Held controls in an NLP: one variable for each part, and the linear rows between the parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.description import PhaseDescription
from ocgen.transcription.block import Block, Parts
from ocgen.transcription.grid import Segment
from ocgen.transcription.linear import LinearRows, Triplets


def parts_in(phase: PhaseDescription, segment: Segment, first_fraction: float) -> dict[int, Parts]:
    """By held control. An interval belongs to the part that its middle lies in."""
    grid, found = segment.grid, dict[tuple[float, ...], Parts]()
    for hold in {control.hold for control in phase.controls if control.hold}:
        middles = first_fraction + segment.share * (grid.breaks[:-1] + grid.widths / 2)
        owners = np.searchsorted(hold[1:-1], middles)
        numbers, intervals, local = np.unique(owners, return_index=True, return_inverse=True)
        found[hold] = Parts(numbers, intervals, local[grid.point_intervals()])
    return {k: found[control.hold] for k, control in enumerate(phase.controls) if control.hold}


def part_at(
    phase: PhaseDescription, blocks: list[Block], variable: int, fraction: float
) -> tuple[Block, int, int]:
    """The segment, the first interval and the column of a held control's part."""
    control = variable - len(phase.states)
    part = np.searchsorted(phase.controls[control].hold[1:-1], fraction)
    block = next(block for block in blocks if block.held[control].numbers[-1] >= part)
    local = int(np.searchsorted(block.held[control].numbers, part))
    return block, int(block.held[control].intervals[local]), block.first_column(variable) + local


def add_hold_rows(linear: LinearRows, phase: PhaseDescription, blocks: list[Block]) -> None:
    for index, control in enumerate(phase.controls):
        label = f"the parts of {control.name!r} in phase {phase.name!r}"
        for before, after in pairwise(blocks) if control.hold else ():
            if before.held[index].numbers[-1] == after.held[index].numbers[0]:  # a cut splits it
                terms = {_columns(after, index)[0]: 1.0, _columns(before, index)[-1]: -1.0}
                linear.add(label, terms, 0.0, after.first_interval)
    for label, columns, weights, intervals in steps(phase, blocks):
        rows = linear.reserve(label, intervals.tolist()) + np.arange(len(weights))
        values = np.column_stack([np.ones_like(weights), -weights, weights])
        linear.extend(Triplets(rows.repeat(3), columns.ravel(), values.ravel()))
        linear.defined.update(zip(rows.tolist(), columns[:, 0].tolist(), strict=True))


def steps(
    phase: PhaseDescription, blocks: list[Block]
) -> Iterator[tuple[str, Integers, Floats, Integers]]:
    """For each held control with a rate, and each part but the first: step = weight · (this part's
    value - the last's). Yields a label, those three columns, the weights and the intervals."""
    for index, control in enumerate(phase.controls):
        if control.steps_of is not None:
            numbers = np.concatenate([block.held[index].numbers for block in blocks])
            intervals = np.concatenate([b.first_interval + b.held[index].intervals for b in blocks])
            own, values = (
                np.concatenate([_columns(block, k) for block in blocks])
                for k in (index, control.steps_of)
            )
            new, widths = np.flatnonzero(np.diff(numbers)) + 1, np.diff(control.hold)
            yield (
                f"the rate of {phase.controls[control.steps_of].name!r} in phase {phase.name!r}",
                np.column_stack([own[new], values[new], values[new - 1]]),
                1 / (len(widths) * widths[numbers[new] - 1]),
                intervals[new],
            )


def first_steps(phase: PhaseDescription, block: Block) -> list[int]:
    """The columns of the steps into the first part, which nothing comes before."""
    pairs = enumerate(phase.controls)
    return [block.first_column(block.states + k) for k, c in pairs if c.steps_of is not None]


def repeats(block: Block, controls: Sequence[int]) -> Integers:
    """For each point, the first at which all these held controls have the same variables."""
    is_new = np.any([np.diff(block.held[k].of_points, prepend=-1) for k in controls], axis=0)
    return np.asarray(np.maximum.accumulate(np.arange(block.grid.size) * is_new))


def _columns(block: Block, control: int) -> Integers:
    first = block.first_column(block.states + control)
    return np.arange(first, first + len(block.held[control].numbers))
