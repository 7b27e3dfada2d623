"""Declared values and limits, checked against the assumptions of their symbols.

A value of the wrong sign is an error: SymPy may have dropped an `Abs` or a branch. A zero where
none was promised changes an equation at that value alone, and a wide range need not be used, so
those get warnings.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from ocgen.description import Assumption, Description, Range
from ocgen.errors import ModelError, warn
from ocgen.graph.nodes import Node

_NEVER_ZERO = ("positive", "negative", "nonzero")
_WHOLENESS: dict[str, Callable[[float], bool]] = {
    "integer": lambda value: value % 1 == 0,
    "noninteger": lambda value: value % 1 != 0,
    "even": lambda value: value % 2 == 0,
    "odd": lambda value: value % 2 == 1,
}


def check_assumptions(
    description: Description,
    constants: dict[str, float],
    value_of: Callable[[Node], float],
    infinite: float,
) -> None:
    """`value_of` works out a limit. One of the size `infinite` leaves its side open."""
    for assumption in description.assumptions:
        if assumption.kind == "constant":
            value = constants[assumption.name]
            _check(assumption, f"The value of constant {assumption.name!r}", value, value, infinite)
            continue
        for label, limits in _ranges(description, assumption):
            low = -math.inf if limits.low is None else value_of(limits.low)
            high = math.inf if limits.high is None else value_of(limits.high)
            _check(assumption, label, low, high, infinite)


def _ranges(description: Description, assumption: Assumption) -> Iterator[tuple[str, Range]]:
    name = assumption.name
    if assumption.phase is None:
        parameter = next(unknown for unknown in description.unknowns if unknown.name == name)
        yield f"The range of parameter {name!r}", parameter.bounds
        return
    phase = description.phases[assumption.phase]
    where = f"{name!r} in phase {phase.name!r}"
    if assumption.kind == "time":
        for end, node in (("initial", phase.t0), ("final", phase.tf)):
            index = description.unknown_index(node)
            limits = Range(node, node) if index is None else description.unknowns[index].bounds
            yield f"The {end} value of the time {where}", limits
        return
    variable = next(variable for variable in phase.variables if variable.name == name)
    yield f"The initial value of {where}", variable.initial
    yield f"The final value of {where}", variable.final
    yield f"The range of {where}", variable.bounds


def _check(assumption: Assumption, label: str, low: float, high: float, infinite: float) -> None:
    fact, (least, most) = assumption.fact, assumption.limits
    shown = f"{low:.15g}" if low == high else f"({low:g}, {high:g})"
    conflict = f"{label} is {shown}, but its symbol is assumed {fact}"
    remedy = "Create the symbol with real=True alone, or change the numbers."
    if high < least or low > most or (fact in _WHOLENESS and not _WHOLENESS[fact](low)):
        raise ModelError(f"{conflict}, and SymPy has simplified the equations on that. {remedy}")
    if -infinite < low < least or most < high < infinite:
        warn(f"{conflict}. The equations may be wrong in the rest of that range. {remedy}")
    elif low == high == 0 and fact in _NEVER_ZERO and assumption.kind != "time":
        warn(f"{conflict}. SymPy may have dropped a branch that holds at 0. {remedy}")
