"""All that has been declared of a problem, as the later stages read it."""

from __future__ import annotations

from typing import Any

from ocgen.errors import ModelError, suggestion
from ocgen.model.declarations import Relation
from ocgen.model.phase import Phase
from ocgen.model.registry import Registry
from ocgen.names import Shape, name_of


class Outline(Registry):
    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"A problem's name must be a non-empty string, not {name!r}.")
        super().__init__()
        self.name = name
        self._phases: dict[str, Phase] = {}
        self._relations: list[Relation] = []
        self._links: list[tuple[Phase, Phase, frozenset[Any]]] = []
        self._objective: tuple[int, Any] | None = None  # sense, expression

    def _find_phase(self, phase: Phase | str) -> Phase:
        if isinstance(phase, list | tuple):
            raise ModelError(
                "Give one phase here, not a list. A link is problem.link(first, second): it joins "
                "the time and all states of the same name, but for those in skip=[...]."
            )
        name = name_of(phase)
        found = self._phases.get(name)
        if found is None or (isinstance(phase, Phase) and phase is not found):
            raise ModelError(
                f"{name!r} is not a phase of problem {self.name!r}.{suggestion(name, self._phases)}"
            )
        return found

    def _array_shapes(self) -> tuple[tuple[str, Shape], ...]:
        """Of the arrays that a solve can replace."""
        return tuple(
            (name, array.shape[:1] if array.cols == 1 else array.shape)
            for name, array in self._arrays.items()
            if array[0].name not in self._parameters
        )
