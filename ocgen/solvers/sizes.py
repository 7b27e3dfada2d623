"""How large each state, control and unknown is. Scaling and error estimates are relative to this.

Sizes are arrays by quantity (see `Description.first_quantities`). Every rule here is dimensionally
consistent, so a change of units changes the sizes and nothing else.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.reaches import reaches_of
from ocgen.solvers.spans import spans_of, without_offsets
from ocgen.transcription.intervals import LOOSE

SAMPLED_POINTS = 24  # of each segment, where sizes are inferred from the equations
PACE = 4.0  # a state is taken to cross its range in this fraction of a phase, inverted
SHRUNK = 0.01  # of its former size: a quantity this small may be noise
NOISE = 1e-3  # of the size at which it would matter: the least that a size can be
SPIKE = 1e3  # times its typical value: the most that a size can grow to
CLOCK = 1e-6  # of a time's value: the least size that rounding lets a solver meet its tolerance on
FAINT = 1e-11  # of what it is compared with: a value this small may be mere rounding
EXCURSION = 30.0  # times what a guess varies by: the most that a state is expected to
OUTWARDS = 5  # steps from a guess, to see what drives a state there
NUDGE = 0.01  # of a size
TRUSTED_BOUND = 100.0  # a bound at most this many times an inferred size is the size


def magnitudes(nlp: MeshNLP, x: Floats) -> Floats:
    """The largest absolute value of each quantity, in its own phase."""
    layout, quantities = nlp.layout, nlp.program.quantities
    largest, firsts = np.zeros(len(quantities.given)), layout.description.first_quantities()
    values = np.abs(x)
    largest[: firsts[0]] = values[: firsts[0]]
    for block in layout.blocks:
        own = largest[firsts[block.phase] : firsts[block.phase + 1] - 2]
        parts = block.states_in(values).max(axis=1), block.controls_in(values).max(axis=1)
        np.maximum(own, np.concatenate(parts), out=own)
    return quantities.shared(largest, quantities.families)


def guessed_sizes(nlp: MeshNLP, x: Floats) -> Floats:
    """From the guess; where that is zero, from the equations and any believable bounds.

    A guess says little of one phase, so the phases that share a name start with one size."""
    sizes = _guessed(nlp, x)
    # A zero may come as cos(π/2), or from a solver. Only the equations can tell that from a unit.
    is_faint = sizes < FAINT * sizes.max()
    if is_faint.any():
        without = _guessed(nlp, x * ~is_faint[nlp.layout.quantities])
        return np.where(sizes < FAINT * without, without, sizes)
    return sizes


def operating_sizes(nlp: MeshNLP, x: Floats) -> Floats:
    """For a plant that will be found anywhere. Where a guess rests says nothing of how far a state
    will move, and nor does one that has hardly left zero. What can drive the state does."""
    sizes, quantities = guessed_sizes(nlp, x), nlp.program.quantities
    is_open = quantities.is_state & (quantities.given == 0)
    driven = _guessed(nlp, x, is_open, sizes)
    for _ in range(OUTWARDS):  # at the edge of its domain, a root damps without limit
        further = _guessed(nlp, nudged(nlp, x, driven * is_open, 1.0), is_open, sizes)
        if not (further > 3 * driven).any():
            break
        driven = np.maximum(driven, further)
    spans, largest = spans_of(nlp, x, quantities.namesakes)
    rests = is_open & (spans <= CLOCK * largest)
    return np.where(rests, sizes.clip(driven, EXCURSION * driven), np.maximum(sizes, NOISE * driven))


def _guessed(nlp: MeshNLP, x: Floats, unknown: Mask | bool = False, last: Floats | float = 1.0) -> Floats:
    """`last` is for a quantity of which nothing else tells."""
    quantities = nlp.program.quantities
    namesakes = quantities.namesakes
    sizes = quantities.shared(magnitudes(nlp, x), namesakes)
    spans = spans_of(nlp, x, namesakes)[0]
    sizes = np.where(spans > CLOCK * sizes, np.minimum(sizes, EXCURSION * spans), sizes)
    sizes = np.where(unknown, 0.0, sizes)
    limits = np.maximum(np.abs(nlp.lb), np.abs(nlp.ub))
    limits[nlp.lb == nlp.ub] = 0.0
    limits = quantities.shared(magnitudes(nlp, limits), namesakes)
    sizes = np.where(quantities.is_angle, np.maximum(sizes, np.minimum(limits, 1.0)), sizes)
    sizes = np.where(quantities.given > 0, quantities.given, sizes)
    _set_times(nlp, x, sizes, np.zeros_like(sizes))
    if sizes.all():
        return sizes
    balance = _Balance(nlp, x, namesakes)
    while not sizes.all():
        inferred = balance.infer(sizes)
        if inferred.any():
            bounded = (limits > 0) & (limits <= TRUSTED_BOUND * inferred)
            sizes += np.where(bounded, limits, inferred)
            continue
        bounded = (sizes == 0) & (limits > 0) & (limits < LOOSE)
        sizes[bounded] = limits[bounded]
        if not bounded.any():
            sizes = np.where(namesakes == namesakes[np.argmin(sizes > 0)], last, sizes)
    return sizes


def measured_sizes(nlp: MeshNLP, x: Floats, before: Floats, start: Floats | None = None) -> Floats:
    """From a solution. A quantity that is too small to matter to any equation is noise.

    `start` is the point that `before` was measured at, unless that was guessed.
    """
    quantities, sizes = nlp.program.quantities, magnitudes(nlp, x)
    # A spike must not set the scale, or every tolerance would loosen with it.
    for family in set(quantities.families[sizes > SHRUNK**-1 * before].tolist()):
        typical = np.quantile(np.abs(x[quantities.families[nlp.layout.quantities] == family]), 0.8)
        own = quantities.families == family
        sizes[own] = np.minimum(sizes, np.maximum(before, SPIKE * typical))[own]
    _set_times(nlp, x, sizes, before)
    shrunk = (sizes < SHRUNK * before) & (quantities.time_of < 0)
    if shrunk.any() and start is not None:
        was_noise = shrunk & (magnitudes(nlp, start) < SHRUNK * before)
        sizes, shrunk = np.where(was_noise, before, sizes), shrunk & ~was_noise
    if shrunk.any():
        # With these at zero, whatever drives them shows as a missed equation.
        at_rest = np.clip(x * ~shrunk[nlp.layout.quantities], nlp.lb, nlp.ub)
        balance = _Balance(nlp, at_rest, quantities.families)
        natural = np.where(shrunk, 0.0, without_offsets(nlp, x, sizes))
        while (inferred := balance.infer(natural) * shrunk).any():
            sizes = np.maximum(sizes, np.minimum(before, NOISE * inferred))
            natural += inferred
        sizes = np.where(shrunk & (natural == 0) & (sizes < NOISE * before), before, sizes)
    return np.where(np.isfinite(sizes), sizes, before)


def without_residues(
    nlp: MeshNLP, x: Floats, multipliers: Floats, sizes: Floats, before: Floats
) -> Floats:
    """A size that came from a rounding residue, such as sin(π), is far below its reach."""
    if not (sizes < SHRUNK * before).any() or not (objective := abs(nlp.objective(x))):
        return sizes
    reaches = reaches_of(nlp, x, multipliers, objective, sizes).distances
    is_residue = np.isfinite(reaches) & (sizes < FAINT * np.minimum(reaches, before / NOISE))
    return np.where(is_residue, np.minimum(before, NOISE * reaches), sizes)


def nudged(nlp: MeshNLP, x: Floats, sizes: Floats, share: float = NUDGE) -> Floats:
    """Off any point of symmetry or of rest, where slopes vanish or do not exist."""
    # A different step for each quantity, and the same on every run.
    steps = share * sizes * (1 - np.arange(len(sizes)) * 0.618 % 1 / 2)
    return np.asarray(np.clip(x + steps[nlp.layout.quantities], nlp.lb, nlp.ub))


def _set_times(nlp: MeshNLP, x: Floats, sizes: Floats, before: Floats) -> None:
    """A time matters on the scale of its phase, wherever the clock was started."""
    time_of, phases = nlp.program.quantities.time_of, nlp.layout.description.phases
    durations = np.array([nlp.layout.binding.value(phase.duration, x) for phase in phases])
    durations = np.maximum(durations, 1e-3 * durations.max())
    is_time = time_of >= 0
    own = np.maximum(durations[time_of], CLOCK * sizes)
    own = np.where(own > 1e-7 * before, own, before)
    sizes[is_time] = np.where(own > 0, own, 1.0)[is_time]


def _without_noise(sizes_at: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Terms that cancel, as gravity does about an upright axis, leave their rounding error.

    Unlike a size that is merely small, that changes wholly at the slightest move."""
    sizes = sizes_at(x)
    is_tiny = (sizes > 0) & (sizes < 1e-12 * sizes.max(initial=0.0))
    if is_tiny.any():
        sizes[is_tiny & (np.abs(sizes_at(x * (1 + 1e-9)) - sizes) > 1e-5 * sizes)] = 0.0
    return sizes


