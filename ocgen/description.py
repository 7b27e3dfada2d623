"""A problem as plain data: all that the stages after the model know of it.

Expressions are nodes of `Description.graph`, whose inputs are

    constant i           a run-time constant
    unknown i            `unknowns[i]`: a parameter, a free time or an integral
    end i                `ends[i]`: a state or control at one instant
    state i, control i   of the phase that the expression belongs to
    start, length, fraction   time is start + fraction · length
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Literal

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import Date
from ocgen.graph.nodes import VECTOR_INPUTS, Graph, Node
from ocgen.graph.pieces import Pieces
from ocgen.graph.splines import Table
from ocgen.graph.structure import depending_on
from ocgen.names import Shape
from ocgen.threads import cached_property

Where = Literal["initial", "final", "at"]


@dataclass(frozen=True)
class Range:
    """Limits that depend on constants alone. None is an open side."""

    low: Node | None = None
    high: Node | None = None

    @property
    def is_fixed(self) -> bool:
        return self.low is not None and self.low == self.high


@dataclass(frozen=True)
class Guess:
    """Values spread over a phase, or one expression of time; or neither."""

    nodes: tuple[Node, ...] = ()
    numbers: tuple[float, ...] = ()
    smooth: bool = False  # the numbers are dense samples of a function
    fractions: tuple[float, ...] = ()  # of the phase, where the numbers are not evenly spread


@dataclass(frozen=True)
class Constant:
    name: str
    value: float
    rounds: tuple[int, Node] | None = None  # for the width of a kink: its phase, and its argument
    marks: tuple[int, int] | None = None  # for a time that gets a cut: its phase, and 0 or 1

    @property
    def is_hidden(self) -> bool:
        return self.rounds is not None or self.marks is not None


@dataclass(frozen=True)
class Variable:
    """A state or a control."""

    name: str
    unit: str = ""
    scale: float | None = None
    bounds: Range = Range()
    initial: Range = Range()
    final: Range = Range()
    guess: Guess = Guess()
    rate_of: int | None = None  # for a control that stands for the rate of this state
    definition: Node | None = None  # for a control that a reformulation adds, and users never see
    softens: tuple[int, int] | None = None  # for a slack: its path constraint, and side -1 or 1
    hold: tuple[float, ...] = ()  # for a held control: the fractions that bound its parts
    # For a held control that stands for the rate of this one, times the mean length of a part.
    steps_of: int | None = None

    @property
    def is_input(self) -> bool:
        """Whether a control is the user's own."""
        return self.rate_of is None and self.definition is None and self.steps_of is None


@dataclass(frozen=True)
class Unknown:
    name: str
    kind: Literal["parameter", "t0", "tf", "duration", "integral", "slack"]
    phase: int | None = None
    unit: str = ""
    scale: float | None = None
    bounds: Range = Range()
    guess: Node | None = None
    definition: Node | None = None  # the kink that a slack stands for
    given: float | None = None  # a guess for one solve, which comes before all declared ones
    softens: tuple[int, int] | None = None  # for a slack: its point constraint, and side -1 or 1


@dataclass(frozen=True)
class End:
    phase: int
    variable: int  # states first, then controls
    where: Where
    time: Node | None = None


@dataclass(frozen=True)
class Constraint:
    label: str
    node: Node
    bounds: Range
    handle: int | None = None  # which subject_to call it came from,
    component: int = 0  # and which element of its matrix
    is_residual: bool = False  # from implicit_dynamics, or the start of what the dynamics keep
    has_controls: bool = False
    # For the copy of a path constraint at an end that a scheme may not collocate:
    # the phase, the end and the index of the path constraint.
    stands_in: tuple[int, Where, int] | None = None
    penalty: Node | None = None  # the weight of a soft constraint


@dataclass(frozen=True)
class Integral:
    integrand: Node
    unknown: int
    row: int  # the point constraint that defines it


@dataclass(frozen=True)
class Event:
    """A jump at g = 0: the control that says which side holds, and the path constraint on g."""

    control: int
    path: int


