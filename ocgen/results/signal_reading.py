"""The data of a signal, from a CSV file that may hold other columns too."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates import is_date
from ocgen.errors import ModelError, warn
from ocgen.results.spreadsheet_reading import Sheet, read_cells, with_numbers
from ocgen.transcription.signals import check_samples

TIME_NAMES = "t", "time", "timestamp", "datetime", "date"
EVEN = 0.8  # of the steps between dates: if so many are equal, all were meant to be


def read_signal(path: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The times, and a column of values for each name."""
    clocks = [name for name in TIME_NAMES if name not in names]
    sheet = read_cells(path, {name: name for name in (*clocks, *names)}, keeps_others=True)
    if "date" in sheet and "time" in sheet and all(":" in cell for cell in sheet["time"][:1]):
        days = sheet.pop("date")
        sheet["time"] = [
            f"{day} {hour}".strip() for day, hour in zip(days, sheet["time"], strict=True)
        ]
    time = _time_column(sheet, clocks, names)
    others = [heading for heading in sheet if heading != time and heading not in clocks]
    if len(names) == len(others) == 1 and list(names) != others:
        warn(f"{path} has no column {names[0]!r}, so {others[0]!r} is taken for it.")
        names = others
    for name in (name for name in names if name not in sheet):
        raise ModelError(
            f"{path}, line {sheet.header}: there is no column {name!r} among "
            f"{', '.join(map(repr, sheet))}. Give the column of values that name."
        )
    has_dates = is_date(sheet[time][0])
    sheet = with_numbers(sheet, [time, *names], time)
    times, values = np.array(sheet[time]), np.array([sheet[name] for name in names]).T
    check_samples(times, values, sheet.place)
    if time == "date" and not has_dates:
        raise ModelError(
            f"The date {sheet.place(0)} is the number {times[0]:.10g}, which may count days or "
            "seconds. Save the column as dates, or name it 't' to take the numbers as they are."
        )
    if has_dates:
        _warn_of_missing_rows(sheet, times)
    return times, values


def _warn_of_missing_rows(sheet: Sheet, times: Floats) -> None:
    steps = np.diff(times)
    is_usual = steps == steps.min(initial=np.inf)
    if np.count_nonzero(is_usual) >= EVEN * len(steps):
        for row in np.flatnonzero(steps >= 2 * steps.min(initial=np.inf))[:1]:
            warn(
                f"The date {sheet.place(row + 1)} is {steps[row]:g} s after the one before, and "
                f"most are {steps.min():g} s apart. The signal bridges that gap: are rows missing?"
            )


def _time_column(sheet: Sheet, clocks: Sequence[str], names: Sequence[str]) -> str:
    """By its name; or else the only column that could be the time."""
    named = [name for name in clocks if name in sheet]
    found = named[:1] if named[:1] == ["t"] else named or [h for h in sheet if h not in names]
    if len(found) > 1 and not named:
        found = [heading for heading in found if _increases(sheet, heading)]
    if len(found) != 1:
        fault = f"it may be {' or '.join(map(repr, found))}" if found else "none is the time"
        raise ModelError(
            f"{sheet.path}, line {sheet.header}: of the columns {', '.join(map(repr, sheet))}, "
            f"{fault}. Name the column of times {clocks[0]!r}."
        )
    return found[0]


def _increases(sheet: Sheet, heading: str) -> bool:
    """Or stays, so that a repeated time is reported as that."""
    with suppress(ModelError):
        return not (np.diff(with_numbers(sheet, [heading], heading)[heading]) < 0).any()
    return False
