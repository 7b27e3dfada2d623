"""The positions of an NLP's nonzeros: a pattern spread over a layout.

Values are stored in this order: each segment's pointwise entries, in blocks of 8 points with each
entry contiguous within a block; for the Jacobian, the entries of D and of the linear rows; then
the entries that are sums, each position once.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocgen.arrays import Floats, Indices, Integers
from ocgen.threads import cached_property
from ocgen.transcription.block import Block
from ocgen.transcription.grid import Group
from ocgen.transcription.layout import Layout, refuse_overflow
from ocgen.transcription.linear import Triplets
from ocgen.transcription.pattern import BLOCK, HESSIAN, JACOBIAN, Pattern, Position


def block_columns(layout: Layout, block: Block) -> list[int]:
    """The NLP's column for each of a phase's: at the first point, or the only one, or -1."""
    variables = range(block.states + block.controls)
    firsts = [block.first_column(v) + block.grid.offset * (v < block.states) for v in variables]
    unknowns = range(len(layout.description.unknowns))
    return [*firsts, block.length_column, block.start_column, *unknowns]


def block_rows(layout: Layout, block: Block) -> list[int]:
    firsts = range(block.rows.start, block.rows.stop, block.grid.size)
    integrals = layout.description.phases[block.phase].integrals
    return [*firsts, *(int(layout.point_rows[integral.row]) for integral in integrals)]


def point_columns(layout: Layout) -> list[int]:
    return [*range(len(layout.description.unknowns)), *layout.end_columns.tolist()]


@dataclass(frozen=True, eq=False)
class Pointwise:
    """A segment's entries: at point i, each lies at `firsts` + i · `steps`."""

    block: Block
    at: int
    firsts: Integers  # (entry, row or column)
    steps: Integers

    @property
    def count(self) -> int:
        return len(self.firsts) * self.block.grid.size

    def slot(self, entry: int, point: int) -> int:
        first = point - point % BLOCK
        width = min(BLOCK, self.block.grid.size - first)
        return self.at + first * len(self.firsts) + entry * width + point % BLOCK

    def read(self, nonzeros: Floats) -> Floats:
        """(entry, point)"""
        size, entries = self.block.grid.size, len(self.firsts)
        whole, own = size - size % BLOCK, nonzeros[self.at : self.at + self.count]
        blocks = own[: whole * entries].reshape(whole // BLOCK, entries, BLOCK).swapaxes(0, 1)
        tail = own[whole * entries :].reshape(entries, size - whole)
        return np.concatenate([blocks.reshape(entries, whole), tail], axis=1)

    def write(self, axis: int, out: Indices) -> None:
        size, entries = self.block.grid.size, len(self.firsts)
        firsts, steps = (a[:, axis, np.newaxis].astype(np.int32) for a in (self.firsts, self.steps))
        points, whole = np.arange(size, dtype=np.int32), size - size % BLOCK
        middle = self.at + whole * entries
        blocks = out[self.at : middle].reshape(whole // BLOCK, entries, BLOCK)
        np.multiply(points[:whole].reshape(-1, 1, BLOCK), steps, out=blocks)
        blocks += firsts
        out[middle : self.at + self.count] = (firsts + steps * points[whole:]).ravel()

    def find(self, row: int, column: int) -> int | None:
        offsets = np.array([row, column]) - self.firsts
        points = (offsets * self.steps).sum(axis=1) // self.steps.sum(axis=1)
        matches = (offsets == self.steps * points[:, np.newaxis]).all(axis=1)
        for entry in np.flatnonzero(matches & (points >= 0) & (points < self.block.grid.size)):
            return self.slot(int(entry), int(points[entry]))
        return None


@dataclass(frozen=True, eq=False)
class Folded(Pointwise):
    """Those of a segment with held controls. Entries that fall on one position are summed."""

    positions: Indices  # (row or column, nonzero)
    slots: Indices  # for each entry as a kernel writes it, its nonzero

    @classmethod
    def of(cls, plain: Pointwise, is_hessian: bool) -> Folded:
        """`plain` has the columns that the controls would have if none were held."""
        block, spread = plain.block, np.empty((2, plain.count), np.int32)
        columns = block.control_columns.ravel()
        for axis, out in enumerate(spread):
            replace(plain, at=0).write(axis, out)
            if axis or is_hessian:
                is_control = out < 0
                out[is_control] = columns[out[is_control] + len(columns)]
        if is_hessian:
            spread = np.sort(spread, axis=0)[::-1]
        _, firsts, inverse = np.unique(_keys(*spread), return_index=True, return_inverse=True)
        ranks = np.argsort(np.argsort(firsts)).astype(np.int32)
        positions = spread[:, np.sort(firsts)]
        return cls(block, plain.at, plain.firsts, plain.steps, positions, ranks[inverse])

    @property
    def count(self) -> int:
        return int(self.positions.shape[1])

    def read(self, nonzeros: Floats) -> Floats:
        unfolded = Pointwise(self.block, 0, self.firsts, self.steps)
        return unfolded.read(nonzeros[self.at + self.slots])

    def write(self, axis: int, out: Indices) -> None:
        out[self.at : self.at + self.count] = self.positions[axis]

    @cached_property
    def _sorted(self) -> tuple[Integers, Integers]:
        keys = _keys(*self.positions)
        return np.sort(keys), np.argsort(keys)

    def find(self, row: int, column: int) -> int | None:
        (keys, order), key = self._sorted, _keys(row, column)
        at = np.searchsorted(keys, key)
        return self.at + int(order[at]) if at < len(keys) and keys[at] == key else None


def _keys(rows: Any, columns: Any) -> Any:
    return np.left_shift(rows, 32, dtype=np.int64) + columns


@dataclass(frozen=True, eq=False)
class Differences:
    """The entries of D off its diagonal, for all the states on intervals of one degree."""

    block: Block
    group: Group
    at: int

    @cached_property
    def _places(self) -> tuple[Integers, ...]:
        return np.nonzero(self.group.rule.off_diagonal)

    @property
    def values(self) -> Floats:
        """For one state on one interval."""
        return np.asarray(self.group.rule.defect[self._places])

    @property
    def count(self) -> int:
        return self.block.states * len(self.group.intervals) * len(self.group.rule.points) ** 2

    def write(self, axis: int, out: Indices) -> None:
        block, grid = self.block, self.block.grid
        first, stride = ((block.first_row, grid.size), (block.first_state, grid.node_count))[axis]
        one_state = (grid.firsts[self.group.intervals, None] + self._places[axis]).astype(np.int32)
        states = first + stride * np.arange(block.states, dtype=np.int32)
        view = out[self.at : self.at + self.count].reshape(block.states, one_state.size)
        np.add(states[:, np.newaxis], one_state.ravel(), out=view)


class Sparsity:
    """Of the Jacobian or of the Hessian's lower triangle."""

    def __init__(self, layout: Layout, pattern: Pattern, callback: int) -> None:
        self._layout, self._is_hessian = layout, callback == HESSIAN
        self.size = 0
        self.pointwise = [self._add_pointwise(block, pattern, callback) for block in layout.blocks]
        self.differences: list[list[Differences]] = []
        self.linear = Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        if callback == JACOBIAN:
            self.differences = [self._add_differences(block) for block in layout.blocks]
            self.linear = layout.linear.triplets()
        self.linear_at = self.size
        self.sums_at = self.size + len(self.linear.values)
        self._sums: dict[Position, int] = {}
        self.block_slots = [
            self._slots(pattern.phases[block.phase].kernels[callback].sums, *self._axes(block))
            for block in layout.blocks
        ]
        columns = point_columns(layout)
        rows = columns if self._is_hessian else layout.point_rows.tolist()
        self.point_slots = self._slots(pattern.point[callback].entries, rows, columns)
        self.size = self.sums_at + len(self._sums)
        refuse_overflow("nonzeros in one matrix", self.size)

    def _axes(self, block: Block) -> tuple[list[int], list[int]]:
        columns = block_columns(self._layout, block)
        return columns if self._is_hessian else block_rows(self._layout, block), columns

    def _add_pointwise(self, block: Block, pattern: Pattern, callback: int) -> Pointwise:
        shape = pattern.phases[block.phase].kernels[callback]
        entries = shape.entries if block.is_cut else shape.entries[: shape.uncut]
        local = np.array(entries, dtype=np.intp).reshape(-1, 2)
        rows, columns = (np.array(axis, dtype=np.intp) for axis in self._axes(block))
        if block.held:  # negative columns stand in for the controls', counted back from their end
            stand_ins = block.grid.size * np.arange(-block.controls, 0)
            columns[block.states :][: block.controls] = stand_ins
            rows = columns if self._is_hessian else rows
        firsts = np.stack([rows[local[:, 0]], columns[local[:, 1]]], axis=1)
        variables = block.states + block.controls
        steps = local < [variables if self._is_hessian else block.states + block.paths, variables]
        if self._is_hessian:
            upper = firsts[:, 0] < firsts[:, 1]
            firsts[upper], steps[upper] = firsts[upper, ::-1], steps[upper, ::-1]
        pointwise = Pointwise(block, self.size, firsts, steps.astype(np.intp))
        refuse_overflow("nonzeros in one matrix", self.size + pointwise.count)
        if block.held:
            pointwise = Folded.of(pointwise, self._is_hessian)
        self.size += pointwise.count
        return pointwise

    def _add_differences(self, block: Block) -> list[Differences]:
        parts = []
        for group in block.grid.groups if not block.grid.scheme.shares_points else []:
            parts.append(Differences(block, group, self.size))
            self.size += parts[-1].count
        refuse_overflow("nonzeros in one matrix", self.size)
        return parts

    def _slots(self, local: Iterable[Position], rows: list[int], columns: list[int]) -> Indices:
        return np.array([self._slot(rows[r], columns[c]) for r, c in local], dtype=np.int32)

    def _slot(self, row: int, column: int) -> int:
        if row < 0 or column < 0:
            return -1
        if self._is_hessian:
            row, column = max(row, column), min(row, column)
            shared = self._pointwise_slot(row, column)
            if shared is not None:
                return shared
        return self._sums.setdefault((row, column), self.sums_at + len(self._sums))

    def _pointwise_slot(self, row: int, column: int) -> int | None:
        """An end value may be a collocation point's, and share its second derivatives."""
        for part in self.pointwise:
            span = part.block.columns
            is_own = span.start <= row < span.stop or span.start <= column < span.stop
            if is_own and (slot := part.find(row, column)) is not None:
                return slot
        return None

    @cached_property
    def structure(self) -> tuple[Indices, Indices]:
        sums = np.array(list(self._sums), dtype=np.int32).reshape(-1, 2)
        axes = np.empty(self.size, np.int32), np.empty(self.size, np.int32)
        for axis, out in enumerate(axes):
            for pointwise in self.pointwise:
                pointwise.write(axis, out)
            for part in (part for parts in self.differences for part in parts):
                part.write(axis, out)
            out[self.linear_at : self.sums_at] = self.linear[axis]
            out[self.sums_at :] = sums[:, axis]
            out.flags.writeable = False
        return axes
