"""How large each state, control and unknown is. Scaling and error estimates are relative to this.

Sizes are arrays by quantity (see `Description.first_quantities`). Every rule here is dimensionally
consistent, so a change of units changes the sizes and nothing else.
"""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.balance import Balance
from ocgen.solvers.reaches import reaches_of, variations
from ocgen.solvers.spans import LEAST, balanced, spans_of
from ocgen.solvers.thresholds import EXACT, FAINT, NEGLIGIBLE, NOISE, SMALL
from ocgen.threads import cached_property
from ocgen.transcription.intervals import LOOSE

EXCURSION = 30.0  # times what a guess shows: the most that a quantity is expected to vary by
OUTWARDS = 5  # steps from a guess, to see what drives a state there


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
    """From the guess; where that is zero, from the equations and any believable bounds."""
    guess = _Guess(nlp, x)
    sizes = guess.without_offsets()
    # A zero may come as cos(π/2), or from a solver. Only the equations can tell that from a unit.
    is_faint = sizes < FAINT * sizes.max()
    if not is_faint.any():
        return sizes
    guess = _Guess(nlp, x * ~is_faint[nlp.layout.quantities])
    is_all = is_faint[nlp.program.quantities.time_of < 0].all()
    without = guess.without_offsets(sizes if is_all else 1.0)
    guess.balance.ignore_misses(is_faint)  # the residue may be a force
    without = np.maximum(without, guess.completed(guess.shown, sizes))
    return np.where(sizes < FAINT * without, without, sizes)


def operating_sizes(nlp: MeshNLP, x: Floats) -> Floats:
    """For a plant that will be found anywhere. Where a guess rests says nothing of how far a state
    will move, and nor does one that has hardly left zero. What can drive the state does."""
    sizes, quantities = guessed_sizes(nlp, x), nlp.program.quantities
    x = x * (np.abs(x) > FAINT * sizes[nlp.layout.quantities])
    guess = _Guess(nlp, x)
    is_open = quantities.is_state & (quantities.given == 0)
    driven = guess.completed(guess.shown * ~is_open, sizes)
    for _ in range(OUTWARDS):  # at the edge of its domain, a root damps without limit
        aside = _Guess(nlp, nudged(nlp, x, driven * is_open, 1.0))
        further = aside.completed(guess.shown * ~is_open, sizes)
        if not (further > 2 * driven).any():
            break
        driven = np.maximum(driven, further)
    return np.where(
        guess.rests, sizes.clip(driven, EXCURSION * driven), np.maximum(sizes, NOISE * driven)
    )


class _Guess:
    """It says little of one phase, so the phases that share a name start with one size."""

    def __init__(self, nlp: MeshNLP, x: Floats) -> None:
        self._nlp, self._x, quantities = nlp, x, nlp.program.quantities
        self._namesakes = namesakes = quantities.namesakes
        sizes, spans = quantities.shared(magnitudes(nlp, x), namesakes), spans_of(nlp, x, namesakes)
        # A guess may vary by noise, but ends that are fixed apart were meant to be.
        fixed, ends = nlp.lb == nlp.ub, np.full((2, len(sizes)), -np.inf)
        for side, sign in zip(ends, (1, -1), strict=True):
            np.maximum.at(side, namesakes[nlp.layout.quantities[fixed]], sign * x[fixed])
        moves = spans > np.where(
            ends.sum(axis=0)[namesakes] > FAINT * sizes, 0.0, NEGLIGIBLE * sizes
        )
        sizes = np.where(moves, np.clip(EXCURSION * spans, NEGLIGIBLE * sizes, sizes), sizes)
        limits = np.maximum(np.abs(nlp.lb), np.abs(nlp.ub))
        limits[nlp.lb == nlp.ub] = 0.0
        self._limits = limits = quantities.shared(magnitudes(nlp, limits), namesakes)
        sizes = np.where(quantities.is_angle, np.maximum(sizes, np.minimum(limits, 1.0)), sizes)
        self.shown = np.where(quantities.given > 0, quantities.given, sizes)  # 0 for none
        _set_times(nlp, x, self.shown, np.zeros_like(sizes))
        self.rests = quantities.is_state & ~moves & (quantities.given == 0) & ~quantities.is_angle

    @cached_property
    def balance(self) -> Balance:
        return Balance(self._nlp, self._x, self._namesakes)

    def without_offsets(self, last: Floats | float = 1.0) -> Floats:
        """Where a state rests, its value may be a mere offset. What drives it tells."""
        sizes, is_level = self.shown, self.rests & (self.shown > 0)
        if is_level.any():
            unknown = sizes * ~is_level
            while (inferred := self.balance.infer(unknown, NEGLIGIBLE * sizes)).any():
                unknown += inferred
            driven = (EXCURSION * unknown).clip(NOISE * sizes, sizes)
            sizes = np.where(is_level & (unknown > 0), driven, sizes)
        return self.completed(sizes, last)

    def completed(self, sizes: Floats, last: Floats | float) -> Floats:
        """With none left at zero. `last` is for a quantity of which nothing tells."""
        sizes, limits, namesakes = sizes.copy(), self._limits, self._namesakes
        while not sizes.all():
            inferred = self.balance.infer(sizes)
            if inferred.any():
                bounded = (limits > 0) & (limits <= EXCURSION * inferred)
                sizes += np.where(bounded, limits, inferred)
                continue
            bounded = (sizes == 0) & (limits > 0) & (limits < LOOSE)
            sizes[bounded] = limits[bounded]
            if bounded.any():
                continue
            if (room := self.balance.to_limits() * (sizes == 0)).any():
                sizes += room
            else:
                sizes = np.where(namesakes == namesakes[np.argmin(sizes > 0)], last, sizes)
        return sizes


