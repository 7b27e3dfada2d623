"""Each inequality of a phase at every time, as `sample` gives the trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.certify.findings import FEASIBLE, PROBED, Demands, Fault, Finding
from ocgen.certify.trajectory import Trajectory, with_fractions
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.refine import Spot
from ocgen.refinement.residuals import Residuals
from ocgen.results.curves import Curves
from ocgen.results.joins import LINES, STEPS, joined

VARIES = 1e-2  # of its terms: a side that varies by less is active all along
CANCELLED = 1e-4  # of its terms: the least size of a limit
FINEST = 1e-11  # of its terms: a smaller limit is a zero that was rounded
AIM = 0.3  # of the breach that is allowed: a larger one is worth a join
ZOOM = 64  # parts of an interval, among which a breach is located


class Breaches(NamedTuple):
    worst: float  # of a hard limit, relative to its size
    objective: float  # what the breaches that the probes missed gain, relative
    joins: Integers  # by interval
    finding: Finding | None


class _Found(NamedTuple):
    """By limit and cell. The first two are relative."""

    reached: Floats
    bounds: Floats
    fractions: Floats
    sizes: Floats


class _Limits:
    """A limit's size is the least of its own value, what its side varies by in the phase, and what
    that side would change by if each variable did by its nominal value."""

    def __init__(self, trajectory: Trajectory, demands: Demands) -> None:
        self._trajectory, self._demands, bound = trajectory, demands, trajectory.bound
        limits, states = trajectory.tapes.limits, trajectory.states
        self._rows = np.array([limit.row for limit in limits])
        self._signs = np.array([float(limit.sign) for limit in limits])
        low, high = (
            np.append(side[:states], paths)[self._rows]
            for side, paths in ((bound.low, bound.path_low), (bound.high, bound.path_high))
        )
        # Constants may close a range, which makes it an equation.
        self._levels = np.where(low < high, np.where(self._signs > 0, high, -low), np.inf)
        ranges = trajectory.rows[:, self._rows]
        steady = trajectory.rows[0, states + len(bound.path_low) + self._rows, 0]
        spreads = np.sort(_spreads(ranges), axis=1)
        terms = spreads[:, spreads.shape[1] // 2]
        self._terms = np.where(terms > 0, terms, spreads[:, -1])
        # A constant may stand on either side.
        own = np.abs([self._levels, self._levels - self._signs * steady])
        own = np.where(own > FINEST * np.abs(steady), own, np.inf).min(axis=0)
        varies = np.fmax.reduce(ranges[0], axis=1) - np.fmin.reduce(ranges[1], axis=1)
        self._own = np.where(varies > VARIES * self._terms, np.minimum(own, varies), own)
        is_blank = self._terms == 0  # no variable moves it
        self._terms[is_blank] = np.where(np.isfinite(self._own), self._own, 1.0)[is_blank]

    def scan(self, curves: Curves, cells: Integers | slice = slice(None)) -> _Found:
        trajectory, starts, ends = (
            self._trajectory,
            curves.breaks[:-1][cells],
            curves.breaks[1:][cells],
        )
        series = with_fractions(curves.coefficients[:, cells], starts, ends)
        slacks = np.zeros((len(self._rows), len(starts)))
        for row, variable in enumerate(trajectory.description.variables):
            if variable.softens is not None:
                # A slack's kinks are the estimate's business. Here it need only be in use nearby.
                path, side = variable.softens
                most = np.pad(np.abs(curves.coefficients[row]).sum(axis=1), 1)
                is_own = (self._rows == trajectory.states + path) & (self._signs == side)
                slacks[is_own] = 2 * np.max([most[:-2], most[1:-1], most[2:]], axis=0)[cells]
                series[row] = 0.0
        usual, resolution = np.minimum(self._own, self._terms), self._demands.resolution
        resolutions = resolution * usual
        found = trajectory.tapes.margins.maxima(
            trajectory.cells(series, resolution), self._signs, self._levels, resolutions
        )
        found = found._replace(reached=found.reached - slacks, bounds=found.bounds - slacks)
        fractions = starts + (ends - starts) * (found.places + 1) / 2
        sizes = np.maximum(usual, CANCELLED * self._terms)[:, np.newaxis] + np.zeros(len(starts))
        limit, cell = np.nonzero(found.bounds > resolutions[:, np.newaxis])
        if len(limit):
            terms = self._terms_at(curves, fractions[limit, cell], self._rows[limit])
            own = np.where(self._own[limit] > FINEST * terms, self._own[limit], np.inf)
            terms = np.maximum(terms, VARIES * usual[limit])
            least = CANCELLED * np.minimum(terms, self._terms[limit])
            sizes[limit, cell] = np.maximum(np.minimum(own, terms), least)
        reached, bounds = (np.maximum(part, 0.0) / sizes for part in (found.reached, found.bounds))
        return _Found(reached, bounds, fractions, sizes)

    def _terms_at(self, curves: Curves, fractions: Floats, rows: Integers) -> Floats:
        """A variable at a time, since the terms of a polynomial cancel beside its roots. And the
        lesser of both ways, since a jump is on one side only."""
        trajectory, moves = self._trajectory, np.diag(FEASIBLE * self._trajectory.nominal_values)
        moves = moves[:, trajectory.tapes.limited]
        moves = np.pad(np.hstack([moves, -moves]), ((0, 0), (1, 0)))
        values = curves(fractions)[:, :, np.newaxis] + moves[:, np.newaxis]
        found = trajectory.rows_at(
            values.reshape(len(values), -1), fractions.repeat(moves.shape[1]), 0
        )
        found = found[0].reshape(-1, *values.shape[1:])[rows, np.arange(len(rows))]
        changes = np.fmin(*np.hsplit(np.abs(found[:, 1:] - found[:, :1]), 2))
        return np.asarray(np.nansum(changes, axis=1) / FEASIBLE)


def _spreads(ranges: Floats) -> Floats:
    return np.asarray(np.nan_to_num((ranges[1] - ranges[0]) / (2 * FEASIBLE), posinf=0.0))


def breaches(
    trajectory: Trajectory, iterate: Iterate, residuals: Sequence[Residuals], demands: Demands
) -> Breaches:
    record, declared = trajectory.record, trajectory.tapes.limits
    joins = np.zeros(len(record.points), dtype=np.intp)
    if not declared:
        return Breaches(0.0, 0.0, joins, None)
    limits = _Limits(trajectory, demands)
    found = limits.scan(trajectory.curves)
    is_hard = np.array([limit.is_hard for limit in declared])
    is_mixed = is_hard & [limit.has_controls for limit in declared]
    for join in (LINES, STEPS):
        worst = found.bounds[is_mixed].max(axis=0, initial=0.0)
        if not (is_tried := worst > AIM * demands.breach).any():
            break
        given = trajectory.states, record.scheme, record.points, join * is_tried
        curves, owners = joined(trajectory.curves, *given)
        cells = np.flatnonzero(is_tried[owners])
        parts = limits.scan(curves, cells)
        for interval in np.flatnonzero(is_tried):
            own = np.flatnonzero(owners[cells] == interval)
            if parts.bounds[is_mixed][:, own].max() < worst[interval] / 2:
                joins[interval], peaks = join, own[parts.bounds[:, own].argmax(axis=1)]
                for whole, part in zip(found, parts, strict=True):
                    whole[:, interval] = part[np.arange(len(declared)), peaks]
    gains = _gains(trajectory, iterate, residuals, found)
    # A gain counts as a breach that is as far over its own allowance.
    found = found._replace(
        bounds=np.maximum(
            found.bounds, gains * demands.breach / max(demands.gain, 10 * demands.resolution)
        )
    )
    is_breached = found.bounds.max() > demands.breach
    finding = _finding(trajectory, limits, found, demands) if is_breached else None
    worst = float(found.reached[is_hard].max(initial=0.0))
    return Breaches(worst, float(gains.max()), joins, finding)


def _gains(
    trajectory: Trajectory, iterate: Iterate, residuals: Sequence[Residuals], found: _Found
) -> Floats:
    """(limit, interval): its multipliers nearby, times what it is broken by beyond the probes."""
    states, gains = trajectory.states, np.zeros(found.reached.shape)
    if not found.reached.any():
        return gains
    forces, probed, is_free = [], [], iterate.nlp.lb < iterate.nlp.ub
    for arc, own in zip(trajectory.arcs, residuals, strict=True):
        pulls = arc.block.collocated_in(iterate.pull * is_free)[:states]
        rows = np.abs(np.vstack([pulls, arc.block.rows_in(iterate.multipliers)[states:]]))
        forces.append(np.add.reduceat(rows, arc.grid.firsts, axis=1))
        probed.append(own.limits * np.append(arc.sizes[:states], arc.path_sizes)[:, np.newaxis])
    rows = np.array([limit.row for limit in trajectory.tapes.limits])
    near = np.pad(np.hstack(forces)[rows], ((0, 0), (1, 1)))
    unseen = np.maximum(found.reached * found.sizes - PROBED * np.hstack(probed)[rows], 0.0)
    gains = unseen * (near[:, :-2] + near[:, 1:-1] + near[:, 2:]) / iterate.objective_size
    # A control breaks its limit only for a moment, but a state moves its whole arc.
    is_on_states = np.array([not limit.has_controls for limit in trajectory.tapes.limits])
    return np.asarray(np.nan_to_num(gains) * is_on_states[:, np.newaxis])


def _finding(trajectory: Trajectory, limits: _Limits, found: _Found, demands: Demands) -> Finding:
    place = np.unravel_index(found.bounds.argmax(), found.bounds.shape)
    label, when = trajectory.tapes.limits[place[0]].label, trajectory.when(found.fractions[place])
    amount = found.reached[place] * found.sizes[place]
    message = f"Between the mesh points, the answer breaks {label} by {amount:.3g} {when}."
    if not amount:
        message = f"Between the mesh points, {label} cannot be shown to hold {when}."
    spots = _spots(trajectory, limits, found, demands) if demands.between_points else ()
    return Finding(Fault.BREACHED, message, trajectory.index, spots)


def _spots(
    trajectory: Trajectory, limits: _Limits, found: _Found, demands: Demands
) -> tuple[Spot, ...]:
    intervals = np.flatnonzero(found.bounds.max(axis=0) > AIM * demands.breach)
    zoomed = trajectory.curves.split(intervals, ZOOM)
    cells = np.flatnonzero(np.isin(zoomed[1], intervals))
    parts = limits.scan(zoomed[0], cells).bounds.max(axis=0).reshape(-1, ZOOM)
    spots = []
    for first, part in zip(cells[::ZOOM], parts, strict=True):
        worst = first + np.flatnonzero(part >= part.max() / 3)
        spots.append(Spot(zoomed[0].breaks[worst[0]], zoomed[0].breaks[worst[-1] + 1]))
    return tuple(spots)
