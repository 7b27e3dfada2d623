"""A penalty on the fast terms of each control's series.

Where the objective hardly depends on a control, the control chatters to exploit the error of the
quadrature. The penalty picks the smoothest of the near-equal controls instead. It vanishes quickly
as a mesh resolves a smooth control, and costs the objective about the square of its weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.transcription.layout import Layout, singular_terms
from ocgen.transcription.linear import Triplets


class Roughness(NamedTuple):
    """A control's fast terms are the upper half of its series. If it is plain, they are all but a
    line; or all but a constant if it has two bounds, which it then keeps between the points."""

    weight: float = 0.0
    is_plain: bool = False


NO_PENALTY = Roughness()


def roughness_penalty(layout: Layout, roughness: Roughness) -> Triplets:
    """The lower triangle of its Hessian, in scaled variables."""
    parts = [Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for block in layout.blocks if roughness.weight else ():
        controls, grid = layout.description.phases[block.phase].controls, block.grid
        widths = block.segment.share * grid.widths
        if roughness.is_plain:  # a narrow interval is no less exploited
            widths = np.maximum(widths, widths.mean())
        for k, control in enumerate(controls):
            if not control.is_input or control.hold or block.segment.pins.get(k):
                continue
            plain_terms = 2 if None in (control.bounds.low, control.bounds.high) else 1
            for group in grid.groups:
                count = len(group.rule.points)
                slow = plain_terms if roughness.is_plain else max(singular_terms(count), 2)
                fast = group.rule.point_series[slow:]
                below = np.tril_indices(count if len(fast) else 0)
                columns = block.first_column(block.states + k) + grid.points_of(group)
                values = np.outer(
                    roughness.weight * widths[group.intervals], (fast.T @ fast)[below]
                )
                rows, others = (columns[:, side].ravel() for side in below)
                parts.append(Triplets(rows, others, values.ravel()))
    return Triplets(*map(np.concatenate, zip(*parts, strict=True)))
