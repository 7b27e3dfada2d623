"""The declared rates and integrands, integrated with certainty over each mesh interval.

The error estimate has probed the solver's own form of them. What the integrals are off by beyond
that is a feature which lies between the probes, or one that the form does not have.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.declared import tapes_of
from ocgen.certify.findings import PROBED, Demands, Fault, Finding
from ocgen.certify.scan import Cells, Tape
from ocgen.certify.trajectory import Trajectory, phase_cells, with_fractions
from ocgen.refinement.refine import Spot
from ocgen.refinement.residuals import Residuals
from ocgen.results.curves import Curves
from ocgen.runtime.program import Program
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Grid

UNSEEN = 10.0  # times the resolution: more is no error of the solver or of the enclosures
ZOOM, ZOOMS = 32, 12  # parts of a stretch, among which a feature is located; and how often
MISSED = 0.3  # of what a term of time varies by at the points: so large an error in its mean
MOST_SPOTS = 50


class Unseen(NamedTuple):
    """Relative."""

    states: float
    objective: float
    finding: Finding | None


def unseen(trajectory: Trajectory, residuals: Sequence[Residuals], demands: Demands) -> Unseen:
    arcs, states, curves = trajectory.arcs, trajectory.states, trajectory.curves
    duration, widths = trajectory.record.tf - trajectory.record.t0, np.diff(curves.breaks)
    if not duration > 0:
        return Unseen(0.0, 0.0, None)
    sizes = np.append(trajectory.nominal_values[:states], arcs[0].integral_sizes)[:, np.newaxis]
    quadratures = [arc.grid.series(arc.integrands, "points")[..., 0] for arc in arcs]
    rises = 2 * curves.coefficients[:states, :, 1::2].sum(axis=2)
    claimed = np.vstack([rises, np.hstack(quadratures) * widths * duration])
    probed = np.hstack([
        np.vstack([
            np.abs(found.drift[:states]) * arc.sizes[:states, np.newaxis],
            np.outer(arc.integral_sizes, found.integrals),
        ])
        for arc, found in zip(arcs, residuals, strict=True)
    ])  # fmt: skip
    series = with_fractions(curves.coefficients, curves.breaks[:-1], curves.breaks[1:])
    resolutions = UNSEEN / 3 * demands.resolution * sizes[:, 0] / duration
    tape = trajectory.tapes.integrands

    def cells(series: Floats) -> Cells:
        return trajectory.cells(series, demands.resolution, clips_states=True)

    exact, doubt = tape.means(cells(series), resolutions) * widths * duration
    doubt += PROBED * probed + 1e-13 * np.abs(exact)
    doubt[:states] += 1e-13 * np.abs(curves.coefficients[:states, :, 0])
    excess = np.fmax(np.abs(exact - claimed) - doubt, 0.0) / sizes
    totals = excess.sum(axis=1)
    figures = float(totals[:-1].max(initial=0.0)), float(totals[-1])
    if not demands.between_points or totals.max() <= UNSEEN * demands.resolution:
        return Unseen(*figures, None)
    root = int(totals.argmax())
    worst = np.argsort(-excess[root])[:MOST_SPOTS]
    spots = tuple(
        locate(tape, cells, Curves(curves.breaks, series), int(interval), root, resolutions)
        for interval in worst[excess[root, worst] > excess[root].max() / 100]
    )
    names = [f"the rate of {state.name!r}" for state in trajectory.description.states]
    name = names[root] if root < states else "an integrand"
    when = trajectory.when((spots[0].first + spots[0].last) / 2)
    message = f"Between the mesh points, {name} has a feature that the answer misses, {when}."
    return Unseen(*figures, Finding(Fault.UNSEEN, message, trajectory.index, spots))


def narrow_features(program: Program, binding: Binding, index: int, grid: Grid) -> list[Spot]:
    """Of the terms of time alone, at the guessed times: those that a grid all but misses."""
    if (tapes := tapes_of(program)) is None:
        return []
    tape, bound = tapes.phases[index].timed, binding.phases[index]
    count, errors = len(bound.low), np.append(np.zeros(len(bound.low)), 1e-9)

    def cells(series: Floats) -> Cells:
        return phase_cells(binding, index, binding.guess, (bound.t0, bound.tf), series, errors)

    instants = np.vstack([np.zeros((count, grid.size)), grid.fractions])[..., np.newaxis]
    values = np.nan_to_num(tape.ranges(cells(instants)).mean(axis=0))
    series = with_fractions(
        np.zeros((count, len(grid.counts), 2)), grid.breaks[:-1], grid.breaks[1:]
    )
    sizes = np.maximum(np.ptp(values, axis=1), 1e-6 * np.abs(values).max(axis=1))
    resolutions = np.maximum(MISSED / 10 * sizes, 1e-12)
    exact, doubt = tape.means(cells(series), resolutions)
    misses = np.abs(exact - grid.series(values, "points")[..., 0]) - doubt
    roots, intervals = np.nonzero(misses > MISSED * sizes[:, np.newaxis] + 1e-12)
    resolutions = np.maximum(resolutions, np.fmax.reduce(misses, axis=1) / 100)
    return [
        locate(tape, cells, Curves(grid.breaks, series), interval, root, resolutions)
        for root, interval in zip(roots[:MOST_SPOTS].tolist(), intervals.tolist(), strict=False)
    ]


def locate(
    tape: Tape,
    cells: Callable[[Floats], Cells],
    curves: Curves,
    interval: int,
    root: int,
    resolutions: Floats,
) -> Spot:
    """The narrowest stretch of an interval that holds what is abrupt in a root."""
    first, last = -1.0, 1.0
    for _ in range(ZOOMS):
        edges = np.linspace(first, last, ZOOM + 1)
        series = curves.parts(np.full(ZOOM, interval), edges[:-1], edges[1:])
        means = tape.means(cells(series), resolutions)[0, root]
        turns = np.nan_to_num(np.abs(np.diff(means, 4)))
        abrupt = np.flatnonzero(turns >= turns.max() / 20)
        first, last = edges[abrupt[0]], edges[abrupt[-1] + 5]
        if abrupt[-1] - abrupt[0] > ZOOM / 2:
            break
    start, end = curves.breaks[interval : interval + 2]
    return Spot(*(start + (end - start) * (side + 1) / 2 for side in (first, last)))
