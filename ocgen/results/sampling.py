"""The numbers behind a name or an expression, at instants of a solved phase."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.polynomial import legendre

from ocgen.arrays import Floats
from ocgen.errors import ModelError, suggestion
from ocgen.names import rate_control, step_control, vector_of
from ocgen.results.curves import Curves
from ocgen.results.record import PhaseRecord, Quantity, Record
from ocgen.threads import cached_property
from ocgen.transcription.breaks import margin_of

TIME_SLACK = 1e-7  # of the time span: a solver meets a time's bounds and links only so closely
ON_JUMP = 1e-10  # of a phase: and an event's time so closely


class NotInPhase(ModelError):
    """The name belongs to another phase."""


class Varies(ModelError):
    """One number was asked of an expression that varies in time."""


def variable_names(phase: PhaseRecord) -> list[str]:
    return [variable.name for variable in phase.states + phase.controls]


def declared_variables(phases: Sequence[PhaseRecord]) -> dict[str, Quantity]:
    """The states and then the controls that the user declared, each name once."""
    states = [state for phase in phases for state in phase.states]
    rates = {rate_control(state.name) for state in states}
    rates |= {step_control(name) for phase in phases for name in phase.holds}
    controls = [item for phase in phases for item in phase.controls if item.name not in rates]
    return {variable.name: variable for variable in states + controls}


def side_of(phase: PhaseRecord) -> Literal["left", "right"]:
    """Which limit the scheme collocates at a break point."""
    return "right" if phase.scheme.collocates_start else "left"


def scalars(record: Record) -> dict[str, float]:
    """Everything with a name that does not vary in time."""
    values: dict[str, float] = {}
    for phase in record.phases:
        times = {"t0": phase.t0, "tf": phase.tf, "duration": phase.tf - phase.t0}
        values |= {f"{phase.name}.{kind}": time for kind, time in times.items()}
    names = [parameter.name for parameter in record.parameters]
    return values | record.constants | dict(zip(names, record.parameter_values, strict=True))


def known_names(record: Record) -> set[str]:
    variables = (name for phase in record.phases for name in variable_names(phase))
    return {*scalars(record), *record.signals, *variables}


@dataclass(frozen=True, eq=False)
class Instants:
    """Some fractions of one phase; by default, its mesh points."""

    record: Record
    phase: PhaseRecord
    between: Floats | None = None

    @classmethod
    def at(cls, record: Record, phase: PhaseRecord, times: Floats) -> Instants:
        duration = phase.tf - phase.t0
        if not duration > 0:
            return cls(record, phase, np.zeros_like(times))
        fractions = np.clip((times - phase.t0) / duration, 0, 1)
        # Rounding must not carry a time on a break point to the wrong side of it.
        breaks = phase.curves.breaks
        nearest = breaks[np.searchsorted((breaks[:-1] + breaks[1:]) / 2, fractions)]
        rounding = 4 * np.spacing(max(abs(phase.t0), abs(phase.tf))) / duration
        return cls(
            record, phase, np.where(abs(fractions - nearest) <= rounding, nearest, fractions)
        )

    @property
    def fractions(self) -> Floats:
        return self.phase.fractions if self.between is None else self.between

    @property
    def times(self) -> Floats:
        phase = self.phase
        times = phase.t0 + self.fractions * (phase.tf - phase.t0)
        return np.where(self.fractions == 1, phase.tf, times)

    def curve(self, curves: Curves, rows: int | list[int]) -> Floats:
        chosen = Curves(curves.breaks, curves.coefficients[np.atleast_1d(rows)])
        values = chosen(self.fractions, side_of(self.phase))
        return values[0] if isinstance(rows, int) else values

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(variable_names(self.phase))}

    def named(self, name: str) -> Floats | float:
        phase = self.phase
        if name in self._rows:
            row = self._rows[name]
            if self.between is None:
                return np.array(phase.values[row])
            if row < len(phase.states):
                return self.curve(phase.curves, row)
            values = self._held(name, 0) if name in phase.holds else self.curve(phase.sampled, row)
            control = phase.controls[row - len(phase.states)]
            return np.clip(values, control.low, control.high)
        known = scalars(self.record)
        if name in known:
            return known[name]
        if name == "t":
            return self.times
        signals = self.record.signals
        if (signal := signals.get(name) or signals.get(name.rstrip("'"))) is not None:
            has_jumps = (
                signal.interpolation == "step" or signal.before is not None or name != signal.name
            )
            times = self._step_times() if has_jumps else self.times
            return signal.evaluate([len(name) - len(signal.name)], [times])
        state = name
        while state.endswith("'") and state not in self._rows:
            state = state[:-1]
        if state in self._rows:
            return self._derivative(state, len(name) - len(state))
        raise _unknown(self.record, name, phase)

    def _step_times(self) -> Floats:
        """A mesh point on a jump has the value of its own interval, and any other time the next."""
        phase, scheme = self.phase, self.phase.scheme
        if self.between is not None:
            return self.times + 4 * math.ulp(max(abs(phase.t0), abs(phase.tf)))
        side = np.full(len(phase.fractions), scheme.collocates_start - scheme.collocates_end)
        side[0], side[-1] = 1, -1
        nudge = (ON_JUMP + margin_of(phase.t0, phase.tf)) * (phase.tf - phase.t0)
        return np.asarray(self.times + side * nudge)

    def _held(self, name: str, order: int) -> Floats:
        """A held control or its rate. On a boundary, that of the part which starts there."""
        phase, bounds = self.phase, self.phase.holds[name]
        own = Curves(phase.curves.breaks, phase.curves.coefficients[[self._rows[name]], :, :1])
        values = own((bounds[:-1] + bounds[1:]) / 2)[0]
        lengths = np.diff(bounds)[:-1] * (phase.tf - phase.t0 or np.nan)
        for _ in range(order):
            values = np.append(0.0, np.diff(values) / lengths)
        # The break points lie a margin off the boundaries, on the side that the scheme collocates.
        lead = margin_of(phase.t0, phase.tf) * (2 if phase.scheme.collocates_start else -0.5)
        return np.asarray(values[np.searchsorted(bounds[1:-1], self.fractions + lead)])

    def _derivative(self, name: str, order: int) -> Floats | float:
        if name in self.phase.holds:
            return self._held(name, order)
        if rate_control(name) in self._rows:
            return self.named(rate_control(name) + "'" * (order - 1))
        curves = self.phase.curves
        for _ in range(order):
            curves = curves.derivative()
        duration = self.phase.tf - self.phase.t0
        return self.curve(curves, self._rows[name]) / (duration**order or np.nan)

    def costate(self, state: str) -> Floats:
        row = self._rows.get(state, len(self.phase.states))
        if row >= len(self.phase.states):
            raise NotInPhase(f"{state!r} is not a state of phase {self.phase.name!r}.")
        return self.curve(self.phase.costates, row)

    def hamiltonian(self) -> Floats:
        return self.curve(self.phase.hamiltonian, 0)

    def evaluate(self, expression: Any) -> Floats:
        """A name or a scalar expression, at each instant."""
        values = _evaluate(self.record, expression, self.named, lambda: self.times)
        return np.array(np.broadcast_to(values, self.fractions.shape), dtype=float)


def number(record: Record, expression: Any) -> float:
    """A name or a scalar expression that does not vary in time."""
    known = scalars(record)

    def named(name: str) -> float:
        if name not in known:
            raise _unknown(record, name, None)
        return known[name]

    def time() -> float:
        raise _varies("t")

    return float(_evaluate(record, expression, named, time))


def _evaluate(
    record: Record, expression: Any, named: Callable[[str], Any], time: Callable[[], Any]
) -> Any:
    if isinstance(expression, str):
        return named(expression)
    from ocgen.results.expressions import evaluate_expression

    return evaluate_expression(
        expression, named, time, partial(_take, record), lambda name: name in scalars(record)
    )


def _take(record: Record, value: Any) -> float:
    """An end value, a sample or an integral."""
    phases = {phase.name: phase for phase in record.phases}
    if value.phase not in phases:
        raise ModelError(
            f"The solution has no phase {value.phase!r}.{suggestion(value.phase, phases)}"
        )
    phase = phases[value.phase]
    if value.kind == "at" and np.isnan(phase.tf):  # a failure that left no times
        return np.nan
    instants = Instants(record, phase)
    if value.kind == "at":
        times = np.array([number(record, value.time)])
        refuse_outside([phase], times, ~covers(phase, times, time_slack([phase])))
        instants = Instants.at(record, phase, times)
    elif value.kind == "final" and record.signals and phase.tf > phase.t0:
        instants = Instants(record, phase, np.ones(1))  # where a signal may take its next value
    values = instants.evaluate(value.expression)
    if value.kind == "integral":
        weights = _quadrature_weights(phase)
        used = weights > 0  # an integrand may be undefined at the end that is not collocated
        return float(weights[used] @ values[used] * (phase.tf - phase.t0))
    return float(values[-1 if value.kind == "final" else 0])


def _quadrature_weights(phase: PhaseRecord) -> Floats:
    """The scheme's own rule, so that an integral has the value that the solver saw."""
    weights = np.zeros_like(phase.fractions)
    breaks = phase.curves.breaks
    first = int(not phase.scheme.collocates_start)
    for start, width, count in zip(breaks, np.diff(breaks), phase.points, strict=False):
        points = slice(first, first + count)
        if width > 1e-12:
            local = 2 * (phase.fractions[points] - start) / width - 1
            moments = width * np.eye(count)[0]
            weights[points] += np.linalg.solve(legendre.legvander(local, count - 1).T, moments)
        first += count - phase.scheme.shares_points
    return weights


