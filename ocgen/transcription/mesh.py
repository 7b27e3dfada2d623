"""The mesh that a user asks for."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.errors import ModelError, suggestion, suggests_keywords
from ocgen.limits import MAX_INTERVAL_POINTS, MAX_POINTS
from ocgen.transcription.schemes import SCHEMES, scheme_named


@dataclass(frozen=True, init=False)
class Mesh:
    """How a phase is divided for collocation.

    `intervals` is a count, or break points from 0 to 1. `points` is the number of collocation
    points in every interval, or one number for each. `method` is "radau" (left end collocated),
    "radau-right", "lobatto", or None for ocgen's choice.
    """

    intervals: int | tuple[float, ...]
    points: int | tuple[int, ...]
    method: str | None

    @suggests_keywords
    def __init__(self, intervals: Any = 10, points: Any = 5, method: str | None = None) -> None:
        if method is not None and method not in tuple(SCHEMES):
            raise ModelError(f"There is no method {method!r}.{suggestion(str(method), SCHEMES)}")
        intervals = _as_intervals(intervals)
        count = intervals if isinstance(intervals, int) else len(intervals) - 1
        points = _as_points(points, count, scheme_named(method).fewest_points)
        total = points * count if isinstance(points, int) else sum(points)
        if total > MAX_POINTS:
            raise ModelError(
                f"The mesh has {total:,} points, and the limit is {MAX_POINTS:,}. Use fewer."
            )
        self.__dict__.update(intervals=intervals, points=points, method=method)

    def _breaks(self) -> Floats:
        if isinstance(self.intervals, int):
            return np.arange(self.intervals + 1) / self.intervals
        return np.array(self.intervals)

    def _counts(self) -> Integers:
        if isinstance(self.points, tuple):
            return np.array(self.points)
        count = self.intervals if isinstance(self.intervals, int) else len(self.intervals) - 1
        return np.full(count, self.points)


def without_empty(breaks: Floats, counts: Integers) -> tuple[Floats, Integers]:
    """Less the intervals of no width, which a switch leaves when it moves onto its neighbour."""
    kept = np.diff(breaks) > 0
    return np.concatenate([[0.0], breaks[1:][kept]]), counts[kept]


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _as_intervals(intervals: Any) -> int | tuple[float, ...]:
    if _is_count(intervals) and intervals >= 1:
        return int(intervals)
    try:
        breaks = np.array(intervals, dtype=float)
    except (TypeError, ValueError):
        breaks = np.empty(0)
    if breaks.ndim != 1 or len(breaks) < 2:
        raise ModelError(
            "A mesh's intervals must be a whole number from 1 up, or break points from 0 to 1, "
            f"not {intervals!r}."
        )
    if not (abs(breaks[0]) <= 1e-12 and abs(breaks[-1] - 1) <= 1e-12):
        raise ModelError(
            f"A mesh's break points must run from 0 to 1, not from {breaks[0]:g} to "
            f"{breaks[-1]:g}. Give them as fractions of the phase."
        )
    breaks[0], breaks[-1] = 0.0, 1.0
    rising = np.diff(breaks) > 0
    if not rising.all():
        at = int(rising.argmin())
        raise ModelError(
            f"A mesh's break points must increase, but {breaks[at + 1]:g} follows {breaks[at]:g}."
        )
    return tuple(breaks.tolist())


def _as_points(points: Any, intervals: int, least: int) -> int | tuple[int, ...]:
    several = np.ndim(points) == 1
    counts = list(points) if several else [points]
    if several and len(counts) != intervals:
        raise ModelError(
            f"The mesh has {intervals} interval(s) but {len(counts)} numbers of points. Give one "
            "number, or one for each interval."
        )
    for count in counts:
        if not _is_count(count) or not least <= count <= MAX_INTERVAL_POINTS:
            raise ModelError(
                f"The points in an interval must be a whole number from {least} to the limit of "
                f"{MAX_INTERVAL_POINTS}, not {count!r}. For more accuracy, use more intervals."
            )
    return tuple(map(int, counts)) if several else int(points)
