"""Changes that make an NLP easier, and that fade from round to round until they do not count."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description
from ocgen.graph.pieces import Pieces, RoundedPieces, unrounded
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.linearised import linearised
from ocgen.runtime.hidden import along
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.optimality import FEASIBLE
from ocgen.solvers.reaches import variations
from ocgen.solvers.scaling import scale
from ocgen.solvers.spans import LEAST, balanced
from ocgen.transcription.binding import Binding

# Of the objective's size, for fast terms as large as their control. The heavy one keeps a solver
# from exploiting a mesh that is far too coarse, and lasts a round.
LIGHT_ROUGHNESS, HEAVY_ROUGHNESS = 0.1, 10.0
LOOSE_ENDS, ROUND_KINKS = 1e-3, 3e-2  # at first
WIDEST_CORNER = 0.4  # of the time between a signal's samples
FADING = 30.0  # from one round to the next
PUSHED = 0.5  # of what an end may give
CLEAR = 10.0  # times that: with a smaller mesh error, it is not the mesh that pushes
DEPENDENT = 1e-3  # of its compliance: what is left to an end that the others imply
FADED = 0.1  # of the tolerance


@dataclass(frozen=True)
class Easing:
    """Each is relative to a size, and 0 if it is not in use."""

    roughness: float = 0.0  # the weight of the penalty on chatter
    ends: float = 0.0  # by how much an equation at a point may be missed
    kinks: float = 0.0  # the width over which Abs, Max and Min are rounded
    firm: frozenset[int] = frozenset()  # the equations that need not give after all

    def faded(self, iterate: Iterate, error: float, tolerance: float) -> Easing:
        """For the next round, whose mesh is to mend `error`. It stays once it no longer counts."""
        least = FADED * min(tolerance, FEASIBLE)
        kinks = self.kinks
        # A kink that is sharper than the next mesh can tell only slows the solver.
        aim = max(tolerance, error / FADING)
        if kinks > least and (excess := _cost_of_rounding(iterate) / aim) > 1:
            # Where a trajectory only crosses a kink, the cost falls nearly with the width squared.
            kinks /= min(3 * excess**0.5, FADING)
        faded = replace(self, roughness=min(self.roughness, LIGHT_ROUGHNESS), kinks=kinks)
        if not self.ends:
            return faded
        misses = _end_misses(iterate)
        # An equation that is pushed to its edge says something of its own, unless the mesh does.
        is_pushed = (misses > PUSHED * self.ends) & (error < CLEAR * self.ends)
        if not is_pushed.any() and misses.max() <= least:
            return faded
        firm = self.firm.union(_independent(iterate, np.flatnonzero(is_pushed).tolist()))
        # The others must give by as much as the next mesh may be off.
        return replace(faded, firm=firm, ends=min(self.ends, max(error / FADING, least)))


def _cost_of_rounding(iterate: Iterate) -> float:
    """What the true kinks would change: in the objective, a state or a constraint. Relative."""
    nlp, x, layout = iterate.nlp, iterate.x, iterate.nlp.layout
    is_kept = [constant.rounds is None for constant in layout.description.constants]
    binding = _with_signals(layout.binding, unrounded(layout.description.signals))
    binding = binding.with_constants(binding.constants * is_kept)
    sharp = MeshNLP(nlp.program, binding, layout.discretisation)
    rows = sharp.constraints(x)
    loss = sharp.objective(x) - iterate.objective + iterate.multipliers @ (rows - iterate.rows)
    misses = np.abs(nlp.misses(rows) - nlp.misses(iterate.rows)) / iterate.scaling.row_sizes
    drifts = [b.rows_in(misses)[: b.states].sum(axis=1).max(initial=0.0) for b in layout.blocks]
    cost = np.max([abs(loss) / iterate.objective_size, misses.max(initial=0.0), sum(drifts)])
    return float(np.nan_to_num(cost, nan=np.inf))


def _fixed_ends(nlp: MeshNLP) -> tuple[list[int], list[int]]:
    """The final values that are fixed, and the rows of the user's equations at points."""
    layout, description = nlp.layout, nlp.layout.description
    is_fixed = np.equal(*layout.variable_bounds())[layout.end_columns]
    ends = [k for k, end in enumerate(description.ends) if end.where == "final" and is_fixed[k]]
    pairs = zip(description.constraints, layout.point_rows.tolist(), strict=True)
    return ends, [
        row
        for c, row in pairs
        if row >= 0
        and (c.handle is not None or (c.is_residual and not c.stands_in))
        and c.bounds.is_fixed
    ]