@dataclass(frozen=True)
class PhaseDescription:
    name: str
    states: tuple[Variable, ...]
    controls: tuple[Variable, ...]
    rates: tuple[Node, ...]
    paths: tuple[Constraint, ...]
    running_cost: Node  # the integrand that enters the objective linearly, as a minimisation
    integrals: tuple[Integral, ...]
    t0: Node
    tf: Node
    duration: Node
    # The mesh that was declared: break points or a count, points, method.
    mesh: tuple[int | tuple[float, ...], int | tuple[int, ...], str | None] | None
    events: tuple[Event, ...] = ()
    unseen_jumps: tuple[Node, ...] = ()  # whose place depends on unknowns, but that are no events

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.states + self.controls

    @property
    def expressions(self) -> list[Node]:
        """Everything that is evaluated along the phase."""
        paths = [path.node for path in self.paths]
        return [*self.rates, *paths, self.running_cost, *(i.integrand for i in self.integrals)]

    def with_expressions(self, nodes: Iterable[Node]) -> PhaseDescription:
        new = iter(nodes)
        return replace(
            self,
            rates=tuple(next(new) for _ in self.rates),
            paths=tuple(replace(path, node=next(new)) for path in self.paths),
            running_cost=next(new),
            integrals=tuple(replace(integral, integrand=next(new)) for integral in self.integrals),
        )

    @property
    def slacks(self) -> dict[int, Node]:
        """The controls that stand for kinks, with those."""
        modes = {event.control for event in self.events}
        pairs = ((k, control.definition) for k, control in enumerate(self.controls))
        return {k: node for k, node in pairs if node is not None and k not in modes}


@dataclass(frozen=True)
class LinearRow:
    """A point constraint that is a plain weighted sum: Σ coefficient · input + offset."""

    row: int
    terms: tuple[tuple[str, int, float], ...]  # kind, index, coefficient
    offset: Node


@dataclass(frozen=True)
class JumpTable:
    """The table that holds the jumps of these step signals, for a phase with free times."""

    phase: int
    table: int
    room: int  # for so many jumps
    signals: tuple[int, ...]
    conditions: tuple[Node, ...]  # that each jump has passed


@dataclass(frozen=True)
class Assumption:
    """What a symbol told SymPy of its values."""

    kind: Literal["constant", "parameter", "variable", "time"]
    name: str
    phase: int | None
    fact: str  # in SymPy's word, such as "positive" or "integer"

    @property
    def limits(self) -> tuple[float, float]:
        """Of the values that it allows."""
        low = 0.0 if self.fact in ("zero", "positive", "nonnegative") else -math.inf
        return low, 0.0 if self.fact in ("zero", "negative", "nonpositive") else math.inf


@dataclass(frozen=True)
class Recession:
    """Marks the description of a horizon that a controller moves through time."""

    measured: int  # the first so many states; any others stand for controls with rates
    # The constant that is added to all times. The next is the lag of step signals, and then come
    # the scales of the penalties.
    clock: int