def measured_sizes(
    nlp: MeshNLP,
    x: Floats,
    before: Floats,
    start: Floats | None = None,
    multipliers: Floats | None = None,
) -> Floats:
    """From a solution. A quantity that is too small to matter to any equation is noise.

    `start` is the point that `before` was measured at, unless that was guessed.
    """
    quantities, of = nlp.program.quantities, nlp.layout.quantities
    largest, sizes = variations(nlp, x)
    is_narrow = sizes < largest
    _set_times(nlp, x, sizes, before)
    shrunk = (sizes < SMALL * before) & (quantities.time_of < 0)
    if (is_small := shrunk & is_narrow & (largest < SMALL * before)).any():
        # No state varies by far more than its level, unless that is a zero which was rounded.
        before = np.where(
            is_small & (largest > _residues(nlp, x, multipliers, before)), largest, before
        )
        shrunk &= sizes < SMALL * before
    if shrunk.any():
        shrunk &= ~_reach_a_limit(nlp, x, shrunk & ~is_narrow)
    if shrunk.any() and start is not None:
        was_noise = shrunk & (variations(nlp, start)[1] < SMALL * before)
        sizes, shrunk = np.where(was_noise, before, sizes), shrunk & ~was_noise
    if shrunk.any():
        # With these at rest, whatever drives them shows as a missed equation.
        levels = np.zeros(len(sizes))
        levels[of[::-1]] = x[::-1]  # the first value of each
        fixed = np.flatnonzero(nlp.lb == nlp.ub)
        levels[of[fixed]] = x[fixed]
        at_rest = np.where(shrunk[of], (levels * is_narrow)[of], x)
        balance = Balance(nlp, np.clip(at_rest, nlp.lb, nlp.ub), quantities.families)
        misses = balance.state_misses(len(sizes))
        if (shrunk & (misses > 0) & (misses < FAINT / NOISE * before)).any():
            balance.ignore_misses(misses < _residues(nlp, x, multipliers, before))
        natural = np.where(shrunk, 0.0, sizes)
        while (inferred := balance.infer(natural, LEAST * largest * is_narrow) * shrunk).any():
            sizes = np.maximum(sizes, np.minimum(before, NOISE * inferred))
            natural += inferred
        sizes = np.where(shrunk & (natural == 0) & (sizes < NOISE * before), before, sizes)
    return balanced(nlp, x, np.where(np.isfinite(sizes), sizes, before), largest * is_narrow)


def _reach_a_limit(nlp: MeshNLP, x: Floats, small: Mask) -> Mask:
    """Of the small quantities, those that go most of the way from zero to a limit are no noise."""
    of, (rows, columns) = nlp.layout.quantities, nlp.jacobianstructure()
    is_near = ((x > nlp.ub / 2) & (nlp.ub > 0)) | ((x < nlp.lb / 2) & (nlp.lb < 0))
    if (is_limit := nlp.cl < nlp.cu).any():
        at_zero = nlp.constraints(np.clip(x * ~small[of], nlp.lb, nlp.ub))
        with np.errstate(invalid="ignore"):
            gaps = np.minimum(nlp.cu - at_zero, at_zero - nlp.cl)
            is_limit &= (gaps > FAINT * np.abs(at_zero)) & (
                np.abs(nlp.constraints(x) - at_zero) > gaps / 2
            )
        is_near[columns[is_limit[rows]]] = True
    return np.asarray(small & (np.bincount(of, is_near, len(small)) > 0))


def _residues(nlp: MeshNLP, x: Floats, multipliers: Floats | None, before: Floats) -> Floats:
    """By quantity: a size this far below its reach comes from rounding, as that of sin(π) does."""
    if multipliers is None or not (objective := abs(nlp.objective(x))):
        return np.zeros(len(before))
    reaches = reaches_of(nlp, x, multipliers, objective, variations(nlp, x)[1]).distances
    return np.where(np.isfinite(reaches), FAINT * np.minimum(reaches, before / NOISE), 0.0)


def uneven(quantities: Integers) -> Floats:
    """From 1/2 to 1: different for each quantity, and the same on every run."""
    return np.asarray(1 - quantities * 0.618 % 1 / 2)


def nudged(nlp: MeshNLP, x: Floats, sizes: Floats, share: float = SMALL) -> Floats:
    """Off any point of symmetry or of rest, where slopes vanish or do not exist."""
    steps = share * sizes * uneven(np.arange(len(sizes)))
    return np.asarray(np.clip(x + steps[nlp.layout.quantities], nlp.lb, nlp.ub))


def _set_times(nlp: MeshNLP, x: Floats, sizes: Floats, before: Floats) -> None:
    """A time matters on the scale of its phase, wherever the clock was started."""
    time_of, phases = nlp.program.quantities.time_of, nlp.layout.description.phases
    durations = np.array([nlp.layout.binding.value(phase.duration, x) for phase in phases])
    durations = np.maximum(durations, NOISE * durations.max())
    is_time = time_of >= 0
    own = np.maximum(durations[time_of], NEGLIGIBLE * sizes)
    own = np.where(own > EXACT * before, own, before)
    sizes[is_time] = np.where(own > 0, own, 1.0)[is_time]
