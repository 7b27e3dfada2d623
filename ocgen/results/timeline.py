"""Phases joined in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.values import seconds_of
from ocgen.errors import ModelError
from ocgen.results.record import PhaseRecord, Record
from ocgen.results.sampling import (
    Instants,
    NotInPhase,
    covers,
    refuse_outside,
    side_of,
    time_slack,
)

Reading = Callable[[Instants], Floats]  # one number for each instant


class Timeline:
    """A reading is NaN in a phase that lacks one of its variables, and an error if all do."""

    def __init__(self, record: Record, phases: Sequence[PhaseRecord]) -> None:
        self.record = record
        self.phases = sorted(phases, key=lambda phase: phase.t0 + phase.tf)

    def times(self) -> Floats:
        pieces = [Instants(self.record, phase).times for phase in self.phases]
        slack = time_slack(self.phases)
        for before, after in pairwise(pieces):
            if after[0] >= before[-1] - slack:  # a link's rounding must not turn time back
                np.maximum(after, before[-1], out=after)
        return np.concatenate(pieces)

    def read(self, reading: Reading, times: Any = None) -> Any:
        """At the mesh points, or else shaped like `times`."""
        if times is None:
            found = self.where_defined(reading, [Instants(self.record, p) for p in self.phases])
            missing = {phase: np.full(len(phase.fractions), np.nan) for phase in self.phases}
            return np.concatenate(list((missing | found).values()))
        instants = _as_times(seconds_of(times, self.record.origin, "The list of times"))
        values = self._sample(reading, instants.ravel()).reshape(instants.shape)
        return values if values.ndim else float(values)

    def evaluate(self, expression: Any, times: Any = None) -> Any:
        return self.read(lambda at: at.evaluate(expression), times)

    def _sample(self, reading: Reading, times: Floats) -> Floats:
        slack = time_slack(self.phases)
        if np.isnan(slack):  # a failure that left no times
            return np.full_like(times, np.nan)
        inside = {phase: covers(phase, times, slack) for phase in self.phases}
        refuse_outside(self.phases, times, ~np.any(list(inside.values()), axis=0))
        found = self.where_defined(
            reading, [Instants.at(self.record, p, times[inside[p]]) for p in self.phases]
        )
        values = np.full_like(times, np.nan)
        distance = np.full_like(times, np.inf)
        interior = np.zeros(len(times), dtype=int)
        for phase, piece in found.items():
            # Where phases meet, the nearer wins; in a tie, the one that collocates the instant.
            away = np.maximum(np.maximum(phase.t0 - times, times - phase.tf), 0)
            away[away < 1e-5 * slack] = 0
            wins = away < distance if side_of(phase) == "left" else away <= distance
            wins &= inside[phase]
            values[wins], distance[wins] = piece[wins[inside[phase]]], away[wins]
            interior += covers(phase, times, -slack)
        if (interior > 1).any():
            raise ModelError(
                f"Several phases run at the time {times[interior > 1][0]:.10g}. Choose one with "
                "solution.phases[name]."
            )
        return values

    @staticmethod
    def where_defined(reading: Reading, parts: list[Instants]) -> dict[PhaseRecord, Floats]:
        found, reasons = {}, []
        for instants in parts:
            try:
                found[instants.phase] = reading(instants)
            except NotInPhase as error:
                reasons.append(str(error))
        if not found:
            raise ModelError(" ".join(reasons[:2]))
        return found


def _as_times(times: Any) -> Floats:
    try:
        return np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"Times must be a number or an array of numbers, not {repr(times)[:80]}. For a "
            "phase's end, use solution.value(phase.tf)."
        ) from None
