"""A record whose polynomials and error estimate are worked out when they are first read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ocgen.results.record import Record

DEFERRED = ("phases", "mesh_error", "accuracy", "point_multipliers", "history")


class _Deferred:
    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, record: DeferredRecord | None, _: type) -> Any:
        if record is None:
            return self
        whole = vars(record)["complete"](record)
        vars(record).update({name: getattr(whole, name) for name in DEFERRED})
        return vars(record)[self._name]


class DeferredRecord(Record):
    """It travels from a worker without the means to complete it. `adopt` then gives those."""

    phases: Any = _Deferred()
    mesh_error: Any = _Deferred()
    accuracy: Any = _Deferred()
    point_multipliers: Any = _Deferred()
    history: Any = _Deferred()

    @classmethod
    def like(cls, other: Record, **changes: Any) -> DeferredRecord:
        record = cls.__new__(cls)
        vars(record).update({k: v for k, v in vars(other).items() if k not in DEFERRED}, **changes)
        return record

    def adopt(self, complete: Callable[[Record], Record]) -> None:
        vars(self)["complete"] = complete

    def __getstate__(self) -> dict[str, Any]:
        if "complete" in vars(self):
            _ = self.phases
        return {name: value for name, value in vars(self).items() if name != "complete"}
