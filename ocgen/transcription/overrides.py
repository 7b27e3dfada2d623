"""What a user gives as `constants`, checked and spread over the elements of arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.values import without_durations
from ocgen.description import Description
from ocgen.errors import ModelError, suggestion
from ocgen.names import Shape, element_names, name_of, shape_of, title_of
from ocgen.transcription.signals import replaced_signals

Overrides = dict[str, Any]  # numbers for constants, and Pieces for signals


def overrides_of(description: Description, constants: Any, where: str = "") -> Overrides:
    """By the name of each element. In a sweep, `where` names the case, which may hold a NaN."""
    if not isinstance(constants, Mapping | None):
        raise ModelError(f"constants must be a dict, {{name: value}}, not {constants!r}.")
    found: Overrides = {}
    for key, value in (constants or {}).items():
        title, names, shape = _elements(description, key)
        if all(name in description.signals for name in names):
            declared = [description.signals[name] for name in names]
            found.update(zip(names, replaced_signals(title, declared, value), strict=True))
            continue
        for name in names:
            if name not in description.constant_indices:
                known = [
                    *dict(description.arrays),
                    *description.signals,
                    *description.constant_indices,
                ]
                fault = f"Problem {description.name!r} has no constant {name!r}"
                fault = f"{name!r}{where} is not a constant" if where else fault
                raise ModelError(
                    f"{fault}.{_if_chosen(description, name) or suggestion(name, known)}"
                )
        what = f"Constant {title!r}{where}"
        values = (
            as_array(value, what, shape).ravel().tolist()
            if shape
            else [_number(value, what, where)]
        )
        if not where and not all(map(math.isfinite, values)):
            name, bad = next(p for p in zip(names, values, strict=True) if not math.isfinite(p[1]))
            raise ModelError(f"Constant {name!r} must be a finite number, not {bad!r}.")
        found.update(zip(names, values, strict=True))
    return found


def _if_chosen(description: Description, name: str) -> str:
    """What to say if the name is that of something which the solver chooses."""
    kinds = {u.name: "parameter" for u in description.unknowns if u.kind == "parameter"}
    for phase in description.phases:
        kinds |= {v.name: "state" for v in phase.states} | {
            v.name: "control" for v in phase.controls
        }
    kind = kinds.get(name) or kinds.get(f"{name}[0]")
    if kind == "parameter":
        return (
            " It is a parameter, which the solver chooses. To set it, declare it with "
            "problem.constant; to start from a value, use guess=."
        )
    if kind:
        return f" It is a {kind}. To vary its initial value or a bound, give a constant there."
    return ""


def _elements(description: Description, key: Any) -> tuple[str, list[str], Shape]:
    if getattr(key, "is_Matrix", False):
        shape = key.shape[:1] if key.shape[1] == 1 else key.shape
        return title_of(key), [name_of(entry) for entry in key], shape
    name = name_of(key)
    shape = dict(description.arrays).get(name, ())
    return name, element_names(name, shape), shape


def _number(value: Any, what: str, where: str) -> float:
    value = without_durations(value, what)
    try:
        if not isinstance(value, str):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    shown = f"values of shape {shape}" if (shape := shape_of(value)) else repr(value)[:80]
    raise ModelError(f"{what} must be a {'' if where else 'finite '}number, not {shown}.")


def as_array(value: Any, what: str, shape: Shape | None = None) -> Floats:
    """A vector or a matrix of real numbers. A single column is a vector."""
    value = without_durations(value, what)
    try:
        array = np.asarray(value.tolist() if getattr(value, "is_Matrix", False) else _dense(value))
        if array.dtype.kind not in "biufO" or any(isinstance(x, str) for x in array.flat[:1]):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{what} must be real numbers in rows of equal length, not {repr(value)[:80]}."
        ) from None
    given = array.shape
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if shape is None and (array.ndim > 2 or not array.size):
        raise ModelError(f"{what} has shape {given}. Give a number, a vector or a matrix.")
    is_row = shape is not None and {shape, array.shape} == {(array.size,), (1, array.size)}
    if shape is not None and array.shape != shape and not is_row:
        remedy = "Transpose them" if given == shape[::-1] else "Give one for each element"
        raise ModelError(f"{what} has shape {shape}, but its values have shape {given}. {remedy}.")
    return array


def _dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else value  # a SciPy sparse matrix
