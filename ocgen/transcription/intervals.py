"""Interval propagation through linear rows: what links and times imply for one another."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

Key = tuple[str, int]  # an input: ("unknown", i) or ("end", i)
Interval = tuple[float, float]

LOOSE = 1e6  # bounds this far apart say nothing about where the answer is
VISITS = 100  # a row, on average: rows in a circle can narrow each other for ever
LONGEST = 16  # terms in a row that narrows them; a longer one is only checked


@dataclass(frozen=True)
class Row:
    label: str
    terms: tuple[tuple[Key, float], ...]
    low: float
    high: float
    size: float  # of the numbers that its limits were worked out from


class Network:
    """Rows, and the inputs through which they act on one another."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(rows)
        self._readers: dict[Key, list[int]] = defaultdict(list)
        for index, row in enumerate(self.rows):
            for key, _ in row.terms:
                self._readers[key].append(index)

    def tighten(self, intervals: dict[Key, Interval], changed: Key | None = None) -> Row | None:
        """Narrow the intervals in place. Returns a row that cannot hold, if it meets one."""
        pending: dict[int, None] = dict.fromkeys(
            range(len(self.rows)) if changed is None else self._readers[changed]
        )
        for _ in range(VISITS * len(self.rows)):
            if not pending:
                break
            index = next(iter(pending))
            narrowed = _narrow(intervals, self.rows[index])
            if narrowed is None:
                return self.rows[index]
            pending |= {reader: None for key in narrowed for reader in self._readers[key]}
            del pending[index]
        return None

    def settle(self, intervals: dict[Key, Interval], key: Key, value: float) -> float:
        """Fix one input as near to `value` as it can be, and pass that on if nothing objects."""
        low, high = intervals[key]
        value = min(max(value, low), high)
        if low < high:
            intervals[key] = value, value
            trial = dict(intervals)
            if self.tighten(trial, key) is None:
                intervals.update(trial)
        return value


def _narrow(intervals: dict[Key, Interval], row: Row) -> list[Key] | None:
    """The inputs whose intervals one row has narrowed; None if it cannot hold."""
    spans = [sorted(factor * side for side in intervals[key]) for key, factor in row.terms]
    sizes = [abs(side) for span in spans for side in span if math.isfinite(side)]
    slack = 1e-12 * max([row.size, *sizes])
    least, most = sum(span[0] for span in spans), sum(span[1] for span in spans)
    if least > row.high + slack or most < row.low - slack:
        return None
    narrowed = []
    for index, (key, factor) in enumerate(row.terms if len(spans) <= LONGEST else ()):
        others = spans[:index] + spans[index + 1 :]
        lowest = (row.low - sum(span[1] for span in others)) / factor
        highest = (row.high - sum(span[0] for span in others)) / factor
        old = intervals[key]
        low, high = (min(max(side, old[0]), old[1]) for side in sorted((lowest, highest)))
        if (low, high) != old:
            intervals[key] = low, high
            narrowed.append(key)
    return narrowed


def pick(interval: Interval, default: float = 0.0) -> float:
    """A neutral value inside an interval."""
    low, high = interval
    if high - low < LOOSE * max(1.0, min(abs(low), abs(high)) * 1e-5) and math.isfinite(high - low):
        if low > 0 and high > 1000 * low:
            return math.sqrt(low * high)
        return (low + high) / 2
    if low < default < high:
        return default
    return low + max(1.0, 0.1 * abs(low)) if low >= default else high - max(1.0, 0.1 * abs(high))
