"""What a problem and its phases share: names, constants and the handles of constraints."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import sympy as sp

from ocgen.dates.calendar import Date
from ocgen.dates.values import as_times
from ocgen.errors import ModelError
from ocgen.graph.lowering import brief
from ocgen.graph.pieces import Pieces
from ocgen.graph.symbols import as_expression, as_symbol
from ocgen.model.declarations import Declared, Handle, Relation, as_relations, declare
from ocgen.model.vectors import array_symbols, as_size, element_details, one_or_each
from ocgen.names import name_of


class HasVariables(Protocol):
    name: str
    _states: dict[str, Declared]
    _controls: dict[str, Declared]
    _vectors: dict[str, Any]


class Registry:
    def __init__(self) -> None:
        self._constants: dict[str, tuple[Any, float]] = {}
        self._constant_symbols: set[Any] = set()
        self._parameters: dict[str, Declared] = {}
        self._signals: dict[str, tuple[Any, Pieces]] = {}
        self._arrays: dict[str, Any] = {}  # the matrices of those, by name
        self._handles: list[str] = []
        self._origin: Date | None = None  # the first date that was given: times count from it
        self._has_dated_times = False

    def _changed(self) -> None:
        """Called after each change of the declaration."""

    def _claim(self, name: str, phases: Iterable[HasVariables]) -> None:
        """Results are looked up by name, so a name means one thing in any one phase."""
        owners: dict[str, Mapping[str, Any]] = {
            "a constant": self._constants,
            "a parameter": self._parameters,
            "a signal": self._signals,
            "a vector or a matrix": self._arrays,
        }
        for phase in phases:
            owners[f"a state of phase {phase.name!r}"] = phase._states
            owners[f"a control of phase {phase.name!r}"] = phase._controls
            owners[f"a vector of phase {phase.name!r}"] = phase._vectors
        for role, names in owners.items():
            if name in names:
                raise ModelError(f"{name!r} is already {role}. Choose another name.")
        self._changed()

    def _in_seconds(self, time: Any, what: str) -> Any:
        """A time, or several, any of which may be a date."""
        if isinstance(time, list | tuple):
            return type(time)(self._in_seconds(entry, what) for entry in time)
        times = None if isinstance(time, sp.Basic) else as_times(time, lambda _: f"in {what}")
        if times is None:
            return time
        if times.start is not None:
            self._origin, self._has_dated_times = self._origin or times.start, True
        return times.since(self._origin, what[0].upper() + what[1:])[()]

    def _nominal(self, value: Any) -> Any:
        """With the declared values in place of constants."""
        if isinstance(value, sp.Expr) and not value.is_number:
            known = (self._constants.get(name_of(symbol)) for symbol in value.free_symbols)
            return value.xreplace(dict(filter(None, known)))
        return value

    def _variables(
        self,
        role: str,
        name: Any,
        size: Any,
        phases: Sequence[HasVariables],
        details: dict[str, Any],
    ) -> tuple[Any, list[Declared]]:
        """The symbol or the vector, and a record of each element. Nothing is registered yet."""
        symbol = result = as_symbol(name, role)
        place = "" if role == "parameter" else f" of phase {phases[0].name!r}"
        self._claim(name_of(symbol), phases)
        elements = [(symbol, details)]
        if size is not None:
            label = f"{role} {name_of(symbol)!r}{place}"
            result = array_symbols(symbol, role, (as_size(size, label),))
            elements = list(zip(result, element_details(details, size, label), strict=True))
        declared = []
        for element, own in elements:
            self._claim(name_of(element), phases)
            own["scale"] = self._nominal(own["scale"])
            declared.append(declare(element, f"{role} {name_of(element)!r}{place}", **own))
        return result, declared

    def _weight(self, weight: Any, what: str) -> Any:
        weight = as_expression(weight, what[0].upper() + what[1:])
        if weight.is_number and not (weight.is_positive and weight.is_finite):
            raise ModelError(
                f"In {what}: {brief(weight)} is no weight. Give a finite number above 0, or None "
                "for a constraint that must hold."
            )
        return weight

    def _constrain(
        self, relations: list[Relation], constraint: Any, name: str | None, penalty: Any
    ) -> Handle:
        name = f"#{len(self._handles) + 1}" if name is None else str(name)
        # Phases often share a name for a constraint; the handles stay distinct.
        while name in self._handles:
            name += f" #{len(self._handles) + 1}"
        added = as_relations(constraint, name, len(self._handles), self._constant_symbols)
        if penalty is not None:
            what = f"the penalty of constraint {name!r}"
            weights = [self._weight(w, what) for w in one_or_each(penalty, len(added), what)]
            added = [replace(row, penalty=w) for row, w in zip(added, weights, strict=True)]
        relations += added
        self._handles.append(name)
        self._changed()
        return Handle(name)
