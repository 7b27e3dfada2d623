"""Piecewise polynomials over a phase."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from ocgen.arrays import Floats
from ocgen.transcription.schemes import legendre_values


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