class _Balance:
    """The terms of an equation are of like size: each known one says how large the others are."""

    def __init__(self, nlp: MeshNLP, x: Floats, families: Integers) -> None:
        layout, quantities, self._families = nlp.layout, nlp.program.quantities, families
        firsts, count = layout.description.first_quantities(), len(families)
        # Rows are sampled, and gathered into equations. A defect counts as its integral.
        equation, weight = np.full(nlp.m, -1), np.ones(nlp.m)
        owners = [-1] * layout.active_point_rows
        equation[: len(owners)] = np.arange(len(owners))
        for block in layout.blocks:
            size, height = block.grid.size, block.states + block.paths
            points = np.arange(0, size, -(-size // SAMPLED_POINTS))
            block.rows_in(equation)[:, points] = len(owners) + np.arange(height)[:, np.newaxis]
            block.rows_in(weight)[:] = 1 / len(points)
            block.rows_in(weight)[: block.states] /= block.grid.weights * block.segment.share
            owners += [*families[firsts[block.phase] :][: block.states], *[-1] * block.paths]
        self._owners = np.array(owners, dtype=np.intp)
        family = families[layout.quantities]
        # An angle may sit where its cosine is zero, and hide a term.
        x = np.where(quantities.is_angle[family], np.clip(x + 0.1, nlp.lb, nlp.ub), x)
        rows, columns = nlp.jacobianstructure()
        kept = np.flatnonzero(equation[rows] >= 0)
        keys, index = np.unique(
            rows[kept] * np.intp(count) + family[columns[kept]], return_inverse=True
        )
        rows = keys // count
        keys, gathered = np.unique(equation[rows] * count + keys % count, return_inverse=True)

        def slopes_at(x: Floats) -> Floats:
            slopes = nlp.jacobian(x)[kept]
            slopes[~np.isfinite(slopes)] = 0.0
            # Summed with their signs, the entries of D cancel.
            sums, spread = np.abs(np.bincount(index, slopes)), np.bincount(index, np.abs(slopes))
            sums[sums < 1e-12 * spread] = 0.0
            return np.bincount(gathered, sums * weight[rows]).astype(float)

        def misses_at(x: Floats) -> Floats:
            misses = nlp.misses(nlp.constraints(x))
            misses[~np.isfinite(misses)] = 0.0
            parts = [misses[: layout.active_point_rows]]
            for block in layout.blocks:
                own = block.rows_in(misses)
                parts += [own[: block.states].sum(axis=1), own[block.states :].mean(axis=1)]
            return np.concatenate(parts)

        slopes, self._misses = _without_noise(slopes_at, x), _without_noise(misses_at, x)
        self._equations, self._terms = (part[slopes > 0] for part in np.divmod(keys, count))
        self._slopes = slopes[slopes > 0]

    def infer(self, sizes: Floats) -> Floats:
        """For the sizes that are zero, those that one step of reasoning gives; else zero."""
        equations, terms, owners = self._equations, self._terms, self._owners
        is_own = owners[equations] == terms
        pace = PACE + np.bincount(equations[is_own], self._slopes[is_own], len(owners))
        largest = np.where(owners >= 0, pace * sizes[owners], 0.0)
        np.maximum.at(largest, equations, self._slopes * sizes[terms])
        largest = np.maximum(largest, self._misses)
        # What it takes to matter in another's equation, and what its own rate makes of it.
        to_matter, grown = np.full(len(sizes), np.inf), np.zeros(len(sizes))
        useful = ~is_own & (largest[equations] > 0)
        np.minimum.at(to_matter, terms[useful], (largest[equations] / self._slopes)[useful])
        np.maximum.at(grown, owners[owners >= 0], (largest / pace)[owners >= 0])
        to_matter[~np.isfinite(to_matter)] = 0.0
        both = np.sqrt(to_matter) * np.sqrt(grown)
        inferred = np.where(both > 0, both, to_matter + grown)[self._families]
        return np.where((sizes == 0) & np.isfinite(inferred), inferred, 0.0)
