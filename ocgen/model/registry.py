"""What a problem and its phases share: names, constants and the handles of constraints."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import sympy as sp

from ocgen.errors import ModelError
from ocgen.model.declarations import Declared, Handle, Relation, as_relations


class HasVariables(Protocol):
    name: str
    _states: dict[str, Declared]
    _controls: dict[str, Declared]


class Registry:
    def __init__(self) -> None:
        self._constants: dict[str, tuple[Any, float]] = {}
        self._parameters: dict[str, Declared] = {}
        self._handles: list[str] = []

    def _changed(self) -> None:
        """Called after each change of the declaration."""

    def _claim(self, name: str, phases: Iterable[HasVariables]) -> None:
        """Results are looked up by name, so a name means one thing in any one phase."""
        owners: dict[str, Mapping[str, Any]] = {
            "a constant": self._constants,
            "a parameter": self._parameters,
        }
        for phase in phases:
            owners[f"a state of phase {phase.name!r}"] = phase._states
            owners[f"a control of phase {phase.name!r}"] = phase._controls
        for role, names in owners.items():
            if name in names:
                raise ModelError(f"{name!r} is already {role}. Choose another name.")
        self._changed()

    def _nominal(self, value: Any) -> Any:
        """With the declared values in place of constants."""
        values = dict(self._constants.values())
        return value.xreplace(values) if isinstance(value, sp.Expr) else value

    def _constrain(self, relations: list[Relation], constraint: Any, name: str | None) -> Handle:
        name = f"#{len(self._handles) + 1}" if name is None else str(name)
        # Phases often share a name for a constraint; the handles stay distinct.
        while name in self._handles:
            name += f" #{len(self._handles) + 1}"
        constants = {symbol for symbol, _ in self._constants.values()}
        relations += as_relations(constraint, name, len(self._handles), constants)
        self._handles.append(name)
        self._changed()
        return Handle(name)
