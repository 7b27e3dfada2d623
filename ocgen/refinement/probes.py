"""Points between the collocation points, and the matrices that work on values there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ocgen.arrays import Floats
from ocgen.transcription.schemes import legendre_values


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
    points, values, integrals, series = _gauss(max(2 * count + 2, least))
    # The slope of a Legendre polynomial is a sum over every second one below it.
    gaps = np.subtract.outer(np.arange(count + 1), np.arange(count + 1))
    slopes = ((gaps > 0) & (gaps % 2 == 1)) * (2.0 * np.arange(count + 1) + 1) @ values[: count + 1]
    return Probe(points, values[: count + 1], slopes, integrals, series)


@cache
def _gauss(size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """From the eigenvalues of the recurrence (Golub and Welsch, 1969), and a Newton step."""
    degrees = np.arange(size)
    points = np.linalg.eigvalsh(np.diag(degrees[1:] / np.sqrt((2.0 * degrees[1:]) ** 2 - 1), -1))
    before, last = legendre_values(points, size)[-2:]
    points -= last * (1 - points**2) / (size * (before - points * last))
    values = legendre_values(np.append(points, 1.0), size)
    inner = np.ascontiguousarray(values[:size, :size])
    weighted = inner.T * (degrees + 0.5)
    series = weighted / (weighted * inner.T).sum(axis=1, keepdims=True)
    below = np.vstack([-values[0], values[: size - 1]])
    integrals = series @ ((values[1:] - below) / (2 * degrees[:, np.newaxis] + 1))
    return points, inner, integrals, series
