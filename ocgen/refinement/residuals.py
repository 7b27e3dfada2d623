"""What the model makes of a solution between its collocation points, an interval at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.probes import probe
from ocgen.solvers.spans import REACH
from ocgen.solvers.thresholds import ROUNDING
from ocgen.transcription.grid import Group

BATCH = 2048  # intervals at once, which bounds the memory
DENSE = 96  # points in the probe of a wide interval, if the model depends on time
UNDEFINED = 1.0  # the error of an interval in which the model is not finite


class Residuals(NamedTuple):
    """By interval, and relative to the sizes of what they are errors of."""

    drift: Floats  # (state or path constraint, interval): how far each equation is from holding
    limits: Floats  # (state or path constraint, interval): how far each inequality is broken
    integrals: Floats  # the largest error of an integral's quadrature
    objective: Floats  # with its sign, to first order


def control_weight(widths: Floats) -> Floats:
    """A control acts through its integral, so its error counts for less in a narrow interval."""
    return np.minimum(1.0, widths / REACH)


def arc_residuals(iterate: Iterate, arc: Arc, moments: Floats) -> Residuals:
    """Also adds to `moments` what each equation's row would be off by with an exact quadrature."""
    block, count = arc.block, len(arc.grid.counts)
    found = Residuals(*np.empty((2, block.states + block.paths, count)), *np.empty((2, count)))
    for rule, intervals in arc.grid.groups:
        for first in range(0, len(intervals), BATCH):
            group = Group(rule, intervals[first : first + BATCH])
            parts = _residuals(arc, group, block.rows_in(moments))
            for whole, part in zip(found, parts, strict=True):
                whole[..., group.intervals] = np.where(np.isfinite(part), part, UNDEFINED)
    return found


def _residuals(arc: Arc, group: Group, moments: Floats) -> Residuals:
    block, grid, bound, count = arc.block, arc.grid, arc.bound, len(group.rule.points)
    # What depends on time can change abruptly however calm the solution looks.
    is_wide = arc.uses_time and arc.share * grid.widths[group.intervals].max() > 1 / DENSE
    states, paths, between = block.states, block.paths, probe(count, DENSE * is_wide)
    series, widths = arc.series[:, group.intervals, : count + 1], grid.widths[group.intervals]
    values, points = series @ between.values, grid.points_of(group)
    clipped = values.clip(_column(bound.low), _column(bound.high))
    times = arc.start + arc.length * grid.spread(group.intervals, between.points)
    results = arc.functions(clipped.reshape(len(values), -1), times.ravel())
    results = results.reshape(len(results), *times.shape)
    halves, weights = arc.length / 2 * widths[:, np.newaxis], between.integrals[:, -1]
    lagrange = group.rule.point_series.T @ between.values[:count]  # (collocation point, point)

    defects = series[:states] @ between.slopes - halves * results[:states]
    drift = np.abs(defects @ between.integrals) - ROUNDING * np.abs(series[:states, :, :1])
    limited = results[states : states + paths]
    broken = limited - limited.clip(_column(bound.path_low), _column(bound.path_high))
    is_equation = (bound.path_low == bound.path_high)[:, np.newaxis, np.newaxis]
    tested = np.concatenate([defects, broken * is_equation]) @ (lagrange * weights).T
    tested[states:] /= group.rule.weights
    tested[~np.isfinite(tested)] = 0.0
    moments[:, points[:, :-1]] += tested[..., :-1]
    moments[:, points[:, -1]] += tested[..., -1]  # apart, since Lobatto's neighbours share it

    integrands = results[states + paths :]
    missed = (integrands - arc.integrands[:, points] @ lagrange) @ between.integrals
    # To first order, the objective is off by the quadrature error of the Hamiltonian.
    hamiltonian = (arc.costates[:, points] @ lagrange * results[:states]).sum(axis=0)
    hamiltonian += (_column(arc.integrand_weights) * integrands).sum(axis=0)
    excess = hamiltonian @ weights - arc.hamiltonian[points] @ group.rule.weights

    mixed = np.array([path.has_controls for path in arc.description.paths], dtype=bool)
    broken[mixed] *= control_weight(arc.share * widths)[:, np.newaxis]
    sizes = np.concatenate([arc.sizes[:states], arc.path_sizes])[:, np.newaxis]
    broken = np.abs(broken).max(axis=2)
    drift = np.concatenate([drift.max(axis=2, initial=0.0), broken * is_equation[:, 0]])
    outside = np.abs(values - clipped)[:states].max(axis=2)
    return Residuals(
        drift / sizes,
        np.concatenate([outside, broken * ~is_equation[:, 0]]) / sizes,
        (np.abs(halves * missed).max(axis=2) / arc.integral_sizes[:, np.newaxis]).max(axis=0),
        halves[:, 0] * excess / arc.integral_sizes[-1],
    )


def _column(values: Floats) -> Floats:
    return values[:, np.newaxis, np.newaxis]
