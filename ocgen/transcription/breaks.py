"""The break points that every mesh of a phase has: where a held control or a signal jumps.

A collocation point on a jump must stay on its own side of it, whatever the rounding of its time.
So a break lies a margin short of the jump, or past it. Lobatto's intervals share their end points,
and get a sliver of an interval between them, with one point on each side.
"""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation, Grid, Segment
from ocgen.transcription.schemes import Scheme

SLIVER = 2e-11  # of a phase: wider than the narrowest interval that refinement keeps
FELT = 1e-6  # of a signal's range: a smaller kink is left to the error estimate
CLEAR = 0.2  # of its intervals: a break point this near a jump gives way to it


def margin_of(t0: float, tf: float) -> float:
    """As a fraction of the phase."""
    rounding = 8 * np.spacing(max(abs(t0), abs(tf))) / (tf - t0) if tf > t0 else 0.0
    return float(1e-12 + min(rounding, 1e-5))


def blur_of(binding: Binding, phase: int) -> float:
    """Fractions this close are one and the same instant."""
    bound = binding.phases[phase]
    return 2 * SLIVER + 4 * margin_of(bound.t0, bound.tf)


def required_breaks(binding: Binding, phase: int, scheme: Scheme) -> Floats:
    """As fractions of the phase, ascending."""
    if (phase, scheme) not in binding.required_breaks:
        bound, own = binding.phases[phase], binding.description.phases[phase]
        holds = [np.array(hold[1:-1]) for hold in {control.hold for control in own.controls}]
        jumps = np.sort(np.concatenate([_knots(binding, phase, are_jumps=True), *holds]))
        margin, is_new = margin_of(bound.t0, bound.tf), np.diff(jumps) > blur_of(binding, phase)
        if len(jumps):
            before = jumps[np.append(True, is_new)] - margin
            after = jumps[np.append(is_new, True)] + margin
            jumps = before if scheme.collocates_end else after
            if scheme.shares_points:
                jumps = np.column_stack([before - margin - SLIVER, after]).ravel()
        binding.required_breaks[phase, scheme] = jumps
    return binding.required_breaks[phase, scheme]


def with_signal_breaks(binding: Binding, phase: int, scheme: Scheme, others: Floats) -> Floats:
    """The required break points, and those of `others` and of the signals' kinks that differ."""
    if not binding.description.has_holds_or_signals:
        return np.unique(others) if len(others) else others  # its first call imports numpy.ma
    required = required_breaks(binding, phase, scheme)
    others = np.append(others, _knots(binding, phase, are_jumps=False))
    is_apart = ~_is_near(others, required, blur_of(binding, phase))
    return np.unique(np.append(required, others[is_apart]))


def _knots(binding: Binding, phase: int, *, are_jumps: bool) -> Floats:
    """Where the ends of the phase are free or move on, they have no fixed place in it."""
    description, bound = binding.description, binding.phases[phase]
    found = [np.zeros(0)]
    if description.has_fixed_times(phase) and bound.tf > bound.t0 and not description.recession:
        signals = description.signals_in(phase).values()
        if are_jumps:
            found += [signal.jumps for signal in signals]
            found += [own.grid[own.roughness() > 0] for own in description.slopes_in(phase)]
        else:
            found += [s.grid[s.roughness() > FELT] for s in signals if s.interpolation != "step"]
        found = [(times - bound.t0) / (bound.tf - bound.t0) for times in found]
    knots, blur = np.concatenate(found), blur_of(binding, phase)
    return knots[(knots > blur) & (knots < 1 - blur)]


def _is_near(fractions: Floats, marks: Floats, distance: float | Floats) -> Mask:
    """`marks` ascend."""
    padded, above = np.concatenate([[-np.inf], marks, [np.inf]]), np.searchsorted(marks, fractions)
    gaps = np.minimum(fractions - padded[above], padded[above + 1] - fractions)
    return np.asarray(gaps <= distance)


def with_required_breaks(binding: Binding, discretisation: Discretisation) -> Discretisation:
    """A phase that is cut was cut from a mesh that had them, and keeps them."""
    if not binding.description.has_holds_or_signals:
        return discretisation
    phases = list(discretisation)
    for phase, (first, *others) in enumerate(discretisation):
        if not others and len(wanted := required_breaks(binding, phase, first.grid.scheme)):
            grid = _with_breaks(first.grid, wanted, binding, phase)
            phases[phase] = (Segment(grid, first.share, first.pins),)
    return tuple(phases)


def _with_breaks(grid: Grid, wanted: Floats, binding: Binding, phase: int) -> Grid:
    bound, blur = binding.phases[phase], blur_of(binding, phase)
    breaks, counts = grid.breaks, grid.counts
    is_there = _is_near(wanted, breaks, margin_of(bound.t0, bound.tf) / 2)
    if not is_there.all():
        inner, clear = breaks[1:-1], CLEAR * np.minimum(grid.widths[:-1], grid.widths[1:])
        is_kept = ~_is_near(inner, wanted[~is_there], clear) & ~_is_near(inner, wanted, blur)
        breaks = np.unique(np.concatenate([[0.0, 1.0], inner[is_kept], wanted]))
        counts = counts[np.searchsorted(inner, (breaks[:-1] + breaks[1:]) / 2)]
    if grid.scheme.shares_points:
        counts = np.where(np.diff(breaks) < blur, grid.scheme.fewest_points, counts)
    is_same = breaks is grid.breaks and np.array_equal(counts, grid.counts)
    return grid if is_same else Grid.shared(grid.scheme, breaks, counts)
