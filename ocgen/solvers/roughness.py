"""A light penalty on the fast terms of each control's series.

Where the objective hardly depends on a control, the control chatters to exploit the error of the
quadrature. The penalty picks the smoothest of the near-equal controls instead. It vanishes quickly
as a mesh resolves a smooth control, and costs the objective about the square of its weight.
"""

from __future__ import annotations

import numpy as np

from ocgen.transcription.layout import Layout, singular_terms
from ocgen.transcription.linear import Triplets


def roughness_penalty(layout: Layout, weight: float) -> Triplets:
    """The lower triangle of its Hessian, in scaled variables."""
    parts = [Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    if not weight:
        return parts[0]
    for block in layout.blocks:
        controls, grid = layout.description.phases[block.phase].controls, block.grid
        firsts = np.array([
            block.first_column(block.states + k)
            for k, control in enumerate(controls)
            if control.is_input and not block.segment.pins.get(k)
        ], dtype=np.intp)  # fmt: skip
        for group in grid.groups if len(firsts) else ():
            count = len(group.rule.points)
            fast = group.rule.point_series[max(singular_terms(count), 2) :]
            below = np.tril_indices(count if len(fast) else 0)
            columns = firsts[:, np.newaxis, np.newaxis] + grid.points_of(group)
            widths = block.segment.share * grid.widths[group.intervals, np.newaxis]
            values = np.tile(weight * widths * (fast.T @ fast)[below], (len(firsts), 1))
            rows, others = (columns[..., side].ravel() for side in below)
            parts.append(Triplets(rows, others, values.ravel()))
    return Triplets(*map(np.concatenate, zip(*parts, strict=True)))
