"""Dates and times of day, as seconds from the first."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.threads import filtered_warnings

Place = Callable[[int], str]  # says where a row is, for a message

_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d.])[ T,]*(.*)")
_NUMBER = re.compile(r"[+-]?[\d.,' ]+([eEdD][+-]?\d+)?")
_WORDED = re.compile(r"\d.*(\d[./:-]\d|[A-Za-z]{3})|[A-Za-z]{3}.*\d")
_MIDNIGHT = re.compile(r"(?<=[ T])24:00(?=(:00)?(?![\d:.]))")
_NO_DAY = datetime(2000, 1, 1)


def as_seconds(times: Any, place: Place) -> Any:
    """Dates count from the first, and durations from zero. Anything else comes back as it is."""
    is_periods = hasattr(times, "freqstr") and hasattr(times, "to_timestamp")  # of pandas
    array = np.asarray(times.to_timestamp() if is_periods else times)
    if array.ndim != 1 or not array.size:
        return times
    if array.dtype.kind in "Mm":
        return (array - array[0] if array.dtype.kind == "M" else array) / np.timedelta64(1, "s")
    items: list[Any] = array.tolist() if array.dtype.kind in "OU" else [None]
    if all(isinstance(item, timedelta) for item in items):
        return np.array([item.total_seconds() for item in items])
    if all(isinstance(item, date) for item in items):
        days = (x if isinstance(x, datetime) else datetime(x.year, x.month, x.day) for x in items)
        return _elapsed(list(days), place)
    if isinstance(items[0], str) and is_date(items[0]):
        return parse_times([str(item) for item in items], place)
    return times


def are_dates(times: Any) -> bool:
    """Whether `as_seconds` counts them from their first."""
    array = np.asarray(times.to_timestamp() if hasattr(times, "to_timestamp") else times)
    first = array.flat[0] if array.size and array.dtype.kind in "OU" else None
    is_worded = isinstance(first, str) and is_date(first)
    return array.dtype.kind == "M" or isinstance(first, date) or is_worded


def is_date(text: str) -> bool:
    return any(_moment(text, day_first) is not None for day_first in (True, False))


def parse_times(texts: Sequence[str], place: Place) -> Floats:
    """In 01/02/2024 the day may come first or second, and the other rows have to tell which."""
    numeric = [found for text in texts if (found := _NUMERIC_DATE.fullmatch(text))]
    is_dotted = all(found[2] == "." for found in numeric)  # as only those who put the day first do
    readings = [
        [_moment(text, day_first) for text in texts] for day_first in (True, False)[: 2 - is_dotted]
    ]
    complete = [_elapsed(moments, place) for moments in readings if None not in moments]
    if not complete:
        row = max(moments.index(None) for moments in readings)
        fault = (
            f"{texts[row]!r} {place(row)} is not a date" if texts[row] else f"{place(row)} is blank"
        )
        raise ModelError(f"The time {fault}. Write it as in 2024-01-31 13:30:00.")
    ascending = [seconds for seconds in complete if (np.diff(seconds) >= 0).all()] or complete[:1]
    for row in np.flatnonzero(ascending[0] != ascending[-1])[:1]:
        raise ModelError(
            f"The date {texts[row]!r} {place(row)} is ambiguous: its day may come first or "
            "second. Write the dates as in 2024-01-31."
        )
    return ascending[0]


def _moment(text: str, day_first: bool) -> datetime | None:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(x.replace(",", ".")) for x in clock.groups("0"))
        return _NO_DAY + timedelta(hours=min(hours, 1e7), minutes=minutes, seconds=seconds)
    if found := _NUMERIC_DATE.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = int(found[4]) + (0 if len(found[4]) == 4 else 2000 if found[4] < "69" else 1900)
        text = f"{year:04}-{month:0>2}-{day:0>2} {found[5]}".strip()
        if not 1 <= int(month) <= 12:
            return None
    if _NUMBER.fullmatch(text) or not _WORDED.search(text):
        return None
    text, days = _MIDNIGHT.subn("00:00", text)
    with suppress(ValueError):
        return datetime.fromisoformat(text) + timedelta(days)
    from dateutil import parser

    # With only a warning, it would drop a time zone that it does not know.
    with suppress(ValueError, OverflowError, Warning), filtered_warnings("error"):
        moment: datetime = parser.parse(text, default=_NO_DAY, tzinfos=_ZONES)
        return moment + timedelta(days)
    return None


# Those that mean one thing the world over, in seconds east of Greenwich.
_ZONES = {
    name: 3600 * hours
    for hours, names in {
        -8: "PST", -7: "PDT MST", -6: "MDT", -5: "EST", -4: "EDT", 0: "UTC GMT WET Z",
        1: "CET MEZ WEST BST", 2: "CEST MESZ EET", 3: "EEST", 9: "JST",
    }.items()
    for name in names.split()
}  # fmt: skip


def _elapsed(moments: Sequence[Any], place: Place) -> Floats:
    for row, moment in enumerate(moments):
        if moment != moment:
            raise ModelError(f"The time {place(row)} is missing. Fill it in, or drop that row.")
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise ModelError(
                f"The time {place(row)} and the first differ in whether they have a time zone. "
                "Give all of them one, or none."
            )
    # Within one zone Python subtracts the clock's readings, and misses a change to summer time.
    universal = [moment.astimezone(UTC) if moment.tzinfo else moment for moment in moments]
    return np.array([(moment - universal[0]).total_seconds() for moment in universal])
