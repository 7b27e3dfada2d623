"""What is declared of a vector, dealt out to its elements."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from ocgen.errors import ModelError, warn
from ocgen.graph.symbols import as_symbol
from ocgen.limits import MAX_ELEMENTS
from ocgen.model.declarations import flatten, is_sequence
from ocgen.model.matrices import Matrix
from ocgen.names import Shape, element_names, name_of, shape_of
from ocgen.transcription.guess_samples import element_guesses

RANGES = {"bounds": "bounds", "initial": "initial value", "final": "final value"}


def array_symbols(name: Any, role: str, shape: Shape) -> Any:
    """An immutable column or matrix of symbols."""
    symbol = as_symbol(name, role)
    if not isinstance(symbol, sp.Symbol):
        raise ModelError(f"Name the vector {name_of(symbol)!r} with a string, not with {symbol}.")
    symbols = [sp.Symbol(own, **symbol.assumptions0) for own in element_names(symbol.name, shape)]
    return Matrix(shape[0], len(symbols) // shape[0], symbols)


def as_size(size: Any, label: str) -> int:
    if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
        raise ModelError(f"The size of {label} must be a whole number from 1 up, not {size!r}.")
    if int(size) > MAX_ELEMENTS:
        raise ModelError(
            f"The size of {label} is {size:,}, and the limit is {MAX_ELEMENTS:,}. Each element is "
            "a symbol of its own: the size counts variables, and not points in time."
        )
    return int(size)


def element_details(details: dict[str, Any], size: int, label: str) -> list[dict[str, Any]]:
    """The keywords of a declaration, for each element."""
    columns = {}
    for key, value in details.items():
        if key in RANGES:
            columns[key] = _ranges(value, size, f"the {RANGES[key]} of {label}")
        elif key == "guess":
            columns[key] = element_guesses(value, size, label)
        else:
            columns[key] = one_or_each(value, size, f"the {key} of {label}")
    bounds = details["bounds"]
    is_pair = isinstance(bounds, list) and [isinstance(x, Real) for x in bounds] == [True] * 2
    if is_pair and bounds[0] < bounds[1]:
        warn(
            f"The bounds of {label} are a list, which fixes its elements at {bounds[0]} and "
            f"{bounds[1]}. For a range, write the tuple {tuple(bounds)}."
        )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _ranges(value: Any, size: int, what: str) -> list[Any]:
    if isinstance(value, tuple | sp.Tuple):
        if len(value) != 2:
            raise ModelError(
                f"In {what}, a tuple is (low, high), but this one has shape ({len(value)},). To "
                f"fix the elements, give a list of shape ({size},)."
            )
        low, high = (one_or_each(side, size, f"a side of {what}") for side in value)
        return list(zip(low, high, strict=True))
    if isinstance(value, list) and len(value) == size and any(isinstance(x, tuple) for x in value):
        return value  # a range for each element
    return one_or_each(value, size, what, "For a range, give a tuple (low, high).")


def one_or_each(value: Any, size: int, what: str, hint: str = "") -> list[Any]:
    if not (is_sequence(value) or getattr(value, "is_Matrix", False)):
        return [value] * size
    value = value if hasattr(value, "shape") else list(value)
    entries, shape = (
        flatten(np.asarray(value) if hasattr(value, "columns") else value),
        shape_of(value),
    )
    if len(entries) != size or size not in shape:
        raise ModelError(
            f"{what[0].upper()}{what[1:]} has shape {shape}, but the vector has shape ({size},). "
            f"Give one value, or one for each element. {hint}".rstrip()
        )
    return entries
