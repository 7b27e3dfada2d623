"""The name behind whatever a user passes for a variable or a constant."""

from __future__ import annotations

import re
from collections.abc import Callable, Container
from itertools import count, product, takewhile
from typing import Any

import numpy as np

from ocgen.errors import ModelError

Shape = tuple[int, ...]


def name_of(item: Any) -> str:
    """Takes a string, a Symbol, a function of time or its derivative, without importing SymPy."""
    if isinstance(item, str):
        return item
    if getattr(item, "is_Derivative", False):
        return name_of(item.expr) + "'" * int(item.derivative_count)
    name = getattr(item, "name", None)
    if name is None and getattr(item, "is_symbol", False):  # an element of a MatrixSymbol
        return str(item)
    if not isinstance(name, str):
        raise ModelError(
            f"Expected a symbol or its name, but got one of type {type(item).__name__}."
        )
    return name


def element_names(name: str, shape: Shape) -> list[str]:
    """Row by row: x[0], x[1], or A[0,0], A[0,1]. A scalar is its own element."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in product(*map(range, shape))]


def elements_among(name: str, known: Container[str]) -> Any:
    """The names of a vector's elements, or rows of them for a matrix; else the name itself."""

    def row(prefix: str) -> list[str]:
        return list(takewhile(known.__contains__, (f"{name}[{prefix}{k}]" for k in count())))

    if name in known:
        return name
    return row("") or list(takewhile(bool, (row(f"{k},") for k in count()))) or name


def vector_of(name: str) -> str:
    """The name of the vector or matrix that an element belongs to."""
    return re.sub(r"\[\d+(,\d+)?\]$", "", name)


def title_of(item: Any) -> str:
    """What to call a variable, or several, in a message."""
    if not (getattr(item, "is_Matrix", False) or isinstance(item, list | tuple)):
        return name_of(item)
    names = [name_of(entry) for entry in item]
    if names and names[0].endswith(("[0]", "[0,0]")) and len(set(map(vector_of, names))) == 1:
        return vector_of(names[0])
    return ", ".join(names[:4]) + ", ..." * (len(names) > 4)


def shape_of(value: Any) -> Shape:
    """Of an array, a matrix or nested sequences, however ragged."""
    if hasattr(value, "shape") and isinstance(value.shape, tuple):
        return value.shape
    if isinstance(value, list | tuple | range):
        inner = {shape_of(entry) for entry in value}
        return (len(value), *(inner.pop() if len(inner) == 1 else ()))
    return ()


def each(item: Any, function: Callable[[Any], Any], known: Callable[[], Container[str]]) -> Any:
    """Keeps the nesting of lists, matrices and the names of those; one column counts as a list."""
    if isinstance(item, str):
        item = elements_among(item, known())
        if not isinstance(item, str):
            return each(item, function, tuple)
    if getattr(item, "is_Matrix", False):
        rows = item.as_explicit().tolist() if hasattr(item, "as_explicit") else item.tolist()
        item = [row[0] for row in rows] if item.shape[1] == 1 else rows
    if isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim):
        return np.array([each(entry, function, known) for entry in item])
    return function(item)


def rate_control(name: str) -> str:
    """The control that stands for the rate of a control, or for an implicit one of a state."""
    return f"d({name})/dt"


def step_control(name: str) -> str:
    """The control that stands for the steps of a held one."""
    return f"the step of {name}"
