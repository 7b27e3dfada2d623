"""Piecewise polynomials of one argument: signals, and the tables that are no cubic splines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import perm
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import Date
from ocgen.threads import cached_property

DEGREES = {"step": 0, "linear": 1, "pchip": 2, "cubic": 3}  # of the first derivative that jumps
MOST_CORNERS = 100  # of a linear table that is written out, since each may need a slack


@dataclass(frozen=True, eq=False)
class Pieces:
    """Outside its grid a signal holds its end values, and a table continues its end pieces."""

    name: str
    interpolation: str
    grid: Floats  # ascending
    values: Floats
    is_signal: bool = False
    before: Floats | None = None  # the values just before the knots, if a line or a spline jumps
    origin: Date | None = None  # that the grid counts from, if it was dates

    @property
    def knots(self) -> tuple[Floats]:
        return (self.grid,)

    @cached_property
    def coefficients(self) -> Floats:
        """(piece, power) about the knot at which each piece starts, or else the first knot."""
        grid, values = self.grid, self.values
        table = np.zeros((len(grid) + 1, 4))
        before = values if self.before is None else self.before
        table[:, 0] = np.append(before[0], values)
        if self.interpolation == "step" or len(grid) == 1:
            return table
        if self.interpolation == "linear":
            table[1:-1, 1] = (before[1:] - values[:-1]) / np.diff(grid)
        else:
            from scipy.interpolate import CubicSpline, PchipInterpolator

            fit = CubicSpline if self.interpolation == "cubic" else PchipInterpolator
            ends = np.union1d([0, len(grid) - 1], np.flatnonzero(before != values)).tolist()
            for first, last in pairwise(ends):  # a spline of its own between two jumps
                own = np.append(values[first:last], before[last])
                table[1 + first : 1 + last, 1:] = fit(grid[first : last + 1], own).c[2::-1].T
        if not self.is_signal:
            (_, b, c, d), width = table[-2], grid[-1] - grid[-2]
            table[0, 1:] = table[1, 1:]
            table[-1, 1:] = b + width * (2 * c + 3 * d * width), c + 3 * d * width, d
        return table

    @property
    def jumps(self) -> Floats:
        """The knots at which the value jumps."""
        before = self.coefficients[:-1, 0] if self.interpolation == "step" else self.before
        return self.grid[:0] if before is None else self.grid[before != self.values]

    @property
    def is_polygon(self) -> bool:
        return self.interpolation == "linear" and len(self.grid) <= MOST_CORNERS + 2

    @cached_property
    def as_corners(self) -> tuple[Pieces, list[tuple[float, float]]]:
        """A linear table as its first line, and each corner's place and change of slope."""
        slopes, ends = self.coefficients[1:-1, 1], self.grid[[0, -1]]
        line = Pieces(self.name, "linear", ends, self.values[0] + slopes[0] * (ends - ends[0]))
        turns = np.diff(slopes)
        is_bent = np.abs(turns) > 1e-14 * np.abs(slopes[1:])
        return line, list(
            zip(self.grid[1:-1][is_bent].tolist(), turns[is_bent].tolist(), strict=True)
        )

    def evaluate(self, orders: Sequence[int], arguments: Sequence[Any]) -> Floats:
        (order,), x = orders, np.asarray(arguments[0], dtype=float)
        piece = np.searchsorted(self.grid, x, "right")
        offset, total = x - self.grid[np.maximum(piece - 1, 0)], np.zeros(x.shape)
        for power in range(3, order - 1, -1):
            total = total * offset + perm(power, order) * self.coefficients[piece, power]
        return total

    def packed(self) -> Floats:
        """As the C code reads it: minus the count of knots, the knots, the coefficients."""
        return np.concatenate([[-len(self.grid)], self.grid, self.coefficients.ravel()])

    def roughness(self) -> Floats:
        """For each knot, how far the piece before it is off in the next, relative to the range."""
        table, widths = self.coefficients, np.diff(self.grid)
        if not len(widths) or not np.ptp(self.values):
            return np.zeros(len(self.grid))
        degree, reach = DEGREES[self.interpolation], np.append(widths, widths[-1])
        changes = np.abs(np.diff(table[:, degree])) * reach**degree
        if degree > 1:  # the slope stops short at either end
            changes[[0, -1]] += np.abs(np.diff(self.values)[[0, -1]])
        return np.asarray(changes / np.ptp(self.values))


@dataclass(frozen=True, eq=False)
class RoundedPieces(Pieces):
    """A linear signal with a parabola in place of each corner."""

    sharp: Pieces = field(kw_only=True)

    @classmethod
    def of(cls, sharp: Pieces, share: float) -> RoundedPieces:
        """Each takes this share of the shorter piece beside it, up to a half."""
        widths = np.diff(sharp.grid)
        halves = share * np.minimum(np.append(widths[0], widths), np.append(widths, widths[-1]))
        grid = np.column_stack([sharp.grid - halves, sharp.grid + halves]).ravel()
        values = sharp.evaluate([0], [grid])
        return cls(sharp.name, "cubic", grid, values, True, origin=sharp.origin, sharp=sharp)

    @cached_property
    def coefficients(self) -> Floats:
        slopes, table = self.sharp.coefficients[:, 1], np.zeros((len(self.grid) + 1, 4))
        table[:, 0] = np.append(self.values[0], self.values)
        table[::2, 1], table[1::2, 1] = slopes, slopes[:-1]
        table[1::2, 2] = np.diff(slopes) / (2 * np.diff(self.grid)[::2])
        return table


def unrounded(signals: Mapping[str, Pieces]) -> dict[str, Pieces]:
    return {name: getattr(signal, "sharp", signal) for name, signal in signals.items()}
