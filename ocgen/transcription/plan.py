"""All that the C runtime needs to know of a mesh. The classes mirror those of ocgen_abi.h."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Indices
from ocgen.description import Description
from ocgen.transcription.block import Block
from ocgen.transcription.grid import Grid
from ocgen.transcription.layout import Layout
from ocgen.transcription.pattern import BLOCK, CHUNK, GRADIENT, TILE, Pattern, PhasePattern
from ocgen.transcription.sparsity import (
    Differences,
    Folded,
    Pointwise,
    Sparsity,
    block_columns,
    block_rows,
    point_columns,
)

# Past this many doubles, reading kept values back from memory costs more than it saves.
MEMO_LIMIT = 1 << 20
FILL_PERIOD = 256  # doubles: long enough to amortise a loop, short enough to stay in cache


@dataclass(frozen=True, eq=False)
class Destination:
    at: int
    entries: int
    slots: Indices


@dataclass(frozen=True, eq=False)
class Fill:
    at: int
    count: int
    period: int
    values: Floats


@dataclass(frozen=True, eq=False)
class Segment:
    phase: int
    points: int
    is_cut: int
    first_state: int
    state_stride: int
    first_collocated: int
    first_control: int
    first_row: int
    start_column: int
    length_column: int
    start: float
    length: float
    mesh: Floats
    run_count: int
    runs: Indices
    matrices: Floats
    fill_count: int
    fills: list[Fill]
    destinations: list[Destination]
    memo_at: int
    keeps_memo: int


@dataclass(frozen=True, eq=False)
class Hold:
    is_held: int
    columns: Indices
    jacobian_count: int
    jacobian_slots: Indices
    hessian_count: int
    hessian_slots: Indices


@dataclass(frozen=True, eq=False)
class Plan:
    variables: int
    rows: int
    jacobian_size: int
    hessian_size: int
    threads: int
    constants: Floats
    tables: Floats
    end_columns: Indices
    point_rows: Indices
    active_point_rows: int
    segment_count: int
    segments: list[Segment]
    destinations: list[Destination]
    linear_count: int
    linear_at: int
    linear_rows: Indices
    linear_starts: Indices
    linear_columns: Indices
    linear_values: Floats
    results_at: int
    carry_at: int
    memo_at: int
    scratch_at: int
    scratch_size: int
    chunk_sums_at: int
    work_size: int
    holds: list[Hold]
    gathered_at: int
    unfolded_at: int


def whole_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


def scalar_inputs(description: Description) -> int:
    parts = description.constants, description.unknowns, description.constraints, description.ends
    return sum(map(len, parts)) + 3


class _Work:
    """Hands out parts of the workspace."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> int:
        at, self.size = self.size, self.size + whole_blocks(count)
        return at


