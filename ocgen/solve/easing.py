"""Changes that make an NLP easier, and that fade from round to round until they do not count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import Iterate
from ocgen.runtime.hidden import along
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import scale

# Of the objective's size, for fast terms as large as their control. The heavy one keeps a solver
# from exploiting a mesh that is far too coarse, and lasts a round.
LIGHT_ROUGHNESS, HEAVY_ROUGHNESS = 0.1, 10.0
LOOSE_ENDS, ROUND_KINKS = 1e-3, 3e-2  # at first
FADING = 30.0  # from one round to the next
TIGHTEST = 1e-12  # for the ends, whatever they gain: rounding is next
FADED = 0.1  # of the tolerance


@dataclass(frozen=True)
class Easing:
    """Each is relative to a size, and 0 if it is not in use."""

    roughness: float = 0.0  # the weight of the penalty on chatter
    ends: float = 0.0  # by how much an equation at a point may be missed
    kinks: float = 0.0  # the width over which Abs, Max and Min are rounded

    def faded(self, iterate: Iterate, error: float, tolerance: float) -> Easing:
        """For the next round. It stays as it is once it no longer counts."""
        least = FADED * tolerance
        # The ends must give by as much as the next mesh may be off.
        ends = min(self.ends, max(error / FADING, least))
        kinks = min(self.kinks, max(self.kinks / FADING, least))
        if TIGHTEST < self.ends <= least and _gain_from_loose_ends(iterate) > least:
            ends = self.ends / FADING
        return Easing(min(self.roughness, LIGHT_ROUGHNESS), ends, kinks)


def _gain_from_loose_ends(iterate: Iterate) -> float:
    """To first order, and relative to the objective."""
    nlp, x = iterate.nlp, iterate.x
    (low, high), (row_low, row_high) = nlp.layout.variable_bounds(), nlp.layout.row_bounds()
    points = slice(nlp.layout.active_point_rows)
    misses = np.abs(iterate.rows - np.clip(iterate.rows, row_low, row_high))[points]
    outside = np.abs(x - np.clip(x, low, high))
    gain = (
        np.abs(iterate.multipliers[points]) @ misses
        + np.abs(iterate.pull[outside > 0]) @ outside[outside > 0]
    )
    return float(gain / iterate.objective_size)


def _fixed_ends(nlp: MeshNLP) -> tuple[list[int], list[int]]:
    """The final values that are fixed, and the rows of the user's equations at points."""
    layout = nlp.layout
    is_fixed = (nlp.lb == nlp.ub)[layout.end_columns]
    ends = [k for k, end in enumerate(layout.description.ends) if end.where == "final"]
    pairs = zip(layout.description.constraints, layout.point_rows.tolist(), strict=True)
    rows = [row for constraint, row in pairs if row >= 0 and constraint.handle is not None]
    return [k for k in ends if is_fixed[k]], [row for row in rows if nlp.cl[row] == nlp.cu[row]]


def has_fixed_ends(nlp: MeshNLP) -> bool:
    return any(_fixed_ends(nlp))


def loosen_ends(nlp: MeshNLP, x: Floats, sizes: Floats, slack: float) -> None:
    """An end condition may follow from the others, as the norm of a quaternion does. On a mesh
    it then contradicts them by the mesh's error, and no multipliers exist."""
    layout, scaling, (ends, rows) = nlp.layout, scale(nlp, x, sizes), _fixed_ends(nlp)
    for index in ends:
        end, column = layout.description.ends[index], layout.end_columns[index]
        bound, give = layout.binding.phases[end.phase], slack * scaling.variables[column]
        nlp.lb[column] = max(nlp.lb[column] - give, bound.low[end.variable])
        nlp.ub[column] = min(nlp.ub[column] + give, bound.high[end.variable])
    nlp.cl[rows] -= slack * scaling.row_sizes[rows]
    nlp.cu[rows] += slack * scaling.row_sizes[rows]


def blur_events(nlp: MeshNLP, x: Floats, sizes: Floats, blur: float) -> None:
    """Fixes each mode that is not pinned at the width of its smooth step, in `x` too."""
    for block in nlp.layout.blocks:
        events = nlp.layout.description.phases[block.phase].events
        if events and not block.segment.pins:
            values = block.rows_in(nlp.constraints(x))[block.states :]
            terms = block.rows_in(scale(nlp, x, sizes).row_sizes)[block.states :]
            for event in events:
                width = blur * np.fmax(np.ptp(values[event.path]), terms[event.path, 0] / 10)
                for array in (x, nlp.lb, nlp.ub):
                    block.controls_in(array)[event.control] = -width


def kink_widths(nlp: MeshNLP, x: Floats, share: float) -> Floats:
    """The constants, with each kink's width a share of the largest value of its argument."""
    layout, constants = nlp.layout, nlp.layout.binding.constants.copy()
    for phase, blocks in enumerate(layout.phases):
        pairs = enumerate(constant.rounds for constant in layout.description.constants)
        gaps = {k: rounds[1] for k, rounds in pairs if rounds and rounds[0] == phase}
        values = [along(layout, block, x, list(gaps.values())) for block in blocks]
        for index, gap in gaps.items():
            largest = max(np.abs(np.nan_to_num(part[gap])).max() for part in values)
            constants[index] = share * (largest or 1.0)
    return constants