@dataclass(frozen=True, eq=False)
class Description:
    """Built packages hold it as a pickle, so a new field here or in its parts needs a default."""

    name: str
    graph: Graph
    tables: tuple[Table, ...]  # the signals first
    constants: tuple[Constant, ...]
    unknowns: tuple[Unknown, ...]
    ends: tuple[End, ...]
    phases: tuple[PhaseDescription, ...]
    constraints: tuple[Constraint, ...]  # the point constraints
    linear_rows: tuple[LinearRow, ...]
    handles: tuple[str, ...]  # the name of each subject_to call
    objective: Node  # as a minimisation, less the running costs
    sense: int  # 1 to minimise, -1 to maximise
    objective_unit: str = field(default="", kw_only=True)
    assumptions: tuple[Assumption, ...] = ()
    arrays: tuple[tuple[str, Shape], ...] = ()  # the constants and signals that have elements
    jump_tables: tuple[JumpTable, ...] = ()
    receding: Description | None = None  # as a controller poses it, if it can be one,
    recession: Recession | None = None  # and what marks that
    origin: Date | None = None  # that times count from, if a time is declared as a date

    @cached_property
    def constant_indices(self) -> dict[str, int]:
        return {constant.name: index for index, constant in enumerate(self.constants)}

    @cached_property
    def signals(self) -> dict[str, Pieces]:
        return {t.name: t for t in self.tables if isinstance(t, Pieces) and t.is_signal}

    @property
    def calendar(self) -> Date | None:
        """The date that times count from."""
        return self.origin or next((s.origin for s in self.signals.values() if s.origin), None)

    def with_signals(self, signals: Mapping[str, Pieces]) -> Description:
        if all(self.signals[name] is signal for name, signal in signals.items()):
            return self
        tables = (*(self.signals | dict(signals)).values(), *self.tables[len(self.signals) :])
        return replace(self, tables=tables)

    def signals_in(self, phase: int) -> dict[int, Pieces]:
        """Those that are read along a phase, by their place among the tables."""
        records = (self.graph.records[n] for n in self.timed_nodes[phase]) if self.signals else ()
        used = {payload[0] for name, _, payload in records if name == "table"}
        return {k: signal for k, signal in enumerate(self.signals.values()) if k in used}

    def slopes_in(self, phase: int) -> list[Pieces]:
        """The linear signals whose slope is read along a phase. That jumps at their kinks."""
        records = (self.graph.records[n] for n in self.timed_nodes[phase]) if self.signals else ()
        used = {payload[0] for name, _, payload in records if name == "table" and any(payload[1])}
        signals = enumerate(self.signals.values())
        return [signal for k, signal in signals if k in used and signal.interpolation == "linear"]

    @cached_property
    def has_holds_or_signals(self) -> bool:
        return bool(self.signals) or any(c.hold for phase in self.phases for c in phase.controls)

    @cached_property
    def has_soft_constraints(self) -> bool:
        paths = (path for phase in self.phases for path in phase.paths)
        return any(row.penalty is not None for row in (*self.constraints, *paths))

    def has_fixed_times(self, phase: int) -> bool:
        own = self.phases[phase]
        return self.unknown_index(own.t0) is None and self.unknown_index(own.tf) is None

    def unknown_index(self, node: Node) -> int | None:
        """Which unknown a node is, if it is one."""
        operation, _, payload = self.graph.records[node]
        return payload[1] if operation == "input" and payload[0] == "unknown" else None

    def with_guesses(
        self, unknowns: Mapping[int, float], variables: Mapping[tuple[int, int], Guess]
    ) -> Description:
        """`unknowns` replaces all that were given before. `variables` is by phase and number."""
        phases = []
        for index, phase in enumerate(self.phases):
            own = tuple(
                replace(variable, guess=variables.get((index, number), variable.guess))
                for number, variable in enumerate(phase.variables)
            )
            count = len(phase.states)
            phases.append(replace(phase, states=own[:count], controls=own[count:]))
        given = (replace(u, given=unknowns.get(index)) for index, u in enumerate(self.unknowns))
        return replace(self, unknowns=tuple(given), phases=tuple(phases))

    def first_quantities(self) -> list[int]:
        """Where each phase's quantities start, and then how many there are in all.

        Quantities are the unknowns, then for each phase its states, controls, length and start.
        """
        sizes = (len(phase.variables) + 2 for phase in self.phases)
        return list(accumulate(sizes, initial=len(self.unknowns)))

    def input_names(self, phase: PhaseDescription) -> Callable[[str, int], str]:
        """What to call each input of a phase's expressions in a message."""
        named: dict[str, Sequence[Constant | Unknown | Variable]] = {"constant": self.constants}
        named |= {"unknown": self.unknowns, "state": phase.states, "control": phase.controls}
        return lambda kind, index: named[kind][index].name if kind in named else "t"

    def quantity_names(self) -> list[str]:
        names = [unknown.name for unknown in self.unknowns]
        for phase in self.phases:
            names += [variable.name for variable in phase.variables]
            names += [f"{phase.name}.duration", f"{phase.name}.t0"]
        return names

    @cached_property
    def loose_controls(self) -> list[dict[Where, list[int]]]:
        """By phase and end: the controls that move only states whose costates are zero there."""
        found: list[dict[Where, list[int]]] = []
        for index, phase in enumerate(self.phases):
            always = [phase.running_cost, *(integral.integrand for integral in phase.integrals)]
            always += [path.node for path in phase.paths if path.bounds.is_fixed]
            found.append({})
            for where in ("initial", "final"):
                # A sample inside the phase may fall on either end.
                used = {
                    e.variable for e in self.ends if e.phase == index and e.where in (where, "at")
                }
                rates = [rate for state, rate in enumerate(phase.rates) if state in used]
                inputs = set(self.graph.inputs(always + rates))
                found[-1][where] = [
                    control
                    for control, own in enumerate(phase.controls)
                    if ("control", control) not in inputs
                    and len(phase.states) + control not in used
                    and not own.bounds.is_fixed
                    and own.definition is None
                    and not own.hold
                ]
        return found

    @cached_property
    def held_paths(self) -> list[dict[int, list[int]]]:
        """By phase: the path constraints that vary only with held controls, and those controls."""
        found: list[dict[int, list[int]]] = []
        for phase in self.phases:
            found.append({})
            for row, path in enumerate(phase.paths if any(c.hold for c in phase.controls) else ()):
                inputs = [key for key in self.graph.inputs([path.node]) if key[0] in VECTOR_INPUTS]
                if all(kind == "control" and phase.controls[k].hold for kind, k in inputs):
                    found[-1][row] = [k for _, k in inputs]
        return found

    @cached_property
    def timed_nodes(self) -> list[list[Node]]:
        """By phase: the terms that vary with time, and with no variable."""
        found = []
        for phase in self.phases:
            timed = depending_on(self.graph, phase.expressions, ["fraction"])
            moved = depending_on(self.graph, phase.expressions, ["state", "control", "unknown"])
            found.append(sorted(timed - moved))
        return found

    @cached_property
    def packed_tables(self) -> Floats:
        """As the C code reads them: the offset of each table, then the tables."""
        tables = [table.packed() for table in self.tables]
        offsets = list(accumulate(map(len, tables), initial=len(tables)))[:-1]
        return np.concatenate([np.array(offsets, dtype=float), *tables])