def time_slack(phases: Sequence[PhaseRecord]) -> float:
    ends = np.array([(phase.t0, phase.tf) for phase in phases])
    return float(TIME_SLACK * np.ptp(ends) + 4 * math.ulp(abs(ends).max()))


def covers(phase: PhaseRecord, times: Floats, slack: float) -> Any:
    return (times >= phase.t0 - slack) & (times <= phase.tf + slack)


def refuse_outside(phases: Sequence[PhaseRecord], times: Floats, outside: Any) -> None:
    if outside.any():
        spans = ", ".join(f"{p.name!r} from {p.t0:.10g} to {p.tf:.10g}" for p in phases)
        raise ModelError(
            f"The time {times[outside][0]:.10g} is outside the solution, which has phase {spans}. "
            "Take times from within solution.t."
        )


def _varies(name: str) -> ModelError:
    return Varies(
        f"{name!r} varies along a phase, and value() gives one number. Use solution[{name}], or "
        f"the value of phase.initial({name}), phase.final({name}) or phase.integral({name})."
    )


def _unknown(record: Record, name: str, phase: PhaseRecord | None) -> ModelError:
    owners = [p.name for p in record.phases if {name, name.rstrip("'")} & {*variable_names(p)}]
    if phase is None and (owners or name == "t" or name in record.signals):
        return _varies(name)
    if phase is not None and owners:
        return NotInPhase(f"{name!r} belongs to phase {owners[0]!r}, not to {phase.name!r}.")
    known = [*(n for p in record.phases for n in variable_names(p)), *scalars(record)]
    known += record.signals
    if (vector := vector_of(name)) == name or vector not in map(vector_of, known):
        known = list(map(vector_of, known))
    return ModelError(
        f"The solution of {record.problem!r} has no state, control, parameter or constant "
        f"{name!r}.{suggestion(name, known)}"
    )
