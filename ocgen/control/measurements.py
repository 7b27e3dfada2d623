"""What a step is given, checked: the measured state in any form, and the time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import Date
from ocgen.dates.values import seconds_of
from ocgen.errors import ModelError, suggestion
from ocgen.names import elements_among, name_of, title_of, vector_of

MOST_NAMED = 12  # states, in a message


def as_state(given: Any, names: list[str]) -> Floats:
    """From numbers in the order of `names`, or by name from a dict, a Series or a table's row."""
    if hasattr(given, "columns") and hasattr(given, "iloc") and len(given) == 1:
        given = given.iloc[0]
    labels = getattr(given, "index", None) if hasattr(given, "to_numpy") else None
    if labels is not None and any(isinstance(label, str) for label in labels):
        given = dict(given)
    state = _by_name(given, names) if isinstance(given, Mapping) else _numbers(given, "The state")
    if len(state) != len(names):
        raise ModelError(
            f"The state has {len(state)} value(s), and needs {len(names)}: {_listed(names)}."
        )
    if not np.isfinite(state).all():
        bad = int(np.isfinite(state).argmin())
        raise ModelError(
            f"The measured {names[bad]!r} is {state[bad]}. Give a finite number, such as what "
            "controller.solution predicts."
        )
    return state


def as_time(t: Any, origin: Date | None) -> float:
    t = t if type(t) is float else seconds_of(t, origin, "The time t")
    with suppress(TypeError, OverflowError):
        if (type(t) is float or isinstance(t, Real)) and math.isfinite(t):
            return float(t)
    raise ModelError(f"t must be the time now, as a finite number, not {repr(t)[:80]}.")


def _by_name(given: Mapping[Any, Any], names: list[str]) -> Floats:
    values = dict.fromkeys(names)
    for key, value in given.items():
        is_vector = getattr(key, "is_Matrix", False)
        own = (
            [name_of(entry) for entry in key] if is_vector else elements_among(name_of(key), values)
        )
        own = [own] if isinstance(own, str) else own
        for name in (name for name in own if name not in values):
            hint = suggestion(name, [*map(vector_of, names)])
            raise ModelError(f"{name!r} is not a state, so it cannot be measured.{hint}")
        numbers = _numbers(value, f"The measured {title_of(key)!r}")
        if len(numbers) != len(own):
            raise ModelError(f"{title_of(key)!r} needs {len(own)} value(s), not {len(numbers)}.")
        values.update(zip(own, numbers.tolist(), strict=True))
    if missing := [name for name, value in values.items() if value is None]:
        raise ModelError(f"The state lacks {_listed(missing)}. Give a value for every state.")
    return np.array(list(values.values()))


def _numbers(given: Any, what: str) -> Floats:
    """A column or a row counts as a vector."""
    try:
        array = np.asarray(given.filled(np.nan) if hasattr(given, "filled") else given)
        if array.dtype.kind not in "biufO" or array.size != max(array.shape, default=1):
            raise TypeError
        return array.astype(float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be a row of real numbers, not {repr(given)[:80]}.") from None


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:MOST_NAMED])) + ", ..." * (len(names) > MOST_NAMED)
