"""Rows that are fixed weighted sums of variables, and need no generated code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.transcription.grid import Grid


class Triplets(NamedTuple):
    """Sorted by row."""

    rows: Integers
    columns: Integers
    values: Floats


class LinearRows:
    """Equalities that are appended to an NLP from row `first` on."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.targets: list[float] = []
        self.intervals: list[int] = []  # the mesh interval that owns each row, or -1
        self.labels: list[str] = []
        self.singular_rows: list[int] = []  # those that only keep a control from chattering
        self.defined: dict[int, int] = {}  # row -> its first column, which it has a weight of 1 for
        self._parts: list[Triplets] = []

    @property
    def end(self) -> int:
        return self.first + len(self.targets)

    def reserve(self, label: str, intervals: Sequence[int], target: float = 0.0) -> int:
        first = self.end
        self.targets += [target] * len(intervals)
        self.labels += [label] * len(intervals)
        self.intervals += intervals
        return first

    def add(
        self, label: str, terms: dict[int, float], target: float = 0.0, interval: int = -1
    ) -> None:
        row = self.reserve(label, [interval], target)
        columns, values = np.array(list(terms)), np.array(list(terms.values()), dtype=float)
        if values[0] == 1:
            self.defined[row] = int(columns[0])
        self.extend(Triplets(np.full(len(terms), row), columns, values))

    def extend(self, triplets: Triplets) -> None:
        self._parts.append(triplets)

    def triplets(self) -> Triplets:
        empty = Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        return Triplets(*map(np.concatenate, zip(empty, *self._parts, strict=True)))


def lobatto_rows(grid: Grid) -> Triplets:
    """The linear part of one state's equations, less the diagonal that the kernels hold.

    A point on a break has two collocation equations with the same right-hand side. Their sum is
    the point's defect. What remains says that the slope is continuous: row `size` + the break.
    """
    last = len(grid.counts) - 1
    end_weights = np.empty(last + 1)
    for group in grid.groups:
        end_weights[group.intervals] = grid.widths[group.intervals] * group.rule.weights[0]
    left_share = end_weights[:-1] / (end_weights[:-1] + end_weights[1:])
    parts = []
    for group in grid.groups:
        defect, intervals, nodes = group.rule.defect, group.intervals, grid.nodes_of(group)
        point, node = np.nonzero(group.rule.off_diagonal)
        parts.append((grid.points_of(group)[:, point], nodes[:, node], defect[point, node]))
        before, after = intervals[intervals < last, None], intervals[intervals > 0, None] - 1
        ending = (1 - left_share[before]) * defect[-1]
        parts.append((grid.size + before, nodes[intervals < last], ending))
        parts.append((grid.size + after, nodes[intervals > 0], -left_share[after] * defect[0]))
    flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    keys, merged = np.unique(rows * grid.node_count + columns, return_inverse=True)
    sums = np.bincount(merged, values).astype(float)
    return Triplets(keys // grid.node_count, keys % grid.node_count, sums)
