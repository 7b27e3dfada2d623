"""The dates and durations of NumPy, pandas and `datetime`. Neither is ever a count of ticks."""

from __future__ import annotations

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import DAY, EPOCH, SECOND, Date, Place, Times
from ocgen.dates.columns import parse_times
from ocgen.dates.stamps import is_time
from ocgen.errors import ModelError

_DATES, _DURATIONS = (date, np.datetime64), (timedelta, np.timedelta64)
_KINDS = *_DATES, *_DURATIONS


def as_times(given: Any, place: Place) -> Times | None:
    """In the shape of `given`. None unless it holds dates or durations."""
    if isinstance(given, float | int) or getattr(getattr(given, "dtype", None), "kind", "") == "f":
        return None
    try:
        array = np.asarray(_starts(given))
    except (TypeError, ValueError, OverflowError):
        return None
    found = _flat_times(array.ravel(), place) if array.size else None
    return found and Times(found.seconds.reshape(array.shape), found.start)


def seconds_of(given: Any, origin: Date | None, what: str) -> Any:
    """Dates count from `origin`, and durations from zero. Anything else comes back as it is."""
    times = as_times(given, lambda row: f"at index {row} of {what[0].lower()}{what[1:]}")
    return given if times is None else times.since(origin, what)[()]


def without_durations(given: Any, what: str) -> Any:
    """Where a number is wanted, a duration is its seconds, and a date has no meaning."""
    is_listed = isinstance(given, list | tuple) and any(isinstance(x, _KINDS) for x in given)
    kind = getattr(getattr(given, "dtype", None), "kind", "")
    if not (isinstance(given, _KINDS) or is_listed or kind in ("m", "M")):
        return given
    times = as_times(given, lambda _: f"in {what[0].lower()}{what[1:]}")
    if times is None or times.start is not None:
        raise ModelError(
            f"{what} must be a number, not the date {str(given)[:80]}. Subtract another date."
        )
    return times.seconds[()]


def _starts(given: Any) -> Any:
    """Of pandas' periods and intervals. A Series has both kinds of member, for its index."""
    given = given.array if hasattr(given, "iloc") and hasattr(given, "array") else given
    if hasattr(given, "start_time"):
        return given.start_time
    return given.left if hasattr(given, "closed_left") else given


def _flat_times(array: np.ndarray, place: Place) -> Times | None:
    if array.dtype.kind in "mM":
        for row in np.flatnonzero(np.isnat(array))[:1]:
            raise _missing(place(row))
        if array.dtype.kind == "m":
            return Times(_durations(array, place))
        array = array.astype("datetime64[D]") if _unit(array) in "YM" else array
        whole = array[0].astype("datetime64[s]")
        rest = round(float(_durations(array[0] - whole, place)) * SECOND)
        wall = int(whole.astype(np.int64)) * SECOND + rest
        return Times(_durations(array - array[0], place), Date(wall))
    items = [_starts(item) for item in array.tolist()] if array.dtype.kind in "OUT" else []
    first = next((item for item in items if not _is_missing(item)), None)
    if isinstance(first, str) and is_time(first):
        return parse_times(["" if _is_missing(item) else str(item) for item in items], place)
    first = items[0] if first is None and items else first
    if not isinstance(first, _KINDS):
        return None
    is_duration = isinstance(first, _DURATIONS)
    for row, item in enumerate(items):
        if _is_missing(item):
            raise _missing(place(row))
        if not isinstance(item, _DURATIONS if is_duration else _DATES):
            raise ModelError(
                f"The time {place(row)} is {repr(item)[:80]}, and the first is a "
                f"{'duration' if is_duration else 'date'}. Give all of them in one way."
            )
    if is_duration:
        return Times(np.array([_duration(item, place) for item in items]))
    dates = [_date(item, place) for item in items]
    for row, own in enumerate(dates):
        if (own.offset is None) != (dates[0].offset is None):
            raise ModelError(
                f"The time {place(row)} and the first differ in whether they have a time zone. "
                "Give all of them one, or none."
            )
    return Times(np.array([(own.instant - dates[0].instant) / SECOND for own in dates]), dates[0])


def _unit(array: Any) -> str:
    return str(np.datetime_data(array.dtype)[0])


def _durations(array: Any, place: Place) -> Floats:
    if _unit(array) in ("Y", "M", "generic"):
        raise ModelError(
            f"The duration {place(0)} is in months, in years or in no unit, and so has no fixed "
            "length. Give it in days or a smaller unit."
        )
    return array / np.timedelta64(1, "s")  # type: ignore[no-any-return]


def _duration(item: Any, place: Place) -> float:
    if isinstance(item, np.timedelta64):
        return float(_durations(item, place))
    return float(item / timedelta(seconds=1))


def _date(item: Any, place: Place) -> Date:
    if isinstance(item, np.datetime64):
        found = _flat_times(np.array([item]), place)
        assert found and found.start
        return found.start
    wall = (item.toordinal() - EPOCH.toordinal()) * DAY
    if not isinstance(item, datetime):
        return Date(wall)
    wall += ((item.hour * 60 + item.minute) * 60 + item.second) * SECOND
    wall += item.microsecond * 1000 + getattr(item, "nanosecond", 0)
    offset = item.utcoffset()
    return Date(wall, None if offset is None else int(offset.total_seconds()))


def _is_missing(item: Any) -> bool:
    """None, NaN, NaT or pandas' NA."""
    if isinstance(item, (float, _KINDS)):
        return bool(item != item)
    return item is None or type(item).__name__ == "NAType"


def _missing(where: str) -> ModelError:
    return ModelError(f"The time {where} is missing. Fill it in, or drop that row.")
