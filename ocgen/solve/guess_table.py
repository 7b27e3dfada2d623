"""The rows of a guess that is a table: their times, and the phases that they belong to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.dates.calendar import Place
from ocgen.dates.values import as_times
from ocgen.description import Guess
from ocgen.errors import ModelError, suggestion
from ocgen.names import elements_among, name_of, shape_of, title_of
from ocgen.transcription.binding import Binding
from ocgen.transcription.guess_samples import element_guesses

ROUNDING = 1e-9  # of the latest time: a row this near the end of a phase is on it


def as_numbers(values: Any, what: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "USmMc" or any(isinstance(item, str) for item in array.flat):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be numbers, not {repr(values)[:80]}.") from None
    if sum(length > 1 for length in array.shape) > 1 or not array.size:
        raise ModelError(f"{what} has shape {array.shape}. Give one row of numbers.")
    return array.ravel() if array.ndim else array


def by_element(
    items: list[tuple[Any, Any]], names: set[str], time_key: str
) -> Iterator[tuple[Any, Any]]:
    """The items of a guess, with those of a vector dealt out to its elements."""
    rows = next((np.size(value) for key, value in items if str(key) == time_key), None)
    for key, value in items:
        elements = elements_among(key, names) if isinstance(key, str) else key
        if not (isinstance(elements, list) or getattr(elements, "is_Matrix", False)):
            yield key, value
            continue
        if shape_of(value) == (len(elements), rows) and rows != len(elements):
            value = np.transpose(value)  # as a solution gives it
        guesses = element_guesses(value, len(elements), repr(title_of(key)))
        yield from zip(elements, guesses, strict=True)


@dataclass(frozen=True, eq=False)
class Rows:
    times: Floats | None
    owners: Mask | None  # (phase, row), if the table names the phase of each row
    place: Place

    @classmethod
    def of(cls, times: Any, labels: Any, phases: list[str], place: Place) -> Rows:
        if times is not None:
            times, _ = as_times(times, place) or (times, None)
            times = np.atleast_1d(as_numbers(times, "The guess's 't'"))
        rows = cls(times, None if labels is None else _owners(labels, phases, place), place)
        if rows.owners is not None:
            rows.check_length("phase", rows.owners[0])
        if times is not None:
            rows.check_finite("'t'", times)
            for own in [np.ones(len(times), bool)] if rows.owners is None else rows.owners:
                _check_order(times, np.flatnonzero(own), place)
        return rows

    def check_length(self, name: str, values: Floats | Mask) -> None:
        key, column = ("t", self.times) if self.times is not None else ("phase", self.owners)
        if column is not None and len(values) != column.shape[-1]:
            raise ModelError(
                f"The guess has {len(values)} values of {name!r} and {column.shape[-1]} of "
                f"{key!r}. Give one for each."
            )

    def check_finite(self, label: str, values: Floats, excused: Mask | bool = False) -> None:
        for row in np.flatnonzero(~(np.isfinite(values) | (excused & np.isnan(values))))[:1]:
            fault = "NaN or blank" if np.isnan(values[row]) else "infinite"
            raise ModelError(
                f"The guess of {label} is {fault} {self.place(row)}. Give a finite number."
            )

    def spans(self, declared: Binding) -> dict[int, tuple[float, float]]:
        """The start and the end that the times suggest for each phase."""
        times = self.times
        if times is None or times.min() == times.max():
            return {}
        if self.owners is not None:
            own = (times[mask] for mask in self.owners)
            return {index: (t[0], t[-1]) for index, t in enumerate(own) if len(t) > 1}
        ends = np.array([(phase.t0, phase.tf) for phase in declared.phases])
        meetings = times[1:][np.diff(times) == 0]
        if len(meetings) == len(ends) - 1:
            breaks = np.array([times[0], *meetings, times[-1]])
            ends = np.column_stack([breaks[:-1], breaks[1:]])[ends.sum(axis=1).argsort().argsort()]
        else:
            ends = np.interp(ends, [ends.min(), ends.max()], times[[0, -1]])
        return {index: (t0, tf) for index, (t0, tf) in enumerate(ends.tolist())}

    def by_phase(self, binding: Binding) -> Mask:
        """(phase, row): whether the row lies in the phase."""
        if self.owners is not None:
            return self.owners
        assert self.times is not None
        times, slack = self.times, ROUNDING * np.abs(self.times).max()
        return np.array([(p.t0 - slack <= times) & (times <= p.tf + slack) for p in binding.phases])

    def guess(self, values: Floats, binding: Binding, phase: int) -> Guess | None:
        """A column as the guess in one phase, unless the table does not reach into it."""
        used = np.isfinite(values) & (True if self.owners is None else self.owners[phase])
        if not used.any():
            return None
        if self.times is None:
            return Guess(numbers=tuple(values[used].tolist()))
        t0, tf = binding.phases[phase].t0, binding.phases[phase].tf
        times, values = self.times[used], values[used]
        if not tf > t0:
            return Guess(numbers=(float(np.interp(t0, times, values)),))
        slack = ROUNDING * max(abs(t0), abs(tf))
        if len(times) > 1 and (times[-1] <= t0 or times[0] >= tf):
            return None
        # Of two rows at the time where phases meet, each phase takes the one on its own side.
        first = max(int(np.searchsorted(times, t0 + slack, "right")) - 1, 0)
        inside = slice(first, max(int(np.searchsorted(times, tf - slack)), first) + 1)
        fractions = (times[inside] - t0) / (tf - t0)
        return Guess(numbers=tuple(values[inside].tolist()), fractions=tuple(fractions.tolist()))


def _owners(labels: Any, phases: list[str], place: Place) -> Mask:
    if np.ndim(labels) != 1:
        raise ModelError("The guess's 'phase' must list the phase of each row.")
    names = [name_of(x) if hasattr(x, "name") else str(x) for x in labels]
    for row, name in enumerate(names):
        if name not in phases:
            raise ModelError(
                f"The guess names {name!r} {place(row)}, which is no phase."
                f"{suggestion(name, phases)}"
            )
    return np.array([[name == phase for name in names] for phase in phases], dtype=bool)


def _check_order(times: Floats, rows: Any, place: Place) -> None:
    for step in np.flatnonzero(np.diff(times[rows]) < 0)[:1]:
        before, after = rows[step], rows[step + 1]
        raise ModelError(
            f"The guess's times are not sorted: 't' goes back from {times[before]:.10g} to "
            f"{times[after]:.10g} {place(after)}. Sort the rows by time."
        )
