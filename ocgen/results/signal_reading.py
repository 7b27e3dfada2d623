"""The data of a signal, from a CSV file that may hold other columns too."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.results.spreadsheet_reading import Sheet, read_cells, with_numbers
from ocgen.transcription.signals import check_samples

TIME_NAMES = "t", "time", "timestamp", "datetime", "date"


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
    if len(names) == len(others) == 1:
        names = others  # whatever it is called, there is no other
    for name in (name for name in names if name not in sheet):
        raise ModelError(
            f"{path}, line {sheet.header}: there is no column {name!r} among "
            f"{', '.join(map(repr, sheet))}. Give the column of values that name."
        )
    sheet = with_numbers(sheet, [time, *names], time)
    times, values = np.array(sheet[time]), np.array([sheet[name] for name in names]).T
    check_samples(times, values, sheet.place)
    return times, values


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
