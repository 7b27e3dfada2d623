"""Numbers given where a solution takes expressions. They are mostly meant as indices or as data."""

from __future__ import annotations

import numpy as np

from ocgen.errors import ModelError, warn

_INDEXING = (
    "For values by position, write solution[x][0] or solution[x][2:5]; for values at given "
    "times, solution.sample(x, times)."
)
_PLOTTING = (
    "Write solution.plot(x) to draw x against time. For arrays, use Matplotlib: "
    "pyplot.plot(solution.t, solution[x])."
)


def check_index(key: object) -> None:
    _check(key if isinstance(key, tuple) else (key,), "solution[...]", _INDEXING)


def check_plotted(expressions: tuple[object, ...]) -> None:
    _check(expressions, "solution.plot", _PLOTTING)


def _check(items: tuple[object, ...], call: str, remedy: str) -> None:
    if any(map(_is_data, items)):
        raise ModelError(f"{call} takes variables and expressions, not numbers. {remedy}")
    # A term of a model may well be a plain number, and its value is then right.
    for item in filter(_is_number, items):
        warn(f"{call} takes {item} as an expression that is {item} at all times. {remedy}")


def _is_number(item: object) -> bool:
    return isinstance(item, int | float | np.number)


def _is_data(item: object) -> bool:
    if isinstance(item, list | tuple):
        return len(item) > 1 and all(map(_is_number, item))
    is_array = getattr(getattr(item, "dtype", None), "kind", "O") in "biuf" and np.ndim(item) > 0  # type: ignore[arg-type]
    return is_array or isinstance(item, slice | range)
