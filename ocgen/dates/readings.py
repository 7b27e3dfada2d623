"""The instants that a column of time stamps means, in one format."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from ocgen.dates.calendar import DAY, EPOCH, SECOND, Date
from ocgen.dates.stamps import MONTHS, Fields, Stamp, day_fields
from ocgen.dates.zones import zone_named

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "DD/MM/YYYY", "MM/DD/YYYY", "YY/MM/DD"
CENTURY = 69  # a year of two digits from this on is in the 1900s, as in POSIX


class Format(NamedTuple):
    order: str  # of the numbers in a date that does not show it
    year: int  # of a date that has none
    is_minutes_first: bool  # in a clock of two fields, with no date
    zone: tzinfo | None  # of a date that has none


class Misfit(Exception):
    """Why a stamp does not fit a format, as the end of a sentence."""

    row = 0


def read_column(stamps: Sequence[Stamp], format: Format) -> list[Date]:
    dates: list[Date] = []
    try:
        for stamp in stamps:
            dates.append(_date(stamp, format, dates[-1] if dates else None))
            if (dates[-1].offset is None) != (dates[0].offset is None):
                dates.pop()
                raise Misfit("and the first differ in whether they have a time zone")
            if bool(stamp.day) != bool(stamps[0].day):
                dates.pop()
                raise Misfit("and the first differ in whether they have a date")
    except Misfit as misfit:
        misfit.row = len(dates)
        raise
    return dates


def nanoseconds(fields: Fields) -> int:
    """Of a clock or a duration, as written. pandas' `-1 days +23:00:00` is an hour short of 0."""
    hours, minutes, seconds = (int(fields.get(key, 0)) for key in ("hour", "minute", "second"))
    fraction = int(fields.get("fraction", "").ljust(9, "0")[:9])
    total = int(fields.get("days", 0)) * DAY + ((hours * 60 + minutes) * 60 + seconds) * SECOND
    return (total + fraction) * (-1 if "sign" in fields else 1)


def _date(stamp: Stamp, format: Format, previous: Date | None) -> Date:
    if stamp.duration:
        return Date(nanoseconds(stamp.duration))
    wall, zone = _time_of_day(stamp, format), format.zone if stamp.day else None
    if stamp.day:
        day, has_year = _day(stamp.day, format.order, format.year)
        if has_year and stamp.weekday not in (None, day.weekday()):
            raise Misfit("is not on the day of the week that it names")
        wall += (day.toordinal() - EPOCH.toordinal()) * DAY
    name = stamp.clock.get("offset") or stamp.clock.get("zone")
    if name and (zone := zone_named(name)) is None:
        raise Misfit(f"has {name!r} for a time zone, which is unknown or has several meanings")
    kind = "time of day" if not stamp.day else "date" if has_year else "unsure"
    return Date(wall, zone and _offset(wall, zone, previous), kind)  # type: ignore[arg-type]


def _offset(wall: int, zone: tzinfo, previous: Date | None) -> int:
    """Where the clocks go back, an hour comes twice. The row before tells which this is."""
    if (fixed := zone.utcoffset(None)) is not None:
        return int(fixed.total_seconds())
    try:
        moment = EPOCH + timedelta(seconds=wall // SECOND)
    except OverflowError:
        raise Misfit("is not a date") from None
    first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    has_passed = previous and wall - int(first.total_seconds()) * SECOND <= previous.instant
    return int((second if has_passed and second < first else first).total_seconds())


def _time_of_day(stamp: Stamp, format: Format) -> int:
    clock = stamp.clock
    if format.is_minutes_first and not stamp.day and clock.keys().isdisjoint(("second", "half")):
        clock = clock | {"hour": "0", "minute": clock["hour"], "second": clock["minute"]}
        return _checked(clock, int(clock["second"]) < 60)
    if "fraction" in clock and "second" not in clock:
        raise Misfit("has a fraction and no seconds")
    hour = int(clock.get("hour", 0))
    if "half" in clock:
        clock = clock | {"hour": str(hour % 12 + 12 * (clock["half"] in "pP"))}
    fits = max(int(clock.get(key, 0)) for key in ("minute", "second")) < 60
    fits &= not ("half" in clock and hour > 12) and (not stamp.day or nanoseconds(clock) <= DAY)
    return _checked(clock, fits)


def _checked(clock: Fields, fits: bool) -> int:
    if not fits:
        raise Misfit("is not a time on the clock")
    return nanoseconds(clock)


@lru_cache(maxsize=16)
def _day(text: str, order: str, missing_year: int) -> tuple[date, bool]:
    """And whether the text has its year."""
    fields = day_fields(text)
    month = str(MONTHS[fields["name"].lower()]) if "name" in fields else fields.get("month", "1")
    year, day = fields.get("year"), fields.get("day", "1")
    if "a" in fields:
        a, b, c = fields["a"], fields.get("b", month), fields.get("c")
        if order == YEAR_FIRST and c and len(a) == 2 and len(c) <= 2:
            year, month, day = a, b, c
        elif order == YEAR_FIRST or (c and len(c) == 1):
            raise Misfit("is not a date")
        else:
            year, month, day = (c, a, b) if order == MONTH_FIRST and "b" in fields else (c, b, a)
    number = missing_year if year is None else int(year)
    if year is not None and len(year) == 2:
        number += 2000 if number < CENTURY else 1900
    try:
        if "week" in fields:
            return date.fromisocalendar(number, int(fields["week"]), int(day)), True
        found = date(number, int(month), int(day))
        found += timedelta(int(fields.get("ordinal", 1)) - 1)
    except (ValueError, OverflowError):
        raise Misfit("is not a date") from None
    if found.year != number or not fields:
        raise Misfit("is not a date")
    return found, year is not None
