"""Piecewise polynomials over a phase."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from ocgen.arrays import Floats, Integers
from ocgen.transcription.schemes import DEFAULT_SCHEME, legendre_values, rule


@dataclass(frozen=True, eq=False)
class Curves:
    """Several functions of the fraction of a phase, each a Legendre series in every interval."""

    breaks: Floats  # from 0 to 1
    coefficients: Floats  # (function, interval, degree), padded with zeros

    def __call__(self, fractions: Floats, side: Literal["left", "right"] = "left") -> Floats:
        """Values, shaped (function, fraction). On a break, `side` says which limit is taken."""
        interval = np.searchsorted(self.breaks[1:-1], fractions, side)
        start = self.breaks[interval]
        width = self.breaks[interval + 1] - start
        local = 2 * (fractions - start) / np.where(width > 0, width, 1.0) - 1
        basis = legendre_values(local, self.coefficients.shape[2] - 1)
        return np.asarray(np.einsum("fpd,dp->fp", self.coefficients.take(interval, 1), basis))

    def derivative(self) -> Curves:
        """With respect to the fraction."""
        width = np.diff(self.breaks)[:, np.newaxis]
        slopes = legendre.legder(self.coefficients, axis=2)
        return Curves(self.breaks, 2 * slopes / np.where(width > 0, width, np.inf))

    def parts(self, intervals: Integers, starts: Floats, ends: Floats) -> Floats:
        """(function, part, degree): the series of parts of intervals, which span -1 to 1."""
        series = self.coefficients.take(intervals, 1)
        cut, terms = np.flatnonzero((starts > -1) | (ends < 1)), series.shape[2]
        own = rule(DEFAULT_SCHEME, terms)
        places = starts[cut, np.newaxis] + np.outer((ends - starts)[cut], (own.points + 1) / 2)
        basis = legendre_values(places.ravel(), terms - 1).reshape(terms, *places.shape)
        level = series[:, cut, :1]  # apart, so that an offset costs no digits
        values = np.einsum("fcd,dcp->fcp", series[:, cut, 1:], basis[1:])
        series[:, cut] = values @ own.point_series.T
        series[:, cut, :1] += level
        return series

    def split(self, intervals: Integers, count: int) -> tuple[Curves, Integers]:
        """With each of these intervals in so many parts, and the interval that each part is of."""
        counts = np.where(np.isin(np.arange(len(self.breaks) - 1), intervals), count, 1)
        owners = np.repeat(np.arange(len(counts)), counts)
        steps = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        starts, ends = steps / counts[owners], (steps + 1) / counts[owners]
        breaks = np.append(self.breaks[owners] + np.diff(self.breaks)[owners] * starts, 1.0)
        return Curves(breaks, self.parts(owners, 2 * starts - 1, 2 * ends - 1)), owners