def make_plan(
    layout: Layout, pattern: Pattern, matrices: tuple[Sparsity, Sparsity], threads: int
) -> Plan:
    jacobian, hessian = matrices
    work = _Work()
    work.take(scalar_inputs(layout.description))
    phases = [(block, pattern.phases[block.phase]) for block in layout.blocks]
    scratch_size = max(_scratch_size(*pair) for pair in phases)
    chunk_sums = max(
        len(shape.sums) * -(-block.grid.size // CHUNK)
        for block, phase in phases
        for shape in phase.kernels
    )
    offsets = {
        "results_at": work.take(pattern.results),
        "carry_at": work.take(pattern.carried),
        "memo_at": work.take(pattern.memo * BLOCK),
        "scratch_at": work.take(scratch_size * threads),
        "chunk_sums_at": work.take(chunk_sums),
    }
    segments = [
        _plan_segment(layout, index, phase, matrices, work, threads)
        for index, (_, phase) in enumerate(phases)
    ]
    parts = list(zip(jacobian.pointwise, hessian.pointwise, strict=True))
    holds = [_hold(*pair) for pair in parts] if any(block.held for block in layout.blocks) else []
    offsets["gathered_at"] = work.take(max((len(hold.columns) for hold in holds), default=0))
    unfolded = (len(a) for h in holds for a in (h.columns, h.jacobian_slots, h.hessian_slots))
    offsets["unfolded_at"] = work.take(max(unfolded, default=0))
    columns = point_columns(layout)
    gradient = [columns[column] for _, column in pattern.point[GRADIENT].entries]
    rows = jacobian.linear.rows
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    return Plan(
        variables=layout.n,
        rows=layout.m,
        jacobian_size=jacobian.size,
        hessian_size=hessian.size,
        threads=threads,
        constants=layout.binding.constants,
        tables=layout.description.packed_tables,
        end_columns=layout.end_columns,
        point_rows=layout.point_rows,
        active_point_rows=layout.active_point_rows,
        segment_count=len(segments),
        segments=segments,
        destinations=[
            *(_scattered(slots) for slots in ([0], gradient, layout.point_rows.tolist())),
            *(Destination(matrix.sums_at, 0, matrix.point_slots) for matrix in matrices),
        ],
        linear_count=len(starts),
        linear_at=jacobian.linear_at,
        linear_rows=rows[starts].astype(np.int32),
        linear_starts=np.append(starts, len(rows)).astype(np.int32),
        linear_columns=jacobian.linear.columns.astype(np.int32),
        linear_values=jacobian.linear.values,
        scratch_size=scratch_size,
        work_size=work.size,
        holds=holds,
        **offsets,
    )


def _hold(*parts: Pointwise) -> Hold:
    """Nonzeros need no second pass where no two of them share a position."""
    block, nothing = parts[0].block, np.zeros(0, np.int32)
    jacobian, hessian = (
        (part.count, part.slots)
        if isinstance(part, Folded) and part.count < len(part.slots)
        else (0, nothing)
        for part in parts
    )
    columns = block.control_columns.ravel().astype(np.int32) if block.held else nothing
    return Hold(int(bool(block.held)), columns, *jacobian, *hessian)


def _scattered(slots: list[int]) -> Destination:
    return Destination(0, 0, np.array(slots, dtype=np.int32))


def _scratch_size(block: Block, phase: PhasePattern) -> int:
    """One thread's sums, its carried values, and the copy of the last points."""
    staged = 2 * (block.states + block.controls) + block.paths + 3
    return max(
        BLOCK * (len(shape.sums) + len(shape.entries) + staged) + TILE * shape.carried
        for shape in phase.kernels
    )


def _plan_segment(
    layout: Layout,
    index: int,
    phase: PhasePattern,
    matrices: tuple[Sparsity, Sparsity],
    work: _Work,
    threads: int,
) -> Segment:
    block = layout.blocks[index]
    grid, columns = block.grid, block_columns(layout, block)
    gradient = [columns[column] for _, column in phase.kernels[GRADIENT].sums]
    integrals = block_rows(layout, block)[block.states + block.paths :]
    pointwise = [(matrix.pointwise[index], matrix.block_slots[index]) for matrix in matrices]
    fills = [_fill(part) for part in matrices[0].differences[index]]
    runs, padded = _runs(grid)
    keeps_memo = phase.memo * grid.size <= MEMO_LIMIT or not phase.has_tile_memo
    return Segment(
        phase=block.phase,
        points=grid.size,
        is_cut=int(block.is_cut),
        first_state=block.first_state,
        state_stride=grid.node_count,
        first_collocated=grid.offset,
        first_control=block.first_control,
        first_row=block.first_row,
        start_column=block.start_column,
        length_column=block.length_column,
        start=block.start,
        length=block.length,
        mesh=grid.table,
        run_count=len(runs),
        runs=runs,
        matrices=padded,
        fill_count=len(fills),
        fills=fills,
        destinations=[
            *(_scattered(slots) for slots in ([0], gradient, integrals)),
            *(Destination(part.at, len(part.firsts), slots) for part, slots in pointwise),
        ],
        memo_at=work.take(phase.memo * (whole_blocks(grid.size) if keeps_memo else TILE * threads)),
        keeps_memo=int(keeps_memo),
    )


def _fill(part: Differences) -> Fill:
    values = part.values
    if len(values) < FILL_PERIOD:
        values = np.tile(values, whole_blocks(FILL_PERIOD // len(values)))
    return Fill(part.at, part.count, len(values), values)


def _runs(grid: Grid) -> tuple[Indices, Floats]:
    """Runs of intervals of one degree, and their matrices. Lobatto's are linear rows instead."""
    if grid.scheme.shares_points:
        return np.zeros((0, 4), np.int32), np.zeros(0)
    offsets, matrices = np.zeros(grid.counts.max() + 1, np.intp), list[Floats]()
    for group in grid.groups:
        defect = group.rule.defect
        points = len(defect)
        offsets[points] = sum(map(len, matrices))
        padded = np.zeros((points + 1, whole_blocks(points)))
        padded[:, :points] = (defect * group.rule.off_diagonal).T
        matrices.append(padded.ravel())
    starts = np.flatnonzero(np.diff(grid.counts, prepend=0))
    counts, lengths = grid.counts[starts], np.diff(starts, append=len(grid.counts))
    runs = np.stack([grid.firsts[starts], lengths, counts, offsets[counts]], axis=1)
    return runs.astype(np.int32), np.concatenate(matrices)
