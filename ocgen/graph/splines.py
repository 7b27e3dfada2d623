"""Tables as tensor-product cubic B-splines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.pieces import Pieces


@dataclass(frozen=True, eq=False)
class Spline:
    name: str
    knots: tuple[Floats, ...]  # for each axis; the end knots are there four times
    coefficients: Floats

    @classmethod
    def through(cls, name: str, axes: Sequence[Floats], values: Floats) -> Spline:
        """The not-a-knot interpolant on ascending axes."""
        from scipy.interpolate import make_interp_spline

        knots = []
        for axis, grid in enumerate(axes):
            values = np.moveaxis(values, axis, 0)
            if len(grid) < 4:  # a line or a parabola: four samples of it give the same cubic
                polynomial = make_interp_spline(grid, values, k=len(grid) - 1)
                grid = np.linspace(grid[0], grid[-1], 4)
                values = polynomial(grid)
            spline = make_interp_spline(grid, values, k=3)
            knots.append(spline.t)
            values = np.moveaxis(spline.c, 0, axis)
        return cls(name, tuple(knots), np.ascontiguousarray(values))

    @classmethod
    def linear(cls, name: str, axes: Sequence[Floats], values: Floats) -> Spline:
        """The multilinear interpolant: at a knot that is there three times, a cubic may bend."""
        for axis in range(len(axes)):
            values = np.moveaxis(values, axis, 0)
            thirds = [values[:-1] + k / 3 * np.diff(values, axis=0) for k in range(3)]
            inner = np.stack(thirds, axis=1).reshape(-1, *values.shape[1:])
            values = np.moveaxis(np.concatenate([inner, values[-1:]]), 0, axis)
        knots = (np.concatenate([grid[:1], grid.repeat(3), grid[-1:]]) for grid in axes)
        return cls(name, tuple(knots), np.ascontiguousarray(values))

    def evaluate(self, orders: Sequence[int], arguments: Sequence[Any]) -> Floats:
        """Outside the grid, the end polynomials continue."""
        from scipy.interpolate import NdBSpline

        points = np.stack(np.broadcast_arrays(*arguments), axis=-1).astype(float)
        spline = NdBSpline(self.knots, self.coefficients, 3, extrapolate=True)
        flat = spline(points.reshape(-1, len(arguments)), nu=np.array(orders))
        return np.asarray(flat, dtype=float).reshape(points.shape[:-1])

    def packed(self) -> Floats:
        """As the C code reads it: the coefficient count of each axis, knots, coefficients."""
        shape = np.array(self.coefficients.shape, dtype=float)
        return np.concatenate([shape, *self.knots, self.coefficients.ravel()])


Table = Spline | Pieces
