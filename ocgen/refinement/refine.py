"""The next mesh: more points where the solution is smooth, more intervals where it is not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.probes import probe
from ocgen.refinement.residuals import control_weight
from ocgen.refinement.switching import linear_controls, switching_series
from ocgen.results.curves import Curves
from ocgen.solvers.spans import REACH
from ocgen.solvers.thresholds import FAINT, TINY
from ocgen.transcription.grid import Grid
from ocgen.transcription.schemes import legendre_values, rule

FEWEST, USUAL, MOST = 4, 5, 12  # points in an interval that refinement makes
MOST_PARTS = 5  # that one interval is split into
AIM = 0.15  # of the tolerance, so that one round is usually enough
SPARE = 0.05  # of the tolerance: with less error than this, a mesh is wasteful
SLOWEST_DECAY = 0.3  # decades a degree, for a series to count as converging
GRADING = 30  # the most that merging widens an interval
CROWD = 1000  # intervals: so many start with the fewest points, which often suffice for held data
LEAN = 3  # points in a sliver
LAYER = np.array([0.01, 0.05, 0.25])  # of an interval: the breaks that close in on one end
CLEARANCE = 0.3  # of an interval: a new break any nearer to an old one takes its place
MARGIN = 8  # intervals


class Spot(NamedTuple):
    """A stretch of a phase, in fractions of that."""

    first: float
    last: float


def refine(
    iterate: Iterate,
    arc: Arc,
    errors: Floats,
    doubts: Mask,
    tolerance: float,
    kept: Floats,
    may_merge: bool,
) -> Grid:
    """Intervals in `doubts` may hide a switch, and are split. Break points in `kept` stay."""
    grid, rough = arc.grid, arc.changes_limits | doubts
    errors = np.maximum(errors, tolerance / AIM * doubts)
    merged = _merges(iterate, arc, errors, tolerance, kept, rough) if may_merge else {}
    breaks, counts, interval = [0.0], [], 0
    while interval < len(errors):
        last, count = merged.get(interval, (interval, int(grid.counts[interval])))
        start, end, cuts = grid.breaks[interval], grid.breaks[last + 1], np.zeros(0)
        if errors[interval] > tolerance and end - start > FAINT:
            cuts, count = _treatment(arc, interval, errors[interval], tolerance, rough[interval])
        breaks += [*(start + (end - start) * cuts), end]
        counts += [count] * (len(cuts) + 1)
        interval = last + 1
    return Grid(grid.scheme, np.array(breaks), np.array(counts))


def _treatment(
    arc: Arc, interval: int, error: float, tolerance: float, is_rough: bool
) -> tuple[Floats, int]:
    """Where to split an interval, in fractions of it, and how many points each part gets."""
    count, excess = int(arc.grid.counts[interval]), math.log10(error / (AIM * tolerance))
    decay = _decay(arc, interval, error)
    if is_rough or decay < SLOWEST_DECAY:
        layer = None if is_rough else _layer(arc, interval)
        # At a kink the error falls only with the square of the width.
        parts = min(max(math.ceil((error / (AIM * tolerance)) ** 0.5), 2), MOST_PARTS)
        return np.arange(1, parts) / parts if layer is None else layer, max(
            FEWEST, min(count, USUAL)
        )

    def sufficient() -> Iterator[tuple[int, int, int]]:
        for parts in range(1, MOST_PARTS + 1):
            # Splitting an interval speeds the decay of every term.
            gain = math.log10(parts)
            more = math.ceil((excess - (count + 1) * gain) / (decay + gain))
            points = max(count + more, FEWEST, min(count, USUAL))
            if points <= MOST:
                yield parts * points, parts, points

    _, parts, points = min(sufficient(), default=(0, MOST_PARTS, 2 * FEWEST))
    return np.arange(1, parts) / parts, points


def _layer(arc: Arc, interval: int) -> Floats | None:
    """If the states do nearly all their moving at one end, break points that close in on it."""
    count, states = int(arc.grid.counts[interval]), arc.block.states
    if count < FEWEST:
        return None
    nodes = np.sort(rule(arc.grid.scheme, count).nodes)
    values = arc.series[:states, interval, : count + 1] @ legendre_values(nodes, count)
    steps = (np.abs(np.diff(values)) / arc.sizes[:states, np.newaxis]).sum(axis=0)
    less, more = sorted(steps[[0, -1]])
    if not more > max(2 * less, (steps.sum() - more) / 2):
        return None
    return LAYER if steps[0] > steps[-1] else 1 - LAYER[::-1]


def _decay(arc: Arc, interval: int, error: float) -> float:
    """Decades a degree, from the last terms of the series to the error that follows them."""
    count, states = int(arc.grid.counts[interval]), arc.block.states
    if count < LEAN:
        return 1.0
    terms = np.abs(arc.series[:, interval, : count + 1]) / arc.sizes[:, np.newaxis]
    # A control's term of one degree adds to the states' of the next.
    controls = terms[states:].max(axis=0, initial=0.0)[:-1] * arc.share * arc.grid.widths[interval]
    envelope = np.maximum(terms[:states].max(axis=0, initial=0.0)[1:], controls)
    span = min(count - 1, FEWEST)
    earlier = envelope[-span:].max()
    later = max(error, 0.1 * envelope[-1])
    return math.log10(max(earlier, TINY) / later) / span


def _merges(
    iterate: Iterate, arc: Arc, errors: Floats, tolerance: float, kept: Floats, rough: Mask
) -> dict[int, tuple[int, int]]:
    """Runs of intervals that fewer points would serve: first interval -> last interval, points."""
    grid, between, states = arc.grid, probe(MOST), arc.block.states
    series = arc.series / arc.sizes[:, np.newaxis, np.newaxis]
    sums = np.vstack([arc.integrands, arc.hamiltonian]) * arc.length * REACH / (arc.share or 1.0)
    sizes = np.append(arc.integral_sizes, arc.integral_sizes[-1])[:, np.newaxis]
    # A switching function only has to keep its sign, which takes about half the digits.
    signs = [switching_series(iterate, arc, c) for c in linear_controls(iterate, arc.block.phase)]
    signs = [own[np.newaxis] * tolerance**0.5 / (np.abs(own).max() or 1.0) for own in signs]
    curves = Curves(
        grid.breaks, np.concatenate([series, grid.series(sums / sizes, "points"), *signs])
    )
    # An interval beside a bad one may yet have to take a share of its trouble.
    bad = np.concatenate([[False], errors > tolerance, [False]])
    is_calm = (errors < AIM * tolerance) & ~rough & ~bad[:-2] & ~bad[2:]
    joins = is_calm[:-1] & is_calm[1:] & ~arc.has_break_at(kept)
    before = np.concatenate([[0], np.cumsum(grid.counts)])
    merged: dict[int, tuple[int, int]] = {}
    # The probe would step over a much narrower interval, and miss whatever happens in it.
    is_flat = np.abs(series[:, :, 1:]).max(axis=(0, 2)) < SPARE * tolerance
    reach = np.where(is_flat, 1.0, GRADING * grid.widths)
    firsts = lasts = np.flatnonzero(is_calm)
    widest = reach[firsts]
    while len(firsts):
        widest = np.minimum(widest, reach[lasts])
        starts, widths = grid.breaks[firsts], grid.breaks[lasts + 1] - grid.breaks[firsts]
        places = starts[:, np.newaxis] + widths[:, np.newaxis] * (between.points + 1) / 2
        values = curves(places.ravel()).reshape(-1, *places.shape)
        terms = np.abs(values @ between.series)
        terms[states:] *= control_weight(arc.share * widths)[:, np.newaxis]
        matters = terms.max(axis=0) > SPARE * tolerance
        needed = np.maximum((matters * np.arange(1, matters.shape[1] + 1)).max(axis=1), FEWEST)
        fits = (needed <= MOST) & (widths <= widest)
        saves = fits & (needed < before[lasts + 1] - before[firsts])
        for first, last, count in np.stack([firsts, lasts, needed], axis=1)[saves].tolist():
            merged[first] = last, count
        grows = fits & np.append(joins, False)[lasts] & (lasts - firsts < MOST)
        firsts, lasts, widest = firsts[grows], lasts[grows] + 1, widest[grows]
    return merged


def focus(grid: Grid, spots: Sequence[Spot]) -> Grid:
    """With break points in each spot, and ever wider intervals around it, since it may move."""
    breaks = grid.breaks
    for first, last in (spot for spot in spots if spot.first < 1 and spot.last > 0):
        middle, half = (first + last) / 2, max((last - first) / 2, FAINT)
        offsets = np.array([half])
        while offsets[-1] < CLEARANCE * grid.widths[_owners(grid, middle)]:
            offsets = np.append(offsets, 3 * offsets[-1])
        for offset in (0.0, *offsets, *-offsets):
            is_clear = np.abs(breaks - middle - offset).min() > CLEARANCE * max(abs(offset), half)
            if is_clear and 0 < middle + offset < 1:
                breaks = np.sort(np.append(breaks, middle + offset))
    old = _owners(grid, (breaks[:-1] + breaks[1:]) / 2)
    is_small = np.diff(breaks) < CLEARANCE * grid.widths[old]
    return Grid(grid.scheme, breaks, np.where(is_small, USUAL, np.maximum(grid.counts[old], 2)))


def _owners(grid: Grid, fractions: Floats | float) -> Integers:
    return np.asarray(np.searchsorted(grid.breaks[1:-1], fractions))


def subdivide(grid: Grid, parts: int) -> Grid:
    steps = np.arange(parts) / parts
    breaks = grid.breaks[:-1, np.newaxis] + grid.widths[:, np.newaxis] * steps
    counts = np.repeat(np.maximum(grid.counts, LEAN), parts)
    return Grid(grid.scheme, np.append(breaks.ravel(), 1.0), counts)


def halved(grid: Grid, chosen: Mask) -> Grid:
    """These intervals, and those within `MARGIN` of one."""
    chosen = np.convolve(chosen, np.ones(2 * MARGIN + 1))[MARGIN:-MARGIN] > 0
    middles = (grid.breaks[:-1] + grid.widths / 2)[chosen]
    breaks = np.sort(np.append(grid.breaks, middles))
    return Grid(grid.scheme, breaks, np.repeat(grid.counts, 1 + chosen))


def coarsen(grid: Grid, factor: int) -> Grid:
    """Every so many of its break points, so that any grading is kept."""
    count = min(len(grid.counts), max(len(grid.counts) // factor, FEWEST))
    kept = np.linspace(0, len(grid.counts), count + 1).round().astype(int)
    return Grid(grid.scheme, grid.breaks[kept], np.clip(grid.counts[kept[:-1]], FEWEST, 2 * FEWEST))


def with_breaks(grid: Grid, wanted: Floats) -> Grid:
    """Each wanted fraction becomes a break point, in place of any that lies close to it."""
    wanted = wanted[(wanted > FAINT) & (wanted < 1 - FAINT)]
    wanted = wanted[np.diff(wanted, prepend=0.0) > FAINT]
    if np.isin(wanted, grid.breaks).all():
        return grid
    inner, above = grid.breaks[1:-1], np.searchsorted(wanted, grid.breaks[1:-1])
    nearest = wanted[np.clip([above - 1, above], 0, len(wanted) - 1)]
    is_clear = np.abs(nearest - inner).min(axis=0) > CLEARANCE * np.minimum(
        grid.widths[:-1], grid.widths[1:]
    )
    breaks = np.unique(np.concatenate([[0.0, 1.0], inner[is_clear], wanted]))
    old = np.searchsorted(inner, (breaks[:-1] + breaks[1:]) / 2)
    is_sliver = np.diff(breaks) < CLEARANCE / 2 * grid.widths[old]
    few = LEAN if len(old) <= CROWD else grid.scheme.fewest_points
    counts = np.where(is_sliver, np.minimum(grid.counts[old], few), grid.counts[old])
    return Grid(grid.scheme, breaks, counts)
