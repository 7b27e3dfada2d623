"""The declared problem's expressions as tapes. Each program makes them once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ocgen.certify.scan import Key, Tape
from ocgen.description import Description, PhaseDescription
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.structure import depending_on, linear_terms
from ocgen.runtime.abi import has_function
from ocgen.runtime.program import Program

VARIABLES = "state", "control"


class Limit(NamedTuple):
    """One side of an inequality along a phase."""

    row: int  # a state, or after those a path constraint
    sign: int  # 1 for the upper side
    label: str
    is_hard: bool
    has_controls: bool


@dataclass(frozen=True, eq=False)
class PhaseTapes:
    """Their variables are the states, the controls and the fraction of the phase. Their scalars are
    the constants, the unknowns, the start and the length."""

    rows: Tape  # the states, the path constraints, and then the terms of each that are steady
    limits: list[Limit]
    limited: list[int]  # the variables that those read
    margins: Tape  # the row of each limit
    integrands: Tape  # the rates, the integrands, and the running cost
    timed: Tape  # what of those varies with time alone


@dataclass(frozen=True, eq=False)
class Tapes:
    points: Tape  # the point constraints and the objective, of the unknowns and the ends
    phases: list[PhaseTapes]


_made: WeakKeyDictionary[Program, Tapes | None] = WeakKeyDictionary()


def tapes_of(program: Program) -> Tapes | None:
    """None for a package that was built before its runtime could run them."""
    if program not in _made:
        is_able = has_function(program.runtime, "ocgen_scan_maxima")
        _made[program] = _tapes(program) if is_able else None
    return _made[program]


def _places(**counts: int) -> dict[Key, int]:
    keys = ((kind, index) for kind, count in counts.items() for index in range(count))
    return {key: place for place, key in enumerate(keys)}


def _tapes(program: Program) -> Tapes:
    description = program.description
    graph = Graph(description.graph.records)  # other threads read the original
    constants, unknowns = len(description.constants), len(description.unknowns)
    roots = [*(row.node for row in description.constraints), description.objective]
    variables = _places(unknown=unknowns, end=len(description.ends))
    points = Tape(program.runtime, graph, roots, variables, _places(constant=constants))
    scalars = _places(constant=constants, unknown=unknowns, start=1, length=1)

    def maker(phase: PhaseDescription) -> Callable[[Sequence[Node]], Tape]:
        variables = _places(state=len(phase.states), control=len(phase.controls), fraction=1)
        return lambda roots: Tape(program.runtime, graph, roots, variables, scalars)

    phases = enumerate(description.phases)
    return Tapes(points, [_phase(description, graph, k, maker(phase)) for k, phase in phases])


def _phase(
    description: Description, graph: Graph, index: int, tape: Callable[[Sequence[Node]], Tape]
) -> PhaseTapes:
    phase = description.phases[index]
    rows = [graph.input("state", k) for k in range(len(phase.states))]
    rows += [path.node for path in phase.paths]
    sides = [(s.bounds, f"the bound of {s.name!r}", True, False) for s in phase.states]
    sides += [(p.bounds, p.label, p.penalty is None, p.has_controls) for p in phase.paths]
    limits = [
        Limit(row, sign, label, is_hard, has_controls)
        for row, (bounds, label, is_hard, has_controls) in enumerate(sides)
        for sign, side in ((-1, bounds.low), (1, bounds.high))
        if side is not None and not bounds.is_fixed
    ]
    varying = depending_on(graph, rows, ("state", "control", "fraction"))
    steady = [
        graph.sum(graph.mul(*term) for term in terms.items() if term[0] not in varying)
        for terms in (linear_terms(graph, row, varying) for row in rows)
    ]
    integrands = [*phase.rates, *(i.integrand for i in phase.integrals), phase.running_cost]
    timed = set(description.timed_nodes[index])
    read = (graph.records[n][1] for n in graph.reachable(phase.expressions) if n not in timed)
    outermost = timed.intersection(set(phase.expressions).union(*read))
    inputs = graph.inputs(rows[limit.row] for limit in limits)
    return PhaseTapes(
        tape(rows + steady),
        limits,
        [k + len(phase.states) * (kind == "control") for kind, k in inputs if kind in VARIABLES],
        tape([rows[limit.row] for limit in limits]),
        tape(integrands),
        tape(sorted(outermost)),
    )
