"""One phase of a candidate, as the declared problem's tapes read it."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.declared import PhaseTapes
from ocgen.certify.findings import FEASIBLE
from ocgen.certify.scan import Cells
from ocgen.refinement.iterate import Iterate
from ocgen.results.curves import Curves
from ocgen.results.record import PhaseRecord
from ocgen.threads import cached_property
from ocgen.transcription.binding import Binding


def with_fractions(series: Floats, starts: Floats, ends: Floats) -> Floats:
    """(variable, cell, degree), with the fraction of the phase as one more variable."""
    line = np.zeros((1, *series.shape[1:]))
    line[0, :, 0], line[0, :, 1] = (starts + ends) / 2, (ends - starts) / 2
    return np.concatenate([series, line])


def phase_cells(
    binding: Binding,
    index: int,
    unknowns: Floats,
    times: tuple[float, float],
    series: Floats,
    errors: Floats,
    clips_states: bool = False,
) -> Cells:
    description, bound = binding.description, binding.phases[index]
    low, high = np.append(bound.low, -np.inf), np.append(bound.high, np.inf)
    if not clips_states:
        states = len(description.phases[index].states)
        low[:states], high[:states] = -np.inf, np.inf
    scalars = np.concatenate([binding.constants, unknowns, [times[0], times[1] - times[0]]])
    return Cells(series, low, high, errors, scalars, description.packed_tables)


class Trajectory:
    """Without the variables that a reformulation added."""

    def __init__(
        self,
        binding: Binding,
        tapes: PhaseTapes,
        index: int,
        iterate: Iterate,
        record: PhaseRecord,
        nominal_values: Floats,
    ) -> None:
        self.index, self.tapes, self.record = index, tapes, record
        self.description, self.bound = binding.description.phases[index], binding.phases[index]
        self.arcs, self.states = iterate.phases[index], len(self.description.states)
        self._binding, self._unknowns = binding, iterate.x[: len(binding.description.unknowns)]
        count = len(self.description.variables)
        first = iterate.nlp.layout.description.first_quantities()[index]
        self.nominal_values = nominal_values[first : first + count]
        self.curves = Curves(record.curves.breaks, record.curves.coefficients[:count])
        self.fractions = np.concatenate([arc.in_phase(arc.grid.fractions) for arc in self.arcs])
        self.values = np.concatenate([arc.values[:count] for arc in self.arcs], axis=1)

    def cells(self, series: Floats, error: float, clips_states: bool = False) -> Cells:
        """`series` ends with the fraction. Each variable is off by `error` of its nominal value."""
        errors = error * np.append(self.nominal_values, series.shape[2] > 1)
        times = self.record.t0, self.record.tf
        given = self._unknowns, times, series, errors, clips_states
        return phase_cells(self._binding, self.index, *given)

    def rows_at(self, values: Floats, fractions: Floats, error: float = FEASIBLE) -> Floats:
        """(low or high, root of `PhaseTapes.rows`, instant)"""
        series = np.vstack([values, fractions])[..., np.newaxis]
        return self.tapes.rows.ranges(self.cells(series, error))

    @cached_property
    def rows(self) -> Floats:
        """At the collocation points."""
        return self.rows_at(self.values, self.fractions)

    def when(self, fraction: float) -> str:
        time = self.record.t0 + fraction * (self.record.tf - self.record.t0)
        return f"at t = {time:.6g} in phase {self.description.name!r}"
