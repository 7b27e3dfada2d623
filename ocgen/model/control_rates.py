"""The variables that `phase.rate(control)` needs, added to a copy of the problem.

A plain control becomes a state, and its rate a control. A held one gets a second held control for
its steps. Only a rate that the problem uses counts: one that only reads a solution changes nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import sympy as sp

from ocgen.graph.symbols import PhaseValue
from ocgen.model.declarations import Declared, Relation
from ocgen.model.outline import Outline
from ocgen.model.phase import Phase
from ocgen.names import rate_control, step_control

_FREE = None, None


def with_control_rates(problem: Outline) -> Outline:
    if not any(phase._control_rates for phase in problem._phases.values()):
        return problem
    used, changed = _used_rates(problem), copy(problem)
    changed._phases = {
        name: _with_rates(phase, [c for c in phase._controls if (name, c) in used])
        for name, phase in problem._phases.items()
    }
    changed._links = []
    for first, second, skip in problem._links:
        # A link joins only what was declared a state.
        rated = {control for phase, control in used if phase in (first.name, second.name)}
        changed._links.append(
            (changed._phases[first.name], changed._phases[second.name], skip | rated)
        )
    return changed


def _with_rates(phase: Phase, names: list[str]) -> Phase:
    changed = copy(phase)
    changed._states, changed._controls = dict(phase._states), dict(phase._controls)
    changed._rates = dict(phase._rates)
    for name in names:
        control = phase._controls[name]
        symbol = sp.Symbol((step_control if control.hold else rate_control)(name), real=True)
        rate = Declared(symbol, f"the rate of {control.label}", _FREE, _FREE, _FREE, (), None, "")
        if control.hold:
            rate = replace(rate, scale=control.scale, hold=control.hold, steps_of=name)
        else:
            changed._states[name], changed._rates[name] = changed._controls.pop(name), symbol
        changed._controls[rate.name] = rate
    return changed


def _used_rates(problem: Outline) -> set[tuple[str, str]]:
    """The names of the phases and the controls."""
    pending = [(p.name, term) for p in problem._phases.values() for term in _expressions(p)]
    pending += [("", term) for relation in problem._relations for term in _terms(relation)]
    pending += [("", side) for own in problem._parameters.values() for side in own.bounds]
    pending += [("", problem._objective[1])] if problem._objective else []
    used, seen = set(), set[tuple[str, int]]()
    while pending:
        name, term = pending.pop()
        if term is None or (name, id(term)) in seen:
            continue
        seen.add((name, id(term)))
        name = term.phase if isinstance(term, PhaseValue) else name
        rates = problem._phases[name]._control_rates if name in problem._phases else {}
        if (term.is_Symbol or term.is_Derivative) and term in rates:
            used.add((name, rates[term]))
        pending += [(name, argument) for argument in term.args]
    return used


def _expressions(phase: Phase) -> Iterator[Any]:
    yield from (*phase._rates.values(), *phase._residuals)
    for relation in phase._paths:
        yield from _terms(relation)
    for variable in (phase._states | phase._controls).values():
        yield from (*variable.bounds, *variable.initial, *variable.final)


def _terms(relation: Relation) -> tuple[Any, ...]:
    return relation.expression, relation.minus, *relation.limits
