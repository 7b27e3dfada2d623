"""Where every variable and constraint of a problem lies in its NLP.

Variables: the unknowns; for each segment, its states and then its controls, each contiguous over
the points, or if it is held, over its parts; auxiliary variables, each defined by a linear row.
Rows: the point constraints; for each segment, its defects and then its path constraints, each
contiguous over the points; the linear rows.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ocgen.arrays import Floats, Indices, Integers
from ocgen.description import End, Where
from ocgen.errors import ModelError
from ocgen.limits import MAX_INDEX
from ocgen.threads import cached_property
from ocgen.transcription.binding import Binding, BoundPhase
from ocgen.transcription.block import Block
from ocgen.transcription.breaks import blur_of, with_required_breaks
from ocgen.transcription.grid import Discretisation
from ocgen.transcription.holds import add_hold_rows, first_steps, part_at, parts_in, repeats, steps
from ocgen.transcription.linear import LinearRows, Triplets, lobatto_rows
from ocgen.transcription.pattern import Pattern
from ocgen.transcription.resting import redundant_bounds
from ocgen.transcription.schemes import rule


class Auxiliary(NamedTuple):
    """A variable equal to `offset` plus a weighted sum of earlier ones, or else a free length."""

    phase: int
    quantity: int  # a state or control, or after those the length and then the start
    terms: dict[int, float]
    offset: float
    interval: int


class Layout:
    def __init__(self, binding: Binding, pattern: Pattern, discretisation: Discretisation) -> None:
        self.binding, self.discretisation = binding, with_required_breaks(binding, discretisation)
        self.description = description = binding.description
        self.point_rows = self._choose_point_rows()
        self.active_point_rows = int(np.count_nonzero(self.point_rows >= 0))
        self.phases = self._place_blocks()
        self.blocks = [block for blocks in self.phases for block in blocks]
        self.first_auxiliary = self.blocks[-1].columns.stop
        self.auxiliaries: list[Auxiliary] = []
        self.linear = LinearRows(self.blocks[-1].rows.stop)
        refuse_overflow("variables or constraints", max(self.first_auxiliary, self.linear.first))
        self._taken: set[int] = set()
        self.end_columns = np.array(
            [
                self._end_column(*pair)
                for pair in zip(description.ends, binding.end_fractions, strict=True)
            ],
            dtype=np.int32,
        )
        for blocks, phase in zip(self.phases, pattern.phases, strict=True):
            self._add_times(blocks, phase.uses_time)
            self._join(blocks)
            if blocks[0].held:
                add_hold_rows(self.linear, description.phases[blocks[0].phase], blocks)
            for block in blocks:
                self._add_lobatto_rows(block)
                self._limit_singular_controls(block)
            self._tie_loose_controls(blocks[0], "initial")
            self._tie_loose_controls(blocks[-1], "final")
        self.before_columns = self._add_controls_before() if description.recession else {}
        self.n, self.m = self.first_auxiliary + len(self.auxiliaries), self.linear.end

    def _choose_point_rows(self) -> Indices:
        """Rows with no variable in them were checked when the constants were bound."""
        active = np.ones(len(self.description.constraints), dtype=bool)
        active[[row.row for row in self.description.linear_rows if not row.terms]] = False
        for index, row in enumerate(self.description.constraints):
            if row.stands_in is not None:
                phase, where, _ = row.stands_in
                active[index] = not self.discretisation[phase][0].grid.collocates(where)
        return np.where(active, np.cumsum(active) - 1, -1).astype(np.int32)

    def _place_blocks(self) -> list[list[Block]]:
        column, row, interval = len(self.description.unknowns), self.active_point_rows, 0
        phases = []
        for index, segments in enumerate(self.discretisation):
            phase, bound = self.description.phases[index], self.binding.phases[index]
            start, duration = bound.t0, self.binding.value(phase.duration, self.binding.guess)
            sizes = len(phase.states), len(phase.controls), len(phase.paths)
            blocks, fraction = [], 0.0
            for segment in segments:
                place = *sizes, column, row, interval, start, duration * segment.share, fraction
                held = parts_in(phase, segment, fraction)
                block = Block(index, segment, len(segments) > 1, *place, held)
                fraction += segment.share
                column, row, start = block.columns.stop, block.rows.stop, start + block.length
                interval += len(segment.grid.counts)
                blocks.append(block)
            phases.append(blocks)
        return phases

    def _add_auxiliary(self, label: str, auxiliary: Auxiliary, defined: bool = True) -> int:
        column: int = self.first_auxiliary + len(self.auxiliaries)
        self.auxiliaries.append(auxiliary)
        if defined:
            terms = {column: 1.0} | {other: -weight for other, weight in auxiliary.terms.items()}
            self.linear.add(label, terms, auxiliary.offset, auxiliary.interval)
        return column

    def _end_column(self, end: End, fraction: float) -> int:
        blocks, phase = self.phases[end.phase], self.description.phases[end.phase]
        block, blur = blocks[-1 if end.where == "final" else 0], 1e-14
        if self.description.has_holds_or_signals:
            blur = blur_of(self.binding, end.phase)
        if end.variable - block.states in block.held:
            block, interval, column = part_at(phase, blocks, end.variable, fraction + blur)
            terms = {column: 1.0}
        elif end.variable < block.states and end.where != "at":
            interval = 0 if end.where == "initial" else len(block.grid.counts) - 1
            node = 0 if end.where == "initial" else block.grid.last_node
            terms = {block.first_column(end.variable) + node: 1.0}
        else:
            if end.where == "at" and block.is_cut:
                block, fraction = _locate(blocks, fraction)
            support: Literal["nodes", "points"] = (
                "nodes" if end.variable < block.states else "points"
            )
            interval, places, weights = block.grid.interpolation(fraction, support, blur)
            columns = block.first_column(end.variable) + places
            terms = dict(zip(columns.tolist(), weights.tolist(), strict=True))
        # Two ends on one column would put a mixed derivative on the Hessian's diagonal.
        if len(terms) == 1 and self._taken.isdisjoint(terms):
            self._taken.update(terms)
            return next(iter(terms))
        label = f"the {end.where} value of {phase.variables[end.variable].name!r}"
        auxiliary = Auxiliary(end.phase, end.variable, terms, 0.0, block.first_interval + interval)
        return self._add_auxiliary(f"{label} in phase {phase.name!r}", auxiliary)

    def _add_times(self, blocks: list[Block], uses_time: bool) -> None:
        first = blocks[0]
        index, quantity = first.phase, first.states + first.controls
        phase = self.description.phases[index]
        label = f"the times of phase {phase.name!r}"
        t0, duration = map(self.description.unknown_index, (phase.t0, phase.duration))
        if first.is_cut:
            for block in blocks:
                length = Auxiliary(index, quantity, {}, block.length, -1)
                block.length_column = self._add_auxiliary(label, length, defined=False)
            terms = {block.length_column: 1.0 for block in blocks}
            if duration is None:
                self.linear.add(label, terms, self.binding.value(phase.duration))
            else:
                self.linear.add(label, terms | {duration: -1.0})
            since, anchor = list[Block](), 0.0
            for block in blocks:
                since.append(block)
                if (end := block.segment.ends_at) is not None:
                    terms = {earlier.length_column: 1.0 for earlier in since}
                    if duration is None:
                        self.linear.add(
                            label, terms, (end - anchor) * self.binding.value(phase.duration)
                        )
                    else:
                        self.linear.add(label, terms | {duration: anchor - end})
                    since, anchor = [], end
        elif duration is not None:
            first.length_column = duration
        if uses_time and (first.is_cut or t0 is not None):
            terms, offset = ({}, first.start) if t0 is None else ({t0: 1.0}, 0.0)
            for block in blocks:
                start = Auxiliary(index, quantity + 1, terms, offset, -1)
                block.start_column = self._add_auxiliary(label, start)
                terms, offset = {block.start_column: 1.0, block.length_column: 1.0}, 0.0

    def _add_controls_before(self) -> dict[int, int]:
        """By held control with a rate: the value that its first step starts from."""
        (block,), (phase,), columns = self.blocks, self.description.phases, {}
        for index, steps_control in enumerate(phase.controls):
            if (control := steps_control.steps_of) is not None:
                first, step = (block.first_column(block.states + k) for k in (control, index))
                terms = {first: 1.0, step: -(len(steps_control.hold) - 1) * steps_control.hold[1]}
                label = f"the rate of {phase.controls[control].name!r} in phase {phase.name!r}"
                auxiliary = Auxiliary(0, block.states + control, terms, 0.0, 0)
                columns[control] = self._add_auxiliary(label, auxiliary)
        return columns

    def _join(self, blocks: list[Block]) -> None:
        phase = self.description.phases[blocks[0].phase]
        for before, after in pairwise(blocks):
            for index, state in enumerate(phase.states):
                last = before.first_column(index) + before.grid.last_node
                label = f"the continuity of {state.name!r} at a switch in phase {phase.name!r}"
                terms = {after.first_column(index): 1.0, last: -1.0}
                self.linear.add(label, terms, 0.0, after.first_interval)

    def _add_lobatto_rows(self, block: Block) -> None:
        grid, phase = block.grid, self.description.phases[block.phase]
        if not grid.scheme.shares_points:
            return
        rows, columns, values = lobatto_rows(grid)
        owners = range(block.first_interval + 1, block.first_interval + len(grid.counts))
        for index, state in enumerate(phase.states):
            label = f"the dynamics of {state.name!r} in phase {phase.name!r}"
            slopes = self.linear.reserve(label, owners) - grid.size
            shift = np.where(rows < grid.size, block.first_row + index * grid.size, slopes)
            self.linear.extend(Triplets(rows + shift, columns + block.first_column(index), values))

    def singular_controls(self, block: Block) -> list[int]:
        controls = self.description.phases[block.phase].controls
        return [
            k
            for k, pin in block.segment.pins.items()
            if pin == 0 and controls[k].definition is None
        ]

    def _limit_singular_controls(self, block: Block) -> None:
        """On a singular arc the objective hardly depends on the control's high terms, and they
        would chatter to exploit the quadrature's error. So they are held at zero."""
        for control in self.singular_controls(block):
            for interval, count in enumerate(block.grid.counts.tolist()):
                self._drop_terms(block, control, interval, singular_terms(count))

    def _tie_loose_controls(self, block: Block, where: Where) -> None:
        """A control that nothing decides at a collocated end follows from its other points."""
        interval = 0 if where == "initial" else len(block.grid.counts) - 1
        count, is_alone = int(block.grid.counts[interval]), len(block.grid.counts) == 1
        loose = self.description.loose_controls[block.phase]
        for control in loose[where] if block.grid.collocates(where) and count > 2 else ():
            is_tied = where == "final" and is_alone and block.grid.scheme.shares_points
            if control not in block.segment.pins and not (is_tied and control in loose["initial"]):
                self._drop_terms(block, control, interval, count - 1)

    def _drop_terms(self, block: Block, control: int, interval: int, kept: int) -> None:
        """Hold all but the first terms of a control's series at zero."""
        grid, name = block.grid, self.description.phases[block.phase].controls[control].name
        count = int(grid.counts[interval])
        first = block.first_column(block.states + control) + int(grid.firsts[interval])
        for weights in rule(grid.scheme, count).point_series[kept:].tolist():
            self.linear.singular_rows.append(self.linear.end)
            terms = dict(enumerate(weights, first))
            self.linear.add(
                f"the smoothness of {name!r}", terms, 0.0, block.first_interval + interval
            )

    def variable_bounds(self) -> tuple[Floats, Floats]:
        binding = self.binding
        low, high = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        low[: len(binding.low)], high[: len(binding.low)] = binding.low, binding.high
        for block in self.blocks:
            bound = binding.phases[block.phase]
            for out, limits in ((low, bound.low), (high, bound.high)):
                block.states_in(out)[:] = limits[: block.states, np.newaxis]
                block.controls_in(out)[:] = limits[block.states :, np.newaxis]
                for control, pin in block.segment.pins.items():
                    if pin:
                        side = bound.low if pin < 0 else bound.high
                        block.controls_in(out)[control] = side[block.states + control]
            if block.is_cut:
                low[block.length_column] = 0.0
        for blocks in self.phases:
            idle = redundant_bounds(binding, blocks) if len(blocks) > 1 else []
            low[idle], high[idle] = -np.inf, np.inf
            if blocks[0].held:
                still = first_steps(self.description.phases[blocks[0].phase], blocks[0])
                low[still] = high[still] = 0.0
        ends = self.end_columns
        low[ends] = np.clip(low[ends], binding.end_low, binding.end_high)
        high[ends] = np.clip(high[ends], binding.end_low, binding.end_high)
        return low, high

    def row_bounds(self) -> tuple[Floats, Floats]:
        binding, active = self.binding, self.point_rows >= 0
        low, high = np.zeros(self.m), np.zeros(self.m)
        low[: self.active_point_rows] = binding.row_low[active]
        high[: self.active_point_rows] = binding.row_high[active]
        for block in self.blocks:
            bound = self.bounds_of(block)
            block.rows_in(low)[block.states :] = bound.path_low[:, np.newaxis]
            block.rows_in(high)[block.states :] = bound.path_high[:, np.newaxis]
            for row, controls in self.description.held_paths[block.phase].items():
                if bound.path_low[row] == bound.path_high[row]:  # once in a part, or it is singular
                    again = repeats(block, controls) < np.arange(block.grid.size)
                    for out, side in ((low, -np.inf), (high, np.inf)):
                        block.rows_in(out)[block.states + row, again] = side
        for blocks in self.phases:
            rows = self._event_rows(blocks)
            low[rows] = high[rows] = 0.0
        low[self.linear.first :] = high[self.linear.first :] = self.linear.targets
        return low, high

    def bounds_of(self, block: Block) -> BoundPhase:
        """Its phase's, and for each event the side of the surface that its mode keeps to."""
        bound, events = (
            self.binding.phases[block.phase],
            self.description.phases[block.phase].events,
        )
        if not events:
            return bound
        low, path_low, path_high = bound.low.copy(), bound.path_low.copy(), bound.path_high.copy()
        for event in events:
            pin = block.segment.pins.get(event.control)
            if pin is None:
                low[block.states + event.control] = -np.inf
            else:
                path_low[event.path] = -np.inf if pin < 0 else 0.0
                path_high[event.path] = np.inf if pin > 0 else 0.0
        return replace(bound, low=low, path_low=path_low, path_high=path_high)

    def _event_rows(self, blocks: list[Block]) -> list[int]:
        """A mode changes on its surface, unless a control can jump across that."""
        phase, rows = self.description.phases[blocks[0].phase], []
        for before, after in pairwise(blocks):
            block, point = (
                (before, before.grid.size - 1) if after.grid.collocates("final") else (after, 0)
            )
            rows += [
                block.first_row + (block.states + event.path) * block.grid.size + point
                for event in phase.events
                if before.segment.pins.get(event.control) != after.segment.pins.get(event.control)
                and not phase.paths[event.path].has_controls
            ]
        return rows

    def complete(self, x: Floats) -> None:
        """Give the auxiliary variables the values that their rows define."""
        for phase, blocks in zip(self.description.phases, self.phases, strict=True):
            for _, columns, weights, _ in steps(phase, blocks) if blocks[0].held else ():
                x[columns[:, 0]] = weights * (x[columns[:, 1]] - x[columns[:, 2]])
        lengths = {block.length_column for block in self.blocks}
        for column, auxiliary in enumerate(self.auxiliaries, self.first_auxiliary):
            if column not in lengths:
                x[column] = auxiliary.offset + sum(x[k] * w for k, w in auxiliary.terms.items())

    def path_forces(self, block: Block, multipliers: Floats) -> Floats:
        """(path constraint, point). The rows that a part repeats share theirs by their weights."""
        forces, weights = block.rows_in(multipliers)[block.states :].copy(), block.grid.weights
        for row, controls in self.description.held_paths[block.phase].items():
            first = repeats(block, controls)
            forces[row] = np.bincount(first, forces[row])[first] * weights
            forces[row] /= np.bincount(first, weights)[first]
        return forces

    def times(self, block: Block, x: Floats) -> Floats:
        """Of a block's points."""
        blocks = self.phases[block.phase]
        start = self.binding.value(self.description.phases[block.phase].t0, x)
        start += sum(earlier.times_in(x)[1] for earlier in blocks[: blocks.index(block)])
        return start + block.times_in(x)[1] * block.grid.fractions

    def owners(self) -> tuple[Indices, Indices]:
        """The mesh interval that owns each variable and each row; -1 for none."""
        return self._owners

    @cached_property
    def _owners(self) -> tuple[Indices, Indices]:
        columns, rows = np.full(self.n, -1, np.int32), np.full(self.m, -1, np.int32)
        for block in self.blocks:
            points = block.first_interval + block.grid.point_intervals()
            block.states_in(columns)[:] = block.first_interval + block.grid.node_intervals()
            block.controls_in(columns)[:] = block.rows_in(rows)[:] = points
        columns[self.first_auxiliary :] = [auxiliary.interval for auxiliary in self.auxiliaries]
        rows[self.linear.first :] = self.linear.intervals
        return columns, rows

    @cached_property
    def quantities(self) -> Integers:
        """For each variable, the index of what it is a value of: see `first_quantities`."""
        firsts = self.description.first_quantities()
        quantities = np.arange(self.n)
        for block in self.blocks:
            numbers = firsts[block.phase] + np.arange(block.states + block.controls)[:, np.newaxis]
            block.states_in(quantities)[:] = numbers[: block.states]
            block.controls_in(quantities)[:] = numbers[block.states :]
        quantities[self.first_auxiliary :] = [
            firsts[a.phase] + a.quantity for a in self.auxiliaries
        ]
        return quantities


def _locate(blocks: list[Block], fraction: float) -> tuple[Block, float]:
    """The segment that holds a fixed break of a cut phase, and the break's place in that."""
    starts = [0.0, *(block.segment.ends_at or np.inf for block in blocks[:-1])]
    at = max(k for k, start in enumerate(starts) if start < fraction + 1e-9)
    if fraction > 1 - 1e-9:
        return blocks[-1], 1.0
    if at and fraction < starts[at] + 1e-9 and blocks[0].grid.collocates("final"):
        return blocks[at - 1], 1.0
    block = blocks[at]
    local = (fraction - starts[at]) / max(block.segment.share, 1e-300)
    nearest = block.grid.breaks[np.abs(block.grid.breaks - local).argmin()]
    return block, float(nearest if abs(nearest - local) < 1e-7 else local)


def singular_terms(points: int) -> int:
    """How many terms of its series a singular control has, in an interval of so many points."""
    return (points + 1) // 2


def refuse_overflow(what: str, count: int) -> None:
    if count > MAX_INDEX:
        raise ModelError(
            f"On this mesh the NLP has {count:,} {what}, and its 32-bit indices allow "
            f"{MAX_INDEX:,}. Use fewer points."
        )
