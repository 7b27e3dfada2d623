"""The data of a signal, checked: as it is declared, and as a solve replaces it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import DAY, SECOND, Date, Place, Times
from ocgen.dates.values import as_times
from ocgen.errors import ModelError, warn
from ocgen.graph.pieces import Pieces
from ocgen.names import shape_of

INTERPOLATIONS = ("step", "linear", "cubic")
CLOCKS_CHANGE_BY = 4 * 3600  # seconds after midnight, at a weekend


class Data(NamedTuple):
    """A value, or a row of values, for each time. A time that is repeated is a jump."""

    times: Times
    values: Floats

    def signal(self, name: str, interpolation: str, column: int) -> Pieces:
        (times, start), values = self.times, self.values.reshape(len(self.values), -1)[:, column]
        is_apart = times[1:] > times[:-1]
        firsts, lasts = np.append(True, is_apart), np.append(is_apart, True)
        jumps = interpolation != "step" and (values[firsts] != values[lasts]).any()
        before = values[firsts] if jumps else None
        return Pieces(name, interpolation, times[lasts], values[lasts], True, before, start)


class FileData(tuple[Floats, Floats]):
    """(times, values), with the date that the times count from if they were dates."""

    start: Date | None = None


def signal_data(title: str, times: Any, values: Any, start: Date | None = None) -> Data:
    def place(row: int) -> str:
        return f"at index {row} of signal {title!r}"

    times, start = as_times(times, place) or (times, start)
    times, values = _numbers(times, "times", title), _numbers(values, "values", title)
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
    data = Data(Times(times, start), values)
    check_samples(data, place)
    is_inner = (times[:-2] == times[2:]) & (times[:-2] == times[1:-1])
    for row in np.flatnonzero(is_inner)[:1] + 1:
        warn(
            f"The time {place(row)} is in three or more rows. That is a jump from the first "
            "to the last, and the rest are passed over. Have the times lost their last digits?"
        )
    return data


def check_samples(data: Data, place: Place) -> None:
    times, start = data.times
    for word, numbers in (("time", times), ("value", data.values)):
        for row in np.argwhere(~np.isfinite(numbers))[:1, 0]:
            fault = "is missing (NaN or blank)" if np.isnan(numbers[row]).any() else "is infinite"
            raise ModelError(f"The {word} {place(row)} {fault}. Fill the gap, or drop that row.")
    for row in (np.flatnonzero(times[1:] <= times[:-1]) + 1).tolist():
        if start is not None and _may_be_a_change_of_clocks(start, times[row]):
            fault = "is repeated" if times[row] == times[row - 1] else "goes back"
            raise ModelError(
                f"The time {place(row)} {fault}, perhaps as summer time ends. Give the times their "
                "zone: in a file, with a heading such as 'time (Europe/Berlin)'."
            )
        if times[row] < times[row - 1]:
            remedy = "Sort the rows so that the times increase"
            if start is not None and start.kind != "date":
                remedy += ", or write each time with its whole date"
            raise ModelError(
                f"The time {place(row)} goes back, from {times[row - 1]:.10g} to "
                f"{times[row]:.10g}. {remedy}."
            )


def _may_be_a_change_of_clocks(start: Date, seconds: float) -> bool:
    """On the hour, in a Sunday's first hours, in the months when any country's clocks go back."""
    days, rest = divmod(start.wall + round(seconds * SECOND), DAY)
    if start.kind != "date" or start.offset is not None or (days + 3) % 7 != 6:
        return False
    month = np.datetime64(days, "D").astype("datetime64[M]").astype(int) % 12 + 1
    return month in (3, 4, 9, 10, 11) and rest < CLOCKS_CHANGE_BY * SECOND


def _numbers(data: Any, part: str, title: str) -> Floats:
    try:
        if np.asarray(data).dtype.kind in "USTMmcV":
            raise TypeError
        if hasattr(data, "to_numpy"):
            data = _from_a_table(data)
        return np.atleast_1d(np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan))
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"The {part} of signal {title!r} must be real numbers, not {_first_text(data)}."
        ) from None


def _from_a_table(data: Any) -> Any:
    """pandas' missing values become NaN. Other libraries' tables convert themselves."""
    if hasattr(data, "isna"):
        return np.where(np.asarray(data.isna()), np.nan, np.asarray(data, dtype=object))
    return np.asarray(data)


def _first_text(data: Any) -> str:
    try:
        entries = np.ravel(np.array(data, dtype=object)).tolist()
    except (TypeError, ValueError):
        entries = []
    for index, entry in enumerate(entries):
        if isinstance(entry, str) and not entry.strip().lstrip("+-").replace(".", "", 1).isdigit():
            return f"{entry[:80]!r}, at index {index}"
    return repr(data)[:80]


def replaced_signals(title: str, declared: Sequence[Pieces], given: Any) -> list[Pieces]:
    """From (times, values), a pandas object, or one value for all times."""
    if isinstance(given, Pieces):
        return [given]
    names = [signal.name for signal in declared]
    shape = (len(names),) * (names != [title])
    if hasattr(given, "iloc"):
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
    data = signal_data(title, times, values, given.start if isinstance(given, FileData) else None)
    if data.values.size != len(names) * len(data.values):
        raise ModelError(
            f"Signal {title!r} needs values of shape {(len(data.values), *shape)}, "
            f"but they have shape {data.values.shape}. Give a column for each element."
        )
    return [data.signal(own.name, own.interpolation, k) for k, own in enumerate(declared)]
