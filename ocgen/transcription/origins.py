"""One calendar for a problem: the date that the times of all its signals count from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ocgen.dates.calendar import Date, Times
from ocgen.description import Description
from ocgen.errors import warn
from ocgen.graph.pieces import Pieces


def on_one_calendar(declared: Description, signals: Mapping[str, Pieces]) -> dict[str, Pieces]:
    """New data keeps to the declared origin, unless nothing else with a date is left."""
    kept = [s for name, s in declared.signals.items() if s.origin and name not in signals]
    origins = [signals[name].origin for name in declared.signals if name in signals]
    origin = declared.calendar if kept or declared.origin else next(filter(None, origins), None)
    moved = {name: counted_from(origin, signal) for name, signal in signals.items()}
    for name, signal in moved.items():
        others = (own for own in (*kept, *moved.values()) if own.origin and own is not signal)
        if signal is not signals[name]:
            warn_if_apart(signal, list(others))
    return moved


def counted_from(origin: Date | None, signal: Pieces) -> Pieces:
    if signal.origin in (None, origin):
        return signal
    grid = Times(signal.grid, signal.origin).since(origin, f"Signal {signal.name!r}")
    return replace(signal, grid=grid, origin=origin)


def warn_if_apart(signal: Pieces, others: list[Pieces]) -> None:
    """Most likely one has been given next week's data, and the other has been forgotten."""
    for other in (own for own in others if min(len(own.grid), len(signal.grid)) > 1):
        if signal.grid[0] > other.grid[-1] or signal.grid[-1] < other.grid[0]:
            warn(
                f"Signals {signal.name!r} and {other.name!r} have no date in common, so one "
                f"holds its first or its last value throughout. Times count from {signal.origin}."
            )
            return
