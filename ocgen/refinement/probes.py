"""Points between the collocation points, and the matrices that work on values there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ocgen.arrays import Floats


@dataclass(frozen=True, eq=False)
class Probe:
    """Gauss points, more than twice as many as an interval has collocation points."""

    points: Floats
    values: Floats  # (degree, point): a series -> its values
    slopes: Floats  # (degree, point): a series -> its derivative
    integrals: Floats  # (point, point or end): values -> their integral from the start
    series: Floats  # (point, degree): values -> their series


@cache
def probe(count: int, least: int = 0) -> Probe:
    points, weights = legendre.leggauss(max(2 * count + 2, least))
    degrees, stops = np.arange(len(points)), np.append(points, 1.0)
    series = weights[:, np.newaxis] * legendre.legvander(points, degrees[-1]) * (degrees + 0.5)
    primitives = legendre.legint(series, lbnd=-1, axis=1)
    integrals = primitives @ legendre.legvander(stops, len(points)).T
    slopes = legendre.legval(points, legendre.legder(np.eye(count + 1)))
    parts = points, legendre.legvander(points, count).T, slopes, integrals, series
    return Probe(*(np.ascontiguousarray(part, dtype=float) for part in parts))
