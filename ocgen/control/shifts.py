"""How a plan is moved on by one period, to start the next step from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Indices, Integers
from ocgen.transcription.grid import Grid
from ocgen.transcription.layout import Layout

BLUR = 1e-9  # of the phase: more than the margins of the break points at the ends of parts


class Shift(NamedTuple):
    """As in ocgen_controller.h."""

    shift_starts: Indices
    shift_nodes: Indices
    shift_weights: Floats
    sources: Indices


def shift_of(layout: Layout, hold: Floats) -> Shift:
    """Past the end of the plan, its last period is repeated."""
    (block,), period = layout.blocks, float(hold[1])
    grid, sources = block.grid, np.arange(layout.n + layout.m)
    points = _nearest_later(grid.fractions, period)
    parts = _nearest_later((hold[:-1] + hold[1:]) / 2, period)
    for control in range(block.controls):
        first, later = block.first_column(block.states + control), points
        if control in block.held:
            later = parts
        sources[first : first + len(later)] = first + later
    rows = block.rows_in(sources[layout.n :])
    rows[:] = rows[:, points]
    states = block.states_in(sources)
    states[:] = states[:, _nearest_later(grid.node_fractions, period)]
    sources = np.append(sources, len(sources) + sources[: layout.n])
    terms = [_later_state(grid, fraction, period) for fraction in grid.node_fractions.tolist()]
    nodes, weights = map(np.concatenate, zip(*terms, strict=True))
    starts = np.cumsum([0, *(len(own) for own, _ in terms)])
    return Shift(starts.astype(np.int32), nodes.astype(np.int32), weights, sources.astype(np.int32))


def _nearest_later(fractions: Floats, period: float) -> Integers:
    nearest = np.searchsorted((fractions[:-1] + fractions[1:]) / 2, fractions + period)
    return np.where(fractions + period > 1 + BLUR, np.arange(len(fractions)), nearest)


def _later_state(grid: Grid, fraction: float, period: float) -> tuple[Integers, Floats]:
    """The nodes and weights that give a state a period later."""
    signs = [(fraction + period, 1.0)]
    if fraction + period > 1 + BLUR:
        signs = [(1.0, 1.0), (fraction, 1.0), (1 - period, -1.0)]
    terms = [(*grid.interpolation(at, "nodes", BLUR)[1:], sign) for at, sign in signs]
    return np.concatenate([t[0] for t in terms]), np.concatenate([t[1] * t[2] for t in terms])
