"""Reads a column of times that are text. Every format that fits all rows has to agree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ocgen.dates.calendar import DAY, SECOND, Date, Place, Times
from ocgen.dates.readings import (
    DAY_FIRST,
    MONTH_FIRST,
    YEAR_FIRST,
    Format,
    Misfit,
    nanoseconds,
    read_column,
)
from ocgen.dates.stamps import Stamp, day_fields, stamp_of, tidied, tight_period
from ocgen.dates.zones import zone_in, zone_named
from ocgen.errors import ModelError

LEAP_AND_COMMON = 2024, 2023  # years, for dates that have none

_ISO = "Write it as in 2024-01-31 13:30:00."
_ORDERS = {"dm": DAY_FIRST, "dmy": DAY_FIRST, "md": MONTH_FIRST, "mdy": MONTH_FIRST}
_NAMED_ORDER = re.compile(r"\b(y+|d+|m+)[-/.](d+|m+)(?:[-/.](y+|d+))?\b")


def parse_times(texts: Sequence[str], place: Place, heading: str | None = None) -> Times:
    """A file's `heading` may name the format, as in `date (DD/MM/YYYY)`, or a time zone."""
    stamps = _stamps([tidied(text) for text in texts], place)
    readings, misfits = {}, []
    for format in _formats(stamps, heading or ""):
        try:
            readings[format] = read_column(stamps, format)
        except Misfit as misfit:
            misfits.append(misfit)
    if not readings:
        last = max(misfits, key=lambda misfit: misfit.row)
        raise ModelError(f"The time {texts[last.row]!r} {place(last.row)} {last}. {_ISO}")
    readings = {f: dates for f, dates in readings.items() if _ascends(dates)} or dict(
        [next(iter(readings.items()))]
    )
    (format, dates), *others = _without_far_fetched(readings, stamps).items()
    is_duration = any(stamp.duration for stamp in stamps)
    seconds, start = _seconds(dates, 0 if is_duration else dates[0].instant), dates[0]
    for other, theirs in others:
        for row in np.flatnonzero(seconds != _seconds(theirs, theirs[0].instant))[:1]:
            raise _ambiguous(f"{texts[row]!r} {place(row)}", format, other, heading)
        start = start if theirs[0] == dates[0] else start._replace(kind="unsure")
    return Times(seconds, None if is_duration else start)


def _stamps(texts: list[str], place: Place) -> list[Stamp]:
    stamps = _periods(texts) or [stamp_of(text) for text in texts]
    for row, stamp in enumerate(stamps):
        if stamp is None:
            fault = f"{texts[row]!r} {place(row)} is not a date"
            fault = fault if texts[row] else f"{place(row)} is blank"
            raise ModelError(f"The time {fault}. {_ISO}")
    return [stamp for stamp in stamps if stamp is not None]


def _periods(texts: list[str]) -> Sequence[Stamp | None]:
    """The starts, if `00:00-01:00` is a period: then each ends where the next starts, but for gaps.
    As an offset, it would stay within an hour of the others. Empty if it is an offset."""
    periods = []
    for text in texts:
        if not (period := tight_period(text)):
            return []
        periods.append(period)
    starts = [nanoseconds(start.clock) for start, _ in periods]
    ends = [nanoseconds(end) or DAY for _, end in periods]
    if not all(start < end <= DAY for start, end in zip(starts, ends, strict=True)):
        return []
    is_joined = any((end - start) % DAY == 0 for end, start in zip(ends, starts[1:], strict=False))
    is_offset = max(ends) - min(ends) <= 3600 * SECOND and all(
        zone_named(f"-{end['hour']}:{end.get('minute', '00')}") for _, end in periods
    )
    is_period = is_joined or not is_offset or not periods[0][0].day
    return [start for start, _ in periods] if is_period else []


def _formats(stamps: list[Stamp], heading: str) -> list[Format]:
    days = [day_fields(day) for day in dict.fromkeys(stamp.day for stamp in stamps) if day]
    open_days, orders = [day for day in days if "a" in day], [DAY_FIRST]
    if named := _NAMED_ORDER.search(heading.lower()):
        letters = "".join(part[0] for part in named.groups() if part)
        orders = [_ORDERS.get(letters, YEAR_FIRST if letters == "ymd" else DAY_FIRST)]
    elif open_days:
        # Only those who put the day first write it with dots, and with the month as a word.
        orders += [MONTH_FIRST] * any(day.get("mark", ".") != "." for day in open_days)
        orders += [YEAR_FIRST]
    has_years = all("year" in day or "c" in day for day in days)
    clocks = [stamp.clock for stamp in stamps if not stamp.day and "second" not in stamp.clock]
    is_minutes_first = any("fraction" in clock for clock in clocks) or bool(
        re.search(r"(?<![h:])\bm+(in)?:s+", heading.lower())
    )
    return [
        Format(order, year, is_minutes_first, zone_in(heading))
        for order in orders
        for year in LEAP_AND_COMMON[: 1 if has_years else 2]
    ]


def _without_far_fetched(
    readings: dict[Format, list[Date]], stamps: list[Stamp]
) -> dict[Format, list[Date]]:
    """13/01/24, 14/01/24 are two days, and not the 24th of January in two years. With dots or a
    month's name, the year comes first only if it would otherwise be all that changes."""
    year_last = {f: dates for f, dates in readings.items() if f.order != YEAR_FIRST}
    if not year_last or len(year_last) == len(readings):
        return readings
    year_first = next(dates for f, dates in readings.items() if f.order == YEAR_FIRST)
    is_dotted = all(day_fields(stamp.day).get("mark", ".") == "." for stamp in stamps)
    if _is_yearly(year_first) or (is_dotted and not any(map(_is_yearly, year_last.values()))):
        return year_last
    return readings


def _is_yearly(dates: list[Date]) -> bool:
    """Whether the day changes, and mostly by a year at a time."""
    steps = np.diff(np.unique([date.wall // DAY for date in dates]))
    return bool(len(steps) and np.median(steps) >= 365)


def _ascends(dates: list[Date]) -> bool:
    return all(before.instant <= after.instant for before, after in pairwise(dates))


def _seconds(dates: list[Date], first: int) -> np.ndarray:
    return np.array([(date.instant - first) / SECOND for date in dates])


def _ambiguous(what: str, one: Format, other: Format, heading: str | None) -> ModelError:
    if one.order == other.order:
        return ModelError(
            f"The date {what} is ambiguous: its year may be a leap year or not. Write the year."
        )
    way = f"name the format in the heading, as in '{heading or 'date'} ({other.order})'"
    way = "read them with pandas.to_datetime(..., format=...)" if heading is None else way
    return ModelError(
        f"The date {what} is ambiguous: it may be {one.order} or {other.order}. Write the dates "
        f"as in 2024-01-31, or {way}."
    )
