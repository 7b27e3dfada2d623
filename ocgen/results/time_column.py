"""Which column of a file holds the times, and what they are in seconds."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ocgen.dates.calendar import Times
from ocgen.dates.columns import parse_times
from ocgen.dates.stamps import is_time
from ocgen.errors import ModelError, warn
from ocgen.results.cells import name_and_unit
from ocgen.results.spreadsheet_reading import TIME_NAMES, Sheet, with_numbers

SERIAL_DAYS = 25_000, 75_000  # as spreadsheets count the years 1968 to 2105
UNITS = 1e-9, 1e-6, 1e-3, 1 / 3600, 1 / 60, 1, 60, 1e3, 3600, 86400, 1e6, 1e9  # of one in another

_OTHER_UNIT = re.compile(r"°|deg|celsius|kelvin|^\W*[CFK]\W*$", re.IGNORECASE)
_DIGITS_OF_A_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?", re.ASCII
)
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d", re.ASCII)


def find_times(sheet: Sheet, taken: Collection[str]) -> tuple[Times, list[str]]:
    """And the headings that name or hold a time. `taken` are those of the values."""
    free = [heading for heading in sheet if heading not in taken and any(sheet[heading])]
    named = [heading for heading in free if _time_name(heading)]
    days, clocks = ([h for h in named if _time_name(h) == name] for name in ("date", "time"))
    if len(days) == len(clocks) == 1 and _is_clock(sheet[clocks[0]][0]):
        joined = f"{days[0]} {clocks[0]}"
        pairs = zip(sheet[days[0]], sheet[clocks[0]], strict=True)
        texts = [f"{day} {clock}" if day and clock else "" for day, clock in pairs]
        return parse_times(texts, sheet.place, joined), named
    dated = [heading for heading in free if is_time(sheet[heading][0])]
    found = named or dated or free
    if len(found) > 1:
        found = _ascending(sheet, found) or found
    if len(found) > 1 and (named or dated):
        found = _one_clock(sheet, found)
    if len(found) != 1:
        fault = f"it may be {' or '.join(map(repr, found))}" if found else "none is the time"
        raise ModelError(
            f"{sheet.path}, line {sheet.header}: of the columns {', '.join(map(repr, sheet))}, "
            f"{fault}. Name the column of times 'time', and no other."
        )
    return times_in(sheet, found[0]), [*named, *found]


def times_in(sheet: Sheet, heading: str) -> Times:
    """Under the heading `t`, a number is a number. Under others it may be a date's digits."""
    cells, name = sheet[heading], _time_name(heading)
    written = sheet.headings.get(heading, heading)
    first, has_format = next(filter(None, cells), ""), "yyyy" in written.lower()
    if is_time(first):
        return parse_times(cells, sheet.place, written)
    if written != "t" and all(map(_DIGITS_OF_A_DATE.fullmatch, cells)):
        if name in ("date", "datetime") or has_format:
            return parse_times([f"{x[:8]} {x[8:]}" for x in cells], sheet.place, written)
        raise _doubt(sheet, written, "a date", "date")
    seconds = np.array(with_numbers(sheet, [heading])[heading])
    if written != "t" and _is_dotted_clock(cells, seconds):
        raise _doubt(sheet, written, "hours and minutes", "")
    if name == "date":
        raise ModelError(
            f"The date {sheet.place(0)} is the number {seconds[0]:.10g}, which may count days or "
            "seconds. Save the column as dates, or name it 't' to take the numbers as they are."
        )
    if name in ("datetime", "timestamp") and SERIAL_DAYS[0] < seconds[0] < SERIAL_DAYS[1]:
        warn(
            f"The time {sheet.place(0)} is the number {seconds[0]:.10g}, and is taken as it is. If "
            "it counts a spreadsheet's days, save the column as dates."
        )
    return Times(seconds)


def _time_name(heading: str) -> str:
    """A capital T is as often a temperature."""
    name, unit = name_and_unit(heading)
    is_named = name != "T" and name.casefold() in TIME_NAMES and not _OTHER_UNIT.search(unit)
    return name.casefold() if is_named else ""


def _is_clock(cell: str) -> bool:
    """Whether it can follow a date."""
    return not cell.isdigit() and is_time(f"2000-01-01 {cell}")


def _is_dotted_clock(cells: list[str], numbers: np.ndarray) -> bool:
    """13.00, 13.30, 14.00 are evenly spaced as times of day, and not as numbers."""
    if len(cells) < 3 or not all(map(_DOTTED_CLOCK.fullmatch, cells)):
        return False
    hundredths = np.round(100 * numbers)
    minutes = hundredths - 40 * (hundredths // 100)
    return len(set(np.diff(minutes))) < len(set(np.diff(hundredths)))


def _doubt(sheet: Sheet, heading: str, meaning: str, name: str) -> ModelError:
    other = f"name it {name!r} for dates" if name else "write them as in 13:30"
    return ModelError(
        f"The time {sheet.place(0)}, in column {heading!r}, is ambiguous: it may be a number or "
        f"{meaning}. Name the column 't' for numbers, or {other}."
    )


def _ascending(sheet: Sheet, headings: list[str]) -> list[str]:
    """Dates that cannot be read are still dates, and their fault is the one to report."""
    found = []
    for heading in headings:
        with suppress(ModelError):
            if is_time(sheet[heading][0]) or _rises(with_numbers(sheet, [heading])[heading]):
                found.append(heading)
    return found


def _rises(numbers: list[float]) -> bool:
    is_level = len(numbers) > 1 and numbers[0] == numbers[-1]
    return not (is_level or (np.array(numbers[1:]) < np.array(numbers[:-1])).any())


def _one_clock(sheet: Sheet, headings: list[str]) -> list[str]:
    """The start of each period, beside its end; or `t`, beside the same times in another form."""
    if len(headings) == 2 and len(sheet.lines) > 1:
        for starts, ends in (headings, headings[::-1]):
            if sheet[starts][1:] == sheet[ends][:-1]:
                return [starts]
    own = [heading for heading in headings if _time_name(heading) == "t"]
    if len(own) != 1:
        return headings
    times = times_in(sheet, own[0])
    for heading in set(headings) - set(own):
        with suppress(ModelError):
            if not _agree(times, times_in(sheet, heading)):
                return headings
    return own


def _agree(t: Times, other: Times) -> bool:
    """In some unit of time, and to the second that dates may be rounded to."""
    ours, theirs = t.seconds, other.seconds
    if ours[0] == 0:
        theirs = theirs - theirs[0]
    slack = 1.0 if other.start else 1e-3 * np.abs(theirs).max()
    return any((np.abs(ours * unit - theirs) <= slack).all() for unit in UNITS)
