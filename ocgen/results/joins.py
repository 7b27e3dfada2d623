"""How a control is sampled between its mesh points.

Beside a jump its polynomial overshoots, however narrow the interval is (Gibbs). Where that would
break a limit, the values at the points are joined by lines, or by steps that keep their integral.
"""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.results.curves import Curves
from ocgen.transcription.schemes import Rule, Scheme, legendre_values, rule

POLYNOMIAL, LINES, STEPS = 0, 1, 2


def joined(
    curves: Curves, states: int, scheme: Scheme, points: Integers, joins: Integers
) -> tuple[Curves, Integers]:
    """The states and controls as they are sampled, and the interval that each part lies in."""
    edges = [np.array([-1.0, 1.0])] * len(points)
    lines = {}
    for interval in np.flatnonzero(joins).tolist():
        own = rule(scheme, int(points[interval]))
        series = curves.coefficients[states:, interval]
        values = series @ legendre_values(own.points, series.shape[1] - 1)
        edges[interval], lines[interval] = _parts(own, values, int(joins[interval]))
    owners = np.repeat(np.arange(len(points)), [len(own) - 1 for own in edges])
    starts, ends = (np.concatenate([own[s] for own in edges]) for s in (slice(-1), slice(1, None)))
    parts = curves.parts(owners, starts, ends)
    for interval, line in lines.items():
        first = int(np.searchsorted(owners, interval))
        controls = parts[states:, first : first + line.shape[1]]
        controls[:], controls[..., :2] = 0.0, line
    breaks = curves.breaks[owners] + np.diff(curves.breaks)[owners] * (starts + 1) / 2
    return Curves(np.append(breaks, 1.0), parts), owners


def _parts(own: Rule, values: Floats, join: int) -> tuple[Floats, Floats]:
    """Their edges from -1 to 1, and (control, part, mean or half the rise)."""
    if join == STEPS:
        edges = np.append(-1.0, np.cumsum(own.weights) - 1)
        edges[-1] = 1.0
        return edges, np.stack([values, np.zeros_like(values)], axis=2)
    edges = np.unique(np.concatenate([[-1.0, 1.0], own.points]))
    knots = values[:, np.minimum(np.searchsorted(own.points, edges), len(own.points) - 1)]
    return edges, np.stack([knots[:, 1:] + knots[:, :-1], np.diff(knots)], axis=2) / 2
