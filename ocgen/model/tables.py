"""Look-up tables as SymPy functions."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import sympy as sp

from ocgen.arrays import Floats
from ocgen.errors import ModelError, suggestion, suggests_keywords
from ocgen.graph.lowering import TableCall
from ocgen.graph.pieces import Pieces
from ocgen.graph.splines import Spline
from ocgen.graph.symbols import as_expression

INTERPOLATIONS = ("cubic", "linear", "pchip")

_serial = count()


def _function(
    spline: Spline | Pieces, orders: tuple[int, ...], made: dict[tuple[int, ...], Any]
) -> Any:
    """The SymPy function of a spline or of one of its derivatives. Each is made once."""
    if orders in made:
        return made[orders]
    shown = spline.name + "".join(f"_d{axis + 1}" * n for axis, n in enumerate(orders))

    def fdiff(call: Any, argindex: int = 1) -> Any:
        raised = tuple(n + (axis == argindex - 1) for axis, n in enumerate(orders))
        return _function(spline, raised, made)(*call.args)

    def evalf(call: Any, precision: int) -> Any:
        if all(argument.is_number for argument in call.args):
            return sp.Float(float(spline.evaluate(orders, [float(a) for a in call.args])))
        return None

    def latex(call: Any, printer: Any, exp: str | None = None) -> str:
        name = "".join(c if c.isalnum() else " " for c in shown)
        text = rf"\text{{{name}}}\left({', '.join(map(printer._print, call.args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    members = {
        "spline": spline,
        "orders": orders,
        "is_real": True,
        "fdiff": fdiff,
        "_eval_evalf": evalf,
        "_imp_": staticmethod(lambda *arguments: spline.evaluate(orders, arguments)),
        "_sympystr": lambda call, p: f"{shown}({', '.join(map(p.doprint, call.args))})",
        "_latex": latex,
    }
    # SymPy orders and prints functions by class name, so it is unique and never the user's text.
    return made.setdefault(orders, type(f"table{next(_serial)}", (TableCall,), members))


@dataclass(frozen=True)
class Table:
    """Call it with expressions to use it in a model, or with numbers to look values up."""

    _spline: Spline | Pieces
    _functions: dict[tuple[int, ...], Any] = field(default_factory=dict, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._spline,)

    def __repr__(self) -> str:
        return f"<table {self._spline.name!r}>"

    def __call__(self, *arguments: Any) -> Any:
        spline = self._spline
        orders = (0,) * len(spline.knots)
        if len(arguments) != len(orders):
            raise ModelError(
                f"Table {spline.name!r} takes {len(orders)} argument(s), not {len(arguments)}."
            )
        what = f"Each argument of table {spline.name!r}"
        if any(isinstance(argument, sp.Basic | sp.MatrixBase) for argument in arguments):
            function = _function(spline, orders, self._functions)
            return function(*[as_expression(argument, what) for argument in arguments])
        try:
            values = spline.evaluate(orders, arguments)
        except (TypeError, ValueError):
            raise ModelError(
                f"{what} must be one SymPy expression, a number, or numbers in arrays of one shape."
            ) from None
        return values if values.ndim else float(values)


@suggests_keywords
def table(name: str, grid: Any, values: Any, *, interpolation: str = "cubic") -> Table:
    """Interpolates values on a grid: "cubic" (not-a-knot), "linear", or "pchip" (no overshoot).

    `grid` is one array, or a tuple of two or three. Outside it, the end polynomials continue.
    """
    name = str(name)
    if interpolation not in INTERPOLATIONS:
        raise ModelError(
            f"Table {name!r} has no interpolation {interpolation!r}."
            + suggestion(str(interpolation), INTERPOLATIONS)
        )
    several = isinstance(grid, tuple | list) and len(grid) > 0 and np.ndim(grid[0]) > 0
    axes = [_numbers(name, "grid", axis) for axis in (grid if several else [grid])]
    data = _numbers(name, "values", values)
    if len(axes) > 3 or any(axis.ndim != 1 or len(axis) < 2 for axis in axes):
        raise ModelError(
            f"The grid of table {name!r} must be one to three flat arrays of at least two numbers "
            f"each, but has shapes {[axis.shape for axis in axes]}."
        )
    shape = tuple(map(len, axes))
    if data.shape != shape:
        remedy = "Transpose them" if data.shape == shape[::-1] else "Give one for each grid point"
        raise ModelError(
            f"The values of table {name!r} have shape {data.shape}, but its grid needs {shape}. "
            f"{remedy}."
        )
    for index, axis in enumerate(axes):
        if axis[0] > axis[-1]:
            axes[index], data = axis[::-1], np.flip(data, index)
        steps = np.diff(axes[index])
        if (steps <= 0).any():
            at = int(np.argmax(steps <= 0))
            fault = "repeats" if steps[at] == 0 else "is out of order at"
            raise ModelError(
                f"Axis {index + 1} of table {name!r} {fault} {axes[index][at]:g}. "
                "Make it strictly ascending or descending."
            )
    if interpolation == "cubic":
        return Table(Spline.through(name, axes, data))
    if len(axes) == 1:
        return Table(Pieces(name, interpolation, axes[0], data))
    if interpolation == "pchip":
        raise ModelError(
            f'Table {name!r} has {len(axes)} axes, and "pchip" takes one dimension. Use "linear", '
            "which never overshoots either."
        )
    return Table(Spline.linear(name, axes, data))


def _numbers(name: str, part: str, data: Any) -> Floats:
    try:
        kind = {"c": "complex", "M": "dates", "m": "durations"}.get(np.asarray(data).dtype.kind)
        if kind:
            raise TypeError(f"they are {kind}")
        array: Floats = np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The {part} of table {name!r} must be a regular array of real numbers: {error}"
        ) from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ModelError(
            f"Table {name!r} has a NaN or infinity in its {part}, at index {where}. "
            "Fill it in, or drop that row."
        )
    return np.asarray(array)
