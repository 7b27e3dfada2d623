"""Starting from an earlier result: on its own mesh, or on any other.

`Record.restart` only ever speeds a solve. Whatever in it does not fit is passed over.
"""

from __future__ import annotations

import zlib

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description, PhaseDescription
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import PhaseRecord, Record
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.thresholds import FAINT, ROUNDING
from ocgen.transcription.block import Block
from ocgen.transcription.grid import Discretisation, Grid, Segment, Segments
from ocgen.transcription.mesh import without_empty

VERSION = 1.0
UNPINNED = 2.0
COARSENING_PERIOD = 5  # solves; a look at the mesh costs about a tenth of a warm one


def _signature(description: Description) -> Floats:
    """Equal for problems whose variables and rows are laid out alike."""
    phases = [
        (p.name, [v.name for v in p.variables], len(p.states), len(p.paths))
        for p in description.phases
    ]
    counts = len(description.constraints), len(description.ends)
    text = ascii((phases, [unknown.name for unknown in description.unknowns], counts))
    return np.array([VERSION, zlib.crc32(text.encode())])


def restart_data(iterate: Iterate, is_converged: bool) -> dict[str, Floats]:
    layout, raw = iterate.nlp.layout, iterate.solver_multipliers
    data = {
        "signature": _signature(layout.description),
        "x": iterate.x,
        "multipliers": iterate.multipliers if raw is None else raw,
        "point_multipliers": np.append(iterate.multipliers, 0.0)[layout.point_rows],
        "sizes": iterate.sizes,
    }
    if is_converged:
        data["converged"] = np.ones(1)
    constants = layout.description.constants
    for name, role in (("marks", "marks"), ("widths", "rounds")):
        if hidden := [k for k, constant in enumerate(constants) if getattr(constant, role)]:
            data[name] = layout.binding.constants[hidden]
    for index, arcs in enumerate(iterate.phases):
        if arcs[0].block.segment.pins:
            # For each segment: its intervals, then the pin of each control.
            controls = range(arcs[0].block.controls)
            rows = [
                [len(arc.grid.counts), *(arc.block.segment.pins.get(c, UNPINNED) for c in controls)]
                for arc in arcs
            ]
            data[f"cuts{index}"] = np.array(rows, dtype=float)
            data[f"anchors{index}"] = np.array([arc.block.segment.ends_at or 0.0 for arc in arcs])
    return data


def is_kindred(record: Record, description: Description) -> bool:
    """Whether the record's multipliers and sizes mean anything to this problem."""
    return np.array_equal(record.restart.get("signature", ()), _signature(description))


def generation(record: Record | None) -> int:
    """How many solves, each started from the one before, have led up to this record."""
    return 0 if record is None else 1 + int(record.restart.get("generation", np.zeros(1))[0])


def is_due_for_coarsening(guess: Record | None) -> bool:
    """In a loop of warm starts, the mesh would keep all that any earlier answer needed."""
    return generation(guess) % COARSENING_PERIOD == 0


def matching_phase(record: Record, description: Description, index: int) -> PhaseRecord | None:
    """By name; else by position, if the two problems have as many phases."""
    name = description.phases[index].name
    named = next((phase for phase in record.phases if phase.name == name), None)
    if named is None and len(record.phases) == len(description.phases):
        named = record.phases[index]
    return named if named is not None and np.isfinite(named.values).all() else None


def recorded_grid(phase: PhaseRecord) -> Grid:
    return Grid.shared(phase.scheme, *without_empty(phase.curves.breaks, phase.points))


def recorded_segments(record: Record, index: int) -> Segments | None:
    """The cuts of a kindred record's phase, if it has any."""
    phase, cuts = record.phases[index], record.restart.get(f"cuts{index}")
    if cuts is None or cuts[:, 0].sum() != len(phase.points):
        return None
    if not (np.diff(phase.curves.breaks) > FAINT).all():
        return None
    segments, first = [], 0
    anchors = record.restart.get(f"anchors{index}", np.zeros(len(cuts))).tolist()
    for anchor, (intervals, *pins) in zip(anchors, cuts.astype(int).tolist(), strict=True):
        breaks = phase.curves.breaks[first : first + intervals + 1]
        share = float(breaks[-1] - breaks[0])
        grid = Grid(
            phase.scheme, (breaks - breaks[0]) / share, phase.points[first : first + intervals]
        )
        segments.append(
            Segment(
                grid, share, {c: p for c, p in enumerate(pins) if p != UNPINNED}, anchor or None
            )
        )
        first += intervals
    return tuple(segments)


