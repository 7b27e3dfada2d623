"""All that a step in C needs to know of the NLP. The class mirrors that of ocgen_controller.h."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ocgen.arrays import Floats, Indices, Mask
from ocgen.control.edges import Insets
from ocgen.control.shifts import BLUR, shift_of
from ocgen.control.stages import Stages, stages_of
from ocgen.control.suitability import held_inputs
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaled import MARGIN, within_reach
from ocgen.solvers.scaling import Scaling
from ocgen.transcription.binding import Binding
from ocgen.transcription.holds import repeats

TOLERANCE = 1e-8  # the solver's, by default


@dataclass(frozen=True, eq=False)
class Horizon:
    states: int
    controls: int
    parts: int
    t0: float
    period: float
    part_ends: Floats
    control_columns: Indices
    before_columns: Indices
    step_columns: Indices
    first_before: Floats
    clock: int
    lag_sign: int
    shift_starts: Indices
    shift_nodes: Indices
    shift_weights: Floats
    sources: Indices
    most_shifts: int
    early_node_count: int
    early_row_count: int
    early_nodes: Indices
    early_rows: Indices
    low_is_edge: Indices
    high_is_edge: Indices
    sizes: Floats
    row_factors: Floats
    objective_factor: float
    low: Floats
    high: Floats
    row_low: Floats
    row_high: Floats
    guess: Floats
    first_plan: Floats
    jacobian_rows: Indices
    jacobian_columns: Indices
    hessian_rows: Indices
    hessian_columns: Indices
    variable_interval: Indices
    row_interval: Indices
    stages: list[Stages]  # one


class Limits(NamedTuple):
    """Scaled."""

    low: Floats
    high: Floats
    row_low: Floats
    row_high: Floats


def horizon_of(
    nlp: MeshNLP,
    scaling: Scaling,
    guess: Floats,
    plan: tuple[Floats, Floats],
    before: Floats,
    insets: Insets,
) -> Horizon:
    """`plan` has the variables and multipliers that the first step starts from."""
    layout, (block,) = nlp.layout, nlp.layout.blocks
    description, grid = layout.description, block.grid
    assert description.recession is not None
    held, phase = held_inputs(description), description.phases[0]
    hold = np.array(next(iter(held.values())).hold)
    steps = {c.steps_of: block.first_column(block.states + k) for k, c in enumerate(phase.controls)}
    nodes = grid.node_fractions
    early_nodes = np.flatnonzero((nodes > 0) & (nodes < hold[1] - BLUR))
    on_states = [block.states + k for k, path in enumerate(phase.paths) if not path.has_controls]
    early_rows = block.rows_in(np.arange(nlp.m))[on_states][:, grid.fractions < hold[1] - BLUR]
    states = block.states_in(layout.quantities)[:, 0]
    # Powers of two, so that a bound and a measurement are met to the last bit.
    sizes = np.exp2(np.round(np.log2(scaling.variables)))
    arrays: dict[str, Any] = {
        "control_columns": [block.first_column(block.states + k) for k in held],
        "before_columns": [layout.before_columns.get(k, -1) for k in held],
        "step_columns": [steps.get(k, -1) for k in held],
        "early_nodes": early_nodes,
        "early_rows": early_rows.ravel(),
        "low_is_edge": insets.low[states] > 0,
        "high_is_edge": insets.high[states] > 0,
    }
    structure = *nlp.jacobianstructure(), *nlp.hessianstructure(), *layout.owners()
    names = "jacobian_rows", "jacobian_columns", "hessian_rows", "hessian_columns"
    arrays |= zip((*names, "variable_interval", "row_interval"), structure, strict=True)
    arrays = {name: np.array(values, dtype=np.int32) for name, values in arrays.items()}
    forces = -np.nan_to_num(nlp.stationarity(*plan), posinf=0.0, neginf=0.0) * sizes
    point = plan[0] / sizes, plan[1] * scaling.objective / scaling.rows, forces * scaling.objective
    return Horizon(
        states=description.recession.measured,
        controls=len(held),
        parts=len(hold) - 1,
        t0=block.start,
        period=block.length / (len(hold) - 1) if _is_even(hold) else block.length * hold[1],
        part_ends=block.length * hold[1:],
        first_before=before,
        clock=description.recession.clock,
        lag_sign=grid.scheme.collocates_end - grid.scheme.collocates_start,
        most_shifts=math.ceil(1 / hold[1]),
        early_node_count=early_nodes.size,
        early_row_count=early_rows.size,
        sizes=sizes,
        row_factors=scaling.rows,
        objective_factor=scaling.objective,
        guess=np.append(guess / sizes, np.zeros(nlp.m + nlp.n)),
        first_plan=np.concatenate(point),
        stages=[stages_of(nlp, _may_be_limited(nlp))],
        **shift_of(layout, hold)._asdict(),
        **limits_of(nlp, layout.binding, sizes, scaling.rows)._asdict(),
        **arrays,
    )


def _may_be_limited(nlp: MeshNLP) -> Mask:
    """By variable, and then by row. A constant that leaves a side open may not always do so."""
    layout, ones = nlp.layout, (np.ones(nlp.n), np.ones(nlp.m))
    tame = Binding(layout.description, layout.binding.constants.clip(-1e6, 1e6), check=False)
    found = np.zeros(nlp.n + nlp.m, dtype=bool)
    for low, high, row_low, row_high in (limits_of(nlp, b, *ones) for b in (layout.binding, tame)):
        found |= np.isfinite(np.append(low, row_low)) | np.isfinite(np.append(high, row_high))
    found[list(layout.before_columns.values())] = True
    return found


def _is_even(hold: Floats) -> bool:
    return bool(hold[1] == 1 / (len(hold) - 1))


def limits_of(nlp: MeshNLP, binding: Binding, sizes: Floats, row_factors: Floats) -> Limits:
    """With other constants than the NLP's own."""
    layout, (block,) = copy(nlp.layout), nlp.layout.blocks
    layout.binding, description = binding, layout.description
    assert description.recession is not None
    (low, high), (row_low, row_high) = layout.variable_bounds(), layout.row_bounds()
    is_measured = np.zeros(nlp.n, dtype=bool)
    block.states_in(is_measured)[: description.recession.measured, 0] = True
    # No limit applies to the measurement itself.
    rows, columns = nlp.jacobianstructure()
    is_idle = np.bincount(rows, is_measured[columns], nlp.m) > 0
    is_idle &= np.bincount(rows, ((low < high) & ~is_measured)[columns], nlp.m) == 0
    is_idle[layout.linear.first :] = False
    # A limit on held controls need not be repeated at each point of a part.
    for row, controls in description.held_paths[0].items():
        again = repeats(block, controls) < np.arange(block.grid.size)
        block.rows_in(is_idle)[block.states + row, again] = True
    row_low[is_idle], row_high[is_idle] = -np.inf, np.inf
    # The interior-point method needs an interior, which a state on its bound may not leave.
    margin, row_margin = np.zeros(nlp.n), MARGIN * TOLERANCE * (row_low < row_high)
    block.states_in(margin)[:] = MARGIN * TOLERANCE
    block.states_in(margin)[list(nlp.program.guarded_states[0])] = 0.0
    margin *= low < high
    return Limits(
        *within_reach(low / sizes - margin, high / sizes + margin, 0.0),
        *within_reach(row_low * row_factors - row_margin, row_high * row_factors + row_margin, 0.0),
    )