def has_fixed_ends(nlp: MeshNLP) -> bool:
    return any(_fixed_ends(nlp))


def _end_misses(iterate: Iterate) -> Floats:
    layout, scaling, (ends, rows) = iterate.nlp.layout, iterate.scaling, _fixed_ends(iterate.nlp)
    values = np.abs(iterate.x - layout.variable_bounds()[0]) / scaling.variables
    equations = np.abs(iterate.rows - layout.row_bounds()[0]) / scaling.row_sizes
    return np.concatenate([values[layout.end_columns[ends]], equations[rows]])


def _independent(iterate: Iterate, chosen: list[int]) -> list[int]:
    """Of these end conditions, as many as can each be moved while the others hold.

    A force on each gives their compliance matrix, and its pivots tell (pivoted Cholesky)."""
    if len(chosen) < 2:
        return chosen
    nlp, (ends, rows) = iterate.nlp, _fixed_ends(iterate.nlp)
    jacobian, (of_rows, columns) = nlp.jacobian(iterate.x), nlp.jacobianstructure()
    free, slopes = nlp.with_own_limits(), np.zeros((len(chosen), nlp.n))
    multipliers = iterate.multipliers.copy()
    for slope, index in zip(slopes, chosen, strict=True):
        if index < len(ends):
            column = nlp.layout.end_columns[ends[index]]
            free.lb[column], free.ub[column], slope[column] = -np.inf, np.inf, 1.0
        else:
            row = rows[index - len(ends)]
            free.cl[row], free.cu[row], multipliers[row] = -np.inf, np.inf, 0.0
            slope[columns[of_rows == row]] = jacobian[of_rows == row]
    with linearised(replace(iterate, nlp=free, multipliers=multipliers)) as system:
        if not system.is_known or not system.stiffen():
            return chosen
        compliance = -slopes @ np.transpose([system.follow(s, np.zeros(nlp.m))[0] for s in slopes])
    alone, kept = compliance.diagonal().copy(), []
    while (left := np.nan_to_num(compliance.diagonal() / alone)).max() > DEPENDENT:
        kept.append(pivot := int(left.argmax()))
        compliance -= np.outer(compliance[:, pivot], compliance[pivot] / compliance[pivot, pivot])
    return [chosen[k] for k in kept]


def loosen_ends(nlp: MeshNLP, x: Floats, sizes: Floats, easing: Easing) -> None:
    """An end condition may follow from the others, as the norm of a quaternion does. On a mesh
    it then contradicts them by the mesh's error, and no multipliers exist."""
    layout, (ends, rows) = nlp.layout, _fixed_ends(nlp)
    largest, spans = variations(nlp, x)
    is_narrow = (spans < largest) & (spans > LEAST * largest)
    sizes = balanced(
        nlp, x, np.where(is_narrow, np.minimum(spans, sizes), sizes), largest * is_narrow
    )
    scaling = scale(nlp, x, sizes)
    gives = easing.ends * ~np.isin(np.arange(len(ends) + len(rows)), list(easing.firm))
    for index, give in zip(ends, gives, strict=False):
        end, column = layout.description.ends[index], layout.end_columns[index]
        bound, size = layout.binding.phases[end.phase], scaling.variables[column]
        nlp.lb[column] = max(nlp.lb[column] - give * size, bound.low[end.variable])
        nlp.ub[column] = min(nlp.ub[column] + give * size, bound.high[end.variable])
    nlp.cl[rows] -= gives[len(ends) :] * scaling.row_sizes[rows]
    nlp.cu[rows] += gives[len(ends) :] * scaling.row_sizes[rows]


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


def moving_corners(description: Description) -> list[Pieces]:
    """The linear signals whose corners the points of a phase with free times pass over."""
    free = (k for k in range(len(description.phases)) if not description.has_fixed_times(k))
    read = (signal for k in free for signal in description.signals_in(k).values())
    sharp = unrounded({signal.name: signal for signal in read}).values()
    return [
        s for s in sharp if s.interpolation == "linear" and s.before is None and len(s.grid) > 1
    ]


def with_round_corners(binding: Binding, kinks: float) -> Binding:
    corners = moving_corners(binding.description)
    share = WIDEST_CORNER * kinks / ROUND_KINKS
    return _with_signals(binding, {own.name: RoundedPieces.of(own, share) for own in corners})


def _with_signals(binding: Binding, signals: dict[str, Pieces]) -> Binding:
    changed = binding.description.with_signals(signals)
    is_same = changed is binding.description
    return binding if is_same else Binding(changed, binding.constants, check=False)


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