def start_from(record: Record, nlp: MeshNLP) -> tuple[Floats, Floats | None]:
    """The variables, and the multipliers if the record is kindred."""
    layout, description = nlp.layout, nlp.layout.description
    kindred = is_kindred(record, description)
    if kindred and _fits(record, nlp) and is_same_mesh(record, layout.discretisation):
        return np.clip(record.restart["x"], nlp.lb, nlp.ub), record.restart["multipliers"]
    phases = [matching_phase(record, description, k) for k in range(len(description.phases))]
    kindred = kindred and None not in phases
    x, multipliers = np.zeros(nlp.n) if kindred else nlp.x0.copy(), np.zeros(nlp.m)
    values = dict(zip((p.name for p in record.parameters), record.parameter_values, strict=True))
    for index, unknown in enumerate(description.unknowns):
        phase = None if unknown.phase is None else phases[unknown.phase]
        if unknown.kind == "parameter" and np.isfinite(values.get(unknown.name, np.nan)):
            x[index] = values[unknown.name]
        elif phase is not None and unknown.kind != "integral":
            x[index] = {"t0": phase.t0, "tf": phase.tf}.get(unknown.kind, phase.tf - phase.t0)
    for block in layout.blocks:
        phase, own = phases[block.phase], description.phases[block.phase]
        if phase is not None:
            _sample_variables(phase, own, block, x)
            if block.is_cut:
                x[block.length_column] = block.segment.share * layout.binding.value(own.duration, x)
            if kindred:
                _sample_multipliers(phase, block, multipliers)
    finish_guess(nlp.program, layout, x, nlp.lb, nlp.ub)
    if not kindred:
        return x, None
    active = layout.point_rows >= 0
    multipliers[: layout.active_point_rows] = record.restart["point_multipliers"][active]
    _balance_linear_rows(nlp, x, multipliers)
    return x, multipliers if np.isfinite(multipliers).all() else None


def is_same_mesh(record: Record, discretisation: Discretisation) -> bool:
    if len(record.phases) != len(discretisation):
        return False
    for index, (phase, segments) in enumerate(zip(record.phases, discretisation, strict=True)):
        counts = np.concatenate([segment.grid.counts for segment in segments])
        widths = np.concatenate([segment.share * segment.grid.widths for segment in segments])
        if (
            phase.scheme != segments[0].grid.scheme
            or len(segments) != len(record.restart.get(f"cuts{index}", [0]))
            or not np.array_equal(counts, phase.points)
            or np.abs(np.cumsum(widths) - phase.curves.breaks[1:]).max() > FAINT
        ):
            return False
    return True


def _fits(record: Record, nlp: MeshNLP) -> bool:
    x, multipliers = record.restart["x"], record.restart["multipliers"]
    is_usable = np.isfinite(x).all() and np.isfinite(multipliers).all()
    return bool(is_usable and (x.shape, multipliers.shape) == ((nlp.n,), (nlp.m,)))


def _inside(block: Block, fractions: Floats) -> Floats:
    """Rounding must not take a point on a break into the interval next door."""
    nudge = ROUNDING * (block.grid.scheme.collocates_start - block.grid.scheme.collocates_end)
    return block.in_phase(np.clip(fractions + nudge, ROUNDING, 1 - ROUNDING))


def _sample_variables(phase: PhaseRecord, own: PhaseDescription, block: Block, x: Floats) -> None:
    rows = {quantity.name: row for row, quantity in enumerate(phase.states + phase.controls)}
    for variables, out, fractions in (
        (own.states, block.states_in(x), block.in_phase(block.grid.node_fractions)),
        (own.controls, block.controls_in(x), _inside(block, block.grid.fractions)),
    ):
        known = [k for k, variable in enumerate(variables) if variable.name in rows]
        out[known] = phase.curves(fractions)[[rows[variables[k].name] for k in known]]


def _sample_multipliers(phase: PhaseRecord, block: Block, multipliers: Floats) -> None:
    fractions, out = _inside(block, block.grid.fractions), block.rows_in(multipliers)
    out[: block.states] = -phase.costates(fractions)
    if block.paths:
        steps = block.grid.weights * block.segment.share * (phase.tf - phase.t0)
        out[block.states :] = phase.path_multipliers(fractions)[: block.paths] * steps


def _balance_linear_rows(nlp: MeshNLP, x: Floats, multipliers: Floats) -> None:
    """A row that defines a variable gets the multiplier which makes that variable stationary."""
    layout = nlp.layout
    if not layout.linear.defined:
        return
    pull, (rows, columns, weights) = nlp.stationarity(x, multipliers), nlp.geometry.jacobian.linear
    for row, column in reversed(layout.linear.defined.items()):
        multipliers[row] = -pull[column]
        entries = slice(*np.searchsorted(rows, [row, row + 1]))
        pull[columns[entries]] += multipliers[row] * weights[entries]
