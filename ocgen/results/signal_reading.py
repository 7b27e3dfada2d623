"""The data of a signal, from a CSV file that may hold other columns too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError, warn
from ocgen.results.cells import is_number
from ocgen.results.spreadsheet_reading import Sheet, read_cells, with_numbers
from ocgen.results.time_column import find_times
from ocgen.transcription.signals import Data, FileData, check_samples

EVEN = 0.8  # of the steps between dates: if so many are equal, all were meant to be


@np.errstate(over="ignore", invalid="ignore")  # an infinite number gets its own error
def read_signal(path: str, names: Sequence[str]) -> FileData:
    """The times, and a column of values for each name."""
    sheet = read_cells(path, {name: name for name in names}, keeps_others=True)
    times, clocks = find_times(sheet, names)
    others = [name for name in sheet if name not in clocks and any(map(is_number, sheet[name]))]
    if len(names) == len(others) == 1 and names[0] not in sheet:
        warn(f"{path} has no column {names[0]!r}, so {others[0]!r} is taken for it.")
        names = others
    for name in (name for name in names if name not in sheet):
        raise ModelError(
            f"{path}, line {sheet.header}: there is no column {name!r} among "
            f"{', '.join(map(repr, sheet))}. Give the column of values that name."
        )
    numbers = with_numbers(sheet, names)
    values = np.array([numbers[name] for name in names]).T
    check_samples(Data(times, values), sheet.place)
    if times.start is not None:
        _warn_of_missing_rows(sheet, times.seconds)
    data = FileData((times.seconds, values))
    data.start = times.start
    return data


def _warn_of_missing_rows(sheet: Sheet, times: Floats) -> None:
    steps = np.diff(times)
    usual = steps[steps > 0].min(initial=np.inf)
    if np.count_nonzero(steps <= usual) >= EVEN * len(steps):
        for row in np.flatnonzero(steps >= 2 * usual)[:1]:
            warn(
                f"The date {sheet.place(row + 1)} is {steps[row]:g} s after the one before, and "
                f"most are {usual:g} s apart. The signal bridges that gap: are rows missing?"
            )
