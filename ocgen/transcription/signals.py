"""The data of a signal, checked: as it is declared, and as a solve replaces it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates import Place, as_seconds
from ocgen.errors import ModelError
from ocgen.graph.pieces import Pieces
from ocgen.names import shape_of

INTERPOLATIONS = ("step", "linear", "cubic")


def signal_data(title: str, times: Any, values: Any) -> tuple[Floats, Floats]:
    """The times in seconds if they were dates, and a value or a row of values for each."""

    def place(row: int) -> str:
        return f"at index {row} of signal {title!r}"

    times, values = (
        _numbers(as_seconds(times, place), "times", title),
        _numbers(values, "values", title),
    )
    if (
        times.ndim != 1
        or not times.size
        or values.ndim > 2
        or len(values) != len(times)
        or not values.size
    ):
        remedy = (
            "Transpose the values"
            if values.shape[1:] == times.shape
            else "Give a value, or a row of values, for each time"
        )
        raise ModelError(
            f"The times of signal {title!r} have shape {times.shape}, and its values have shape "
            f"{values.shape}. {remedy}."
        )
    check_samples(times, values, place)
    return times, values


def check_samples(times: Floats, values: Floats, place: Place) -> None:
    for word, numbers in (("time", times), ("value", values)):
        for row in np.argwhere(~np.isfinite(numbers))[:1, 0]:
            fault = "is missing (NaN or blank)" if np.isnan(numbers[row]).any() else "is infinite"
            raise ModelError(f"The {word} {place(row)} {fault}. Fill the gap, or drop that row.")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        if times[row] == times[row - 1]:
            raise ModelError(
                f"The time {place(row)} is repeated: the row before has it too. Keep one. For "
                'jumps, use interpolation="step"; where clocks change, give the time zone.'
            )
        raise ModelError(
            f"The time {place(row)} goes back, from {times[row - 1]:.10g} to {times[row]:.10g}. "
            "Sort the rows so that the times increase."
        )


def _numbers(data: Any, part: str, title: str) -> Floats:
    try:
        if np.asarray(data).dtype.kind in "USMmc":
            raise TypeError
        if hasattr(data, "to_numpy"):
            data = data.astype(float).to_numpy()  # whose missing values then are NaN
        return np.atleast_1d(np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan))
    except (TypeError, ValueError, OverflowError):
        entries = np.ravel(np.array(data, dtype=object)).tolist()
        text = next((x for x in entries if isinstance(x, str) and not _is_number(x)), None)
        shown = repr(data)[:80] if text is None else f"{text!r}, at index {entries.index(text)}"
        raise ModelError(
            f"The {part} of signal {title!r} must be real numbers, not {shown}."
        ) from None


def _is_number(text: str) -> bool:
    return text.strip().lstrip("+-").replace(".", "", 1).isdigit()


def replaced_signals(title: str, declared: Sequence[Pieces], given: Any) -> list[Pieces]:
    """From (times, values), a pandas object, or one value for all times."""
    if isinstance(given, Pieces):
        return [given]
    names = [signal.name for signal in declared]
    shape = (len(names),) * (names != [title])
    if hasattr(given, "to_numpy") and hasattr(given, "index"):
        is_named = set(names) <= set(getattr(given, "columns", ()))
        times, values = given.index, given[names] if is_named else given
    elif isinstance(given, tuple | list) and len(given) == 2 and shape_of(given[0]):
        times, values = given
    elif shape_of(given) in ((), (len(names),)):
        times, values = [0.0], [given if shape_of(given) else [given] * len(names)]
    else:
        raise ModelError(
            f"Signal {title!r} has shape {shape}, and got values of shape "
            f"{shape_of(given)} with no times. Give (times, values), a pandas Series or one number."
        )
    times, values = signal_data(title, times, values)
    columns = values.reshape(len(times), -1).T
    if len(columns) != len(names):
        raise ModelError(
            f"Signal {title!r} needs values of shape {(len(times), *shape)}, "
            f"but they have shape {values.shape}. Give a column for each element."
        )
    return [
        Pieces(signal.name, signal.interpolation, times, column, is_signal=True)
        for signal, column in zip(declared, columns, strict=True)
    ]
