"""The matrices that declarations return: SymPy's, with what people write and SymPy refuses."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ocgen.errors import ModelError
from ocgen.graph.lowering import brief
from ocgen.model.declarations import flatten
from ocgen.names import shape_of


class Matrix(sp.ImmutableDenseMatrix):  # type: ignore[misc]
    """Compares element by element, and adds to a flat array, or with one element to a scalar."""

    # What is computed from it is of its class too.
    _class_priority = sp.ImmutableDenseMatrix._class_priority + 1
    _op_priority = sp.ImmutableDenseMatrix._op_priority + 1

    def __hash__(self) -> int:
        return hash(sp.ImmutableDenseMatrix._fromrep(self._rep))

    def _operand(self, other: Any) -> Any:
        if len(shape_of(other)) == 1:  # NumPy would spread a row and a column to a square
            if 1 not in self.shape or len(other) != len(self):
                raise ModelError(
                    f"{brief(self[:4])} has shape {self.shape}, and cannot be added to values of "
                    f"shape {shape_of(other)}. Give one for each element."
                )
            return Matrix(*self.shape, list(other))
        is_scalar = isinstance(other, sp.Expr | int | float) and not shape_of(other)
        return Matrix([other]) if is_scalar and self.shape == (1, 1) else other

    def __add__(self, other: Any) -> Any:
        return super().__add__(self._operand(other))

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __sub__(self, other: Any) -> Any:
        return self + -self._operand(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rmatmul__(self, other: Any) -> Any:
        """SymPy would make a number of each zero, and a large system is mostly zeros."""
        if not (
            isinstance(other, np.ndarray) and other.ndim in (1, 2) and other.dtype.kind in "iuf"
        ):
            return super().__rmatmul__(other)
        is_column = other.ndim == 1 and self.rows == 1
        numbers = (
            np.asarray(other)[:, np.newaxis] if is_column else np.atleast_2d(np.asarray(other))
        )
        if numbers.shape[1] != self.rows:
            raise ModelError(
                f"An array of shape {other.shape} cannot multiply {brief(self[:4])}, of shape "
                f"{self.shape}. Give it {self.rows} column(s)."
            )
        rows = self.tolist()
        sums = [
            sp.Add(*(_exact(row[k].item()) * rows[k][column] for k in np.flatnonzero(row)))
            for row in numbers
            for column in range(self.cols)
        ]
        return Matrix(len(numbers), self.cols, sums)

    def _compared(self, other: Any, relation: Any) -> list[Any]:
        sides = flatten(other)
        if len(sides) not in (1, len(self)):
            raise ModelError(
                f"{brief(self[:4])} has shape {self.shape}, and cannot be compared with values of "
                f"shape {shape_of(other)}. Give one value, or one for each element."
            )
        pairs = zip(self, sides * (len(self) // len(sides)), strict=True)
        limited = ((a, b) for a, b in pairs if b is not None and b not in (np.inf, -np.inf))
        return _Comparisons(relation(a, b) for a, b in limited)

    def __le__(self, other: Any) -> list[Any]:
        return self._compared(other, sp.Le)

    def __ge__(self, other: Any) -> list[Any]:
        return self._compared(other, sp.Ge)

    __lt__, __gt__ = __le__, __ge__


class _Comparisons(list[Any]):
    def __bool__(self) -> bool:
        raise ModelError(
            "Python would keep only half of low <= x <= high. Write the range as (low, x, high)."
        )


def _exact(number: float) -> Any:
    return sp.Integer(int(number)) if number in (1, -1) else sp.sympify(number)
