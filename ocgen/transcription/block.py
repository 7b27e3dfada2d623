"""A segment's place in the NLP, and views of its variables and rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.threads import cached_property
from ocgen.transcription.grid import Grid, Segment


class Parts(NamedTuple):
    """Those of a held control that lie in one segment."""

    numbers: Integers  # counted along the phase
    intervals: Integers  # the first of each
    of_points: Integers  # for each point, which of these it is in


class _HeldView(np.ndarray):
    """Values at the points, some of which share a variable. Only assignment to it writes."""

    store: Callable[[Any, Any], None] | None = None

    def __getitem__(self, key: Any) -> Any:
        """A slice can be changed, since `view[:] *= 2` then assigns it."""
        values = np.asarray(self)[key]
        return values.copy() if self.store and isinstance(key, slice) else values

    def __setitem__(self, key: Any, values: Any) -> None:
        (self.store or super().__setitem__)(key, values)


@dataclass(eq=False)
class Block:
    phase: int
    segment: Segment
    is_cut: bool
    states: int
    controls: int
    paths: int
    first_state: int
    first_row: int
    first_interval: int  # counted along all the phases
    start: float  # the known value, or the guess
    length: float
    first_fraction: float  # of the phase, as last known
    held: dict[int, Parts]  # by control
    start_column: int = -1
    length_column: int = -1

    @property
    def grid(self) -> Grid:
        return self.segment.grid

    @property
    def first_control(self) -> int:
        return self.first_state + self.states * self.grid.node_count

    @property
    def columns(self) -> slice:
        return slice(self.first_state, self.first_column(self.states + self.controls))

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + (self.states + self.paths) * self.grid.size)

    def first_column(self, variable: int) -> int:
        if variable < self.states:
            return self.first_state + variable * self.grid.node_count
        if self.held:
            return self._control_firsts[variable - self.states]
        return self.first_control + (variable - self.states) * self.grid.size

    @cached_property
    def _control_firsts(self) -> list[int]:
        counts = {control: len(parts.numbers) for control, parts in self.held.items()}
        sizes = (counts.get(control, self.grid.size) for control in range(self.controls))
        return list(accumulate(sizes, initial=self.first_control))

    @cached_property
    def control_columns(self) -> Integers:
        """(control, point)"""
        local = np.tile(np.arange(self.grid.size), (self.controls, 1))
        for control, parts in self.held.items():
            local[control] = parts.of_points
        local += np.array(self._control_firsts[:-1])[:, np.newaxis]
        return local

    def states_in(self, x: np.ndarray) -> np.ndarray:
        """A view: (state, node)."""
        return x[self.first_state : self.first_control].reshape(self.states, self.grid.node_count)

    def controls_in(self, x: np.ndarray) -> np.ndarray:
        """A view: (control, point). A held control keeps what the middle of a part is given."""
        if not self.held:
            return x[self.first_control : self.columns.stop].reshape(self.controls, self.grid.size)

        def store(key: Any, values: Any) -> None:
            changed = x[self.control_columns]
            changed[key] = values
            x[self.first_control : self.columns.stop] = changed.take(self._middles)

        view = x[self.control_columns].view(_HeldView)
        view.store, view.flags.writeable = store, False
        return view

    @cached_property
    def _middles(self) -> Integers:
        firsts = np.flatnonzero(np.diff(self.control_columns.ravel(), prepend=-1, append=-1))
        return (firsts[:-1] + firsts[1:]) // 2

    def control_series(self, x: Floats) -> Floats:
        """Legendre coefficients: (control, interval, degree)."""
        values = np.asarray(self.controls_in(x))
        series, held = self.grid.series(values, "points"), list(self.held)
        if held:
            series[held], series[held, :, 0] = 0.0, values[held][:, self.grid.firsts]
        return series

    def collocated_in(self, x: Floats) -> Floats:
        """(state or control, point)"""
        states = self.states_in(x)[:, self.grid.offset : self.grid.offset + self.grid.size]
        return np.concatenate([states, self.controls_in(x)])

    def in_phase(self, fractions: Floats) -> Floats:
        """Fractions of the segment as fractions of its phase."""
        return self.first_fraction + self.segment.share * fractions

    def rows_in(self, rows: np.ndarray) -> np.ndarray:
        """A view: (defect or path constraint, point)."""
        return rows[self.rows].reshape(self.states + self.paths, self.grid.size)

    def times_in(self, x: Floats) -> tuple[float, float]:
        """The start and the length."""
        start = self.start if self.start_column < 0 else float(x[self.start_column])
        return start, self.length if self.length_column < 0 else float(x[self.length_column])
