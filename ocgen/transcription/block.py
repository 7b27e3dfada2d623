"""A segment's place in the NLP, and views of its variables and rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.transcription.grid import Grid, Segment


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
        return slice(self.first_state, self.first_control + self.controls * self.grid.size)

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + (self.states + self.paths) * self.grid.size)

    def first_column(self, variable: int) -> int:
        if variable < self.states:
            return self.first_state + variable * self.grid.node_count
        return self.first_control + (variable - self.states) * self.grid.size

    def states_in(self, x: np.ndarray) -> np.ndarray:
        """A view: (state, node)."""
        return x[self.first_state : self.first_control].reshape(self.states, self.grid.node_count)

    def controls_in(self, x: np.ndarray) -> np.ndarray:
        """A view: (control, point)."""
        return x[self.first_control : self.columns.stop].reshape(self.controls, self.grid.size)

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
