"""A description with numbers for its constants: limits, their checks, and the guessed times."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description, Guess, PhaseDescription, Range
from ocgen.errors import ModelError
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import Node
from ocgen.threads import cached_property
from ocgen.transcription.assumed import check_assumptions
from ocgen.transcription.intervals import Interval, Key, Network, Row, pick
from ocgen.transcription.moving_jumps import refuse_jumps_between_slopes, with_jump_tables
from ocgen.transcription.origins import on_one_calendar
from ocgen.transcription.overrides import overrides_of
from ocgen.transcription.schemes import Scheme

INFINITE = 1e19  # a limit this large usually stands for none, as in Ipopt


@dataclass(frozen=True)
class BoundPhase:
    low: Floats  # states, then controls
    high: Floats
    path_low: Floats
    path_high: Floats
    t0: float  # guessed, where it is free
    tf: float


class Binding:
    """Arrays named `low` and `high` hold limits, with infinity for an open side."""

    def __init__(self, description: Description, constants: Floats, *, check: bool) -> None:
        self.description, self.constants, self._check = description, constants, check
        self._values: dict[Node, float] = {}
        self._read: set[int] = set()  # the constants that those values depend on
        self.low, self.high = self._limits((repr(u.name), u.bounds) for u in description.unknowns)
        for index, unknown in enumerate(description.unknowns):
            if unknown.kind == "duration":
                self.low[index] = max(self.low[index], 0.0)
        self.row_low, self.row_high = self._limits(
            (row.label, row.bounds) for row in description.constraints
        )
        limits = [
            self._limits((f"{v.name!r} in phase {phase.name!r}", v.bounds) for v in phase.variables)
            for phase in description.phases
        ]
        self._check_durations()
        self._check_penalties()
        self.required_breaks: dict[tuple[int, Scheme], Floats] = {}  # by phase, as they are found
        self.end_low, self.end_high = self._end_limits(limits)
        self.end_fractions = self._end_fractions()
        self.rows, self.intervals = self._propagate()
        self.guess = self._guess_unknowns()
        for index in range(len(description.phases) if check and description.signals else 0):
            refuse_jumps_between_slopes(description, index, self.reach(index))
        if description.jump_tables:
            reaches = [self.reach(phase) for phase in range(len(description.phases))]
            self.description = with_jump_tables(description, reaches)
        self.phases = [
            BoundPhase(
                *bounds,
                *self._limits((path.label, path.bounds) for path in phase.paths),
                self.value(phase.t0, self.guess),
                self.value(phase.tf, self.guess),
            )
            for phase, bounds in zip(description.phases, limits, strict=True)
        ]

    def value(self, node: Node, unknowns: Floats | None = None) -> float:
        """A node that depends on constants alone, or is one of the given unknowns."""
        name, _, payload = self.description.graph.records[node]
        if name == "number":
            return float(payload)
        if name == "input" and payload[0] == "unknown" and unknowns is not None:
            return float(unknowns[payload[1]])
        if node not in self._values:
            graph, tables = self.description.graph, self.description.tables
            self._values |= evaluate(graph, [node], self._constant, tables)
        return float(self._values[node])

    def reach(self, phase: int) -> Interval:
        """The earliest time at which a phase may start, and the latest at which it may end."""
        own, ends = self.description.phases[phase], []
        for side, node in enumerate((own.t0, own.tf)):
            index = self.description.unknown_index(node)
            ends.append(
                self.value(node) if index is None else self.intervals["unknown", index][side]
            )
        return ends[0], ends[1]

    def _constant(self, _: str, index: int) -> Any:
        self._read.add(index)
        return self.constants[index]

    def with_constants(self, constants: Floats) -> Binding:
        """Shares its limits and guesses, unless one of them depends on a changed constant."""
        if any(constants[index] != self.constants[index] for index in self._read):
            return Binding(self.description, constants, check=self._check)
        other = copy.copy(self)
        other.constants, other._values, other._read = constants, dict(self._values), set(self._read)
        return other

    def with_guesses(
        self, unknowns: Mapping[int, float], variables: Mapping[tuple[int, int], Guess]
    ) -> Binding:
        description = self.description.with_guesses(unknowns, variables)
        return Binding(description, self.constants, check=self._check)

    def along(self, phase: int, nodes: Iterable[Node], fractions: Floats) -> dict[Node, Any]:
        """Terms of time, and all beneath them, with the unknowns as they are guessed."""
        t0, tf = self.phases[phase].t0, self.phases[phase].tf
        inputs: dict[str, list[Any]] = {"start": [t0], "length": [tf - t0], "fraction": [fractions]}
        inputs |= {"constant": list(self.constants), "unknown": list(self.guess)}
        graph, tables = self.description.graph, self.description.tables
        return evaluate(graph, nodes, lambda kind, index: inputs[kind][index], tables)

    def _refuse(self, message: str) -> None:
        if self._check:
            raise ModelError(message)

    def _interval(self, label: str, limits: Range) -> Interval:
        low = -math.inf if limits.low is None else self.value(limits.low)
        high = math.inf if limits.high is None else self.value(limits.high)
        if not low <= high or low == math.inf or high == -math.inf:
            self._refuse(
                f"No value lies in the range ({low:g}, {high:g}) of {label}. Check the order of "
                "its limits, and the constants in them."
            )
        return low, high

    def _limits(self, ranges: Iterable[tuple[str, Range]]) -> tuple[Floats, Floats]:
        pairs = np.array([self._interval(*item) for item in ranges]).reshape(-1, 2)
        return pairs[:, 0].copy(), pairs[:, 1].copy()

    def _check_durations(self) -> None:
        for phase in self.description.phases:
            index = self.description.unknown_index(phase.duration)
            longest = self.value(phase.duration) if index is None else self.high[index]
            if not longest >= 0:
                self._refuse(
                    f"Phase {phase.name!r} would last {longest:g}, and a duration is never "
                    "negative. Put its tf after its t0."
                )

    def _check_penalties(self) -> None:
        paths = (path for phase in self.description.phases for path in phase.paths)
        for row in (*self.description.constraints, *paths):
            if row.penalty is not None and not 0 < (weight := self.value(row.penalty)) < math.inf:
                self._refuse(f"The penalty of {row.label} is {weight:g}. Give a weight above 0.")

    def _end_limits(self, limits: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        pairs = []
        for end in self.description.ends:
            low, high = (float(side[end.variable]) for side in limits[end.phase])
            if end.where != "at":
                phase = self.description.phases[end.phase]
                variable = phase.variables[end.variable]
                label = f"the {end.where} value of {variable.name!r} in phase {phase.name!r}"
                first, last = self._interval(label, getattr(variable, end.where))
                if first > high + 4e-16 * abs(high) or last < low - 4e-16 * abs(low):
                    shown = f"{first:g}" if first == last else f"({first:g}, {last:g})"
                    self._refuse(
                        f"{label[0].upper()}{label[1:]}, {shown}, is outside its bounds "
                        f"({low:g}, {high:g}). Change one of them."
                    )
                low, high = min(max(low, first), last), max(min(high, last), first)
            pairs.append((low, high))
        array = np.array(pairs).reshape(-1, 2)
        return array[:, 0], array[:, 1]

    def _end_fractions(self) -> Floats:
        """Where in its phase each end lies, from 0 to 1."""
        fractions = []
        for end in self.description.ends:
            fraction = float(end.where == "final")
            if end.time is not None:
                phase, time = self.description.phases[end.phase], self.value(end.time)
                t0, tf = self.value(phase.t0), self.value(phase.tf)
                fraction = (time - t0) / (tf - t0) if tf > t0 else float(time - t0)
                if not -1e-12 <= fraction <= 1 + 1e-12:
                    self._refuse(
                        f"{phase.name}.at({phase.variables[end.variable].name}, {time:g}) lies "
                        f"outside the phase, which runs from {t0:g} to {tf:g}. Change the time."
                    )
            fractions.append(fraction)
        return np.array(fractions, dtype=float).clip(0.0, 1.0)

    def _propagate(self) -> tuple[list[Row], dict[Key, Interval]]:
        """Refuses links and times that contradict each other. The solver judges the rest."""
        structural: list[Row] = []
        declared: list[Row] = []
        for linear in self.description.linear_rows:
            constraint, offset = self.description.constraints[linear.row], self.value(linear.offset)
            low, high = self.row_low[linear.row] - offset, self.row_high[linear.row] - offset
            terms = tuple(((kind, index), factor) for kind, index, factor in linear.terms)
            row = Row(constraint.label, terms, float(low), float(high), self._size(linear.offset))
            (structural if constraint.handle is None or not terms else declared).append(row)
        intervals: dict[Key, Interval] = {}
        for kind, lows, highs in (
            ("unknown", self.low, self.high),
            ("end", self.end_low, self.end_high),
        ):
            pairs = zip(lows.tolist(), highs.tolist(), strict=True)
            intervals |= {(kind, index): pair for index, pair in enumerate(pairs)}
        broken = Network(structural).tighten(intervals) if self._check else None
        if broken is not None:
            spans = " and ".join("({:g}, {:g})".format(*intervals[k]) for k, _ in broken.terms)
            why = f"its values are confined to {spans}" if spans else "its fixed values break it"
            raise ModelError(f"Nothing satisfies {broken.label}: {why}. Make the ranges agree.")
        trial = dict(intervals)
        if declared and Network(structural + declared).tighten(trial) is None:
            return structural + declared, trial
        return structural, intervals

    def _size(self, node: Node) -> float:
        """The largest term of a sum, which sets its rounding error."""
        name, arguments, _ = self.description.graph.records[node]
        if name == "neg":
            return self._size(arguments[0])
        if name in ("add", "sub"):
            return max(abs(self.value(argument)) for argument in arguments)
        return max(abs(self.value(node)), self._latest_time)

    @cached_property
    def _latest_time(self) -> float:
        graph = self.description.graph
        times = (graph.value(t) for phase in self.description.phases for t in (phase.t0, phase.tf))
        return 1e-3 * max(abs(time or 0.0) for time in times)

    def _guess_unknowns(self) -> Floats:
        unknowns = self.description.unknowns
        intervals = dict(self.intervals)
        rows = Network(row for row in self.rows if all(key[0] == "unknown" for key, _ in row.terms))
        given = {i: u.given for i, u in enumerate(unknowns) if u.given is not None}
        for index, unknown in enumerate(unknowns):
            if unknown.guess is not None:
                given.setdefault(index, self.value(unknown.guess))
        guess = np.zeros(len(unknowns))
        for index, value in given.items():
            guess[index] = rows.settle(intervals, ("unknown", index), value)
        for index, unknown in enumerate(unknowns):
            if index not in given:
                key, default = ("unknown", index), 0.0
                if unknown.kind == "tf" and unknown.phase is not None:
                    default = self.value(self.description.phases[unknown.phase].t0, guess) + 1.0
                value = pick(intervals[key], default)
                if unknown.kind == "tf":
                    value = self._share_time(unknown.phase or 0, intervals[key], guess, value)
                guess[index] = rows.settle(intervals, key, value)
        return guess

    def _share_time(self, phase: int, interval: Interval, guess: Floats, value: float) -> float:
        """Phases that only share a deadline each get an equal part of the time that is left."""
        phases: Sequence[PhaseDescription] = self.description.phases
        t0, remaining = self.value(phases[phase].t0, guess), len(phases) - phase
        if remaining > 2 and math.isfinite(interval[1]):
            share = t0 + 2 * (value - t0) / remaining
            if share > interval[0]:
                return share
        return value


def bind(description: Description, constants: Mapping[Any, Any] | None = None) -> Binding:
    """Raises ModelError if the constants are unknown, or make the limits contradict."""
    nominal = _nominal(description)
    names, values = nominal.description.constant_indices, nominal.constants.copy()
    given = overrides_of(description, constants)
    signals = {name: given.pop(name) for name in description.signals if name in given}
    for name, value in given.items():
        values[names[name]] = value
    if (
        changed := description.with_signals(on_one_calendar(description, signals))
    ) is not description:
        binding = Binding(changed, values, check=True)
    else:
        binding = nominal.with_constants(values)
    if description.assumptions:
        named = dict(zip(names, values.tolist(), strict=True))
        check_assumptions(description, named, binding.value, INFINITE)
    return binding


@lru_cache(maxsize=2)
def _nominal(description: Description) -> Binding:
    values = np.array([constant.value for constant in description.constants], dtype=float)
    return Binding(description, values, check=True)


def guessed_values(binding: Binding, phase: int, guess: Guess, fractions: Floats) -> Floats | None:
    """The user's guess of a variable at fractions of its phase, if there is one."""
    if len(guess.nodes) == 1:
        values = binding.along(phase, guess.nodes, fractions)
        return np.asarray(values[guess.nodes[0]] + np.zeros_like(fractions))
    samples = np.array(guess.numbers or [binding.value(node) for node in guess.nodes])
    if not len(samples):
        return None
    if not guess.smooth:
        places = guess.fractions or np.linspace(0, 1, len(samples))
        return np.asarray(np.interp(fractions, places, samples))
    # A cubic through the four nearest samples.
    position = fractions * (len(samples) - 1)
    first = np.clip(position.astype(int) - 1, 0, len(samples) - 4)
    s, (a, b, c, d) = position - first, (samples[first + k] for k in range(4))
    return np.asarray(
        a + s * (b - a + (s - 1) / 2 * (c - 2 * b + a + (s - 2) / 3 * (d - 3 * c + 3 * b - a)))
    )
