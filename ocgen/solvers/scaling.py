"""The factors that bring an NLP's variables, rows and objective near 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.roughness import NO_PENALTY, Roughness
from ocgen.solvers.sizes import guessed_sizes, magnitudes
from ocgen.solvers.spans import shrink_locally
from ocgen.solvers.thresholds import EXACT, FAINT, NEGLIGIBLE, NOISE, ROUNDING, SMALL, TINY

ASIDE = 0.3  # of its size: where the slopes of a quantity at zero are taken


@dataclass(frozen=True, eq=False)
class Scaling:
    """A solver sees x / `variables`, the rows times `rows`, the objective times `objective`."""

    variables: Floats
    rows: Floats
    objective: float
    row_sizes: Floats  # what a row's violation is relative to
    objective_size: float  # how much the objective changes when every variable changes by its size
    objective_span: float  # how much of that the variables' own changes account for
    roughness: Roughness = NO_PENALTY


def default_scaling(nlp: MeshNLP) -> Scaling:
    return scale(nlp, nlp.x0, guessed_sizes(nlp, nlp.x0))


def scale(
    nlp: MeshNLP,
    x: Floats,
    sizes: Floats,
    tolerance: float = EXACT,
    multipliers: Floats | None = None,
) -> Scaling:
    """Multipliers say that the point is a solution, and not a guess."""
    value = abs(nlp.objective(x))
    layout, given = nlp.layout, nlp.program.quantities.given
    sizes, quantity = np.where(given > 0, given, sizes), layout.quantities
    variables = sizes[quantity]
    for block in layout.blocks:
        for event in layout.description.phases[block.phase].events:
            mode = block.controls_in(x)[event.control]
            block.controls_in(variables)[event.control] = np.where(mode < 0, -mode, 1.0)
    if multipliers is not None:
        shrink_locally(nlp, x, multipliers, variables)
    solution = x
    if multipliers is not None and layout.description.has_soft_constraints:
        solution = _shrink_idle_slacks(nlp, x, variables)
    # Squares have no slope at zero, so what is still zero is moved off it.
    is_zero = (magnitudes(nlp, x) < NOISE * sizes)[quantity]
    if is_zero.any():
        up, down = (np.clip(x + side * ASIDE * variables, nlp.lb, nlp.ub) for side in (1, -1))
        x = np.where(is_zero, np.where(up > x, up, down), x)
    # The rounding of a state's offset must stay well under the solver's tolerance.
    offsets = [np.abs(block.states_in(x)).min(axis=1, keepdims=True) for block in layout.blocks]
    for block, offset in zip(layout.blocks, offsets, strict=True):
        own = block.states_in(variables)
        np.maximum(own, offset * min(ROUNDING / tolerance, 1.0), out=own)
    row_sizes = _row_sizes(nlp, x, variables)
    for block, offset in zip(layout.blocks, offsets, strict=True):
        own = block.rows_in(row_sizes)[: block.states]
        np.maximum(own, offset * min(FAINT / tolerance, 1.0), out=own)
    moves = variables.copy()
    for block in layout.blocks if multipliers is not None else ():
        # Nothing holds the controls of an empty arc, so the slope by its length means nothing.
        column = block.length_column
        if column >= 0 and solution[column] < NEGLIGIBLE * variables[column]:
            moves[column] = 0.0
    objective_size = _objective_size(nlp, x if multipliers is None else solution, moves)
    span = max(_objective_span(nlp, solution, moves), NOISE * objective_size)
    if multipliers is not None:
        # Two brief burns cost a small part of what full thrust all along would.
        objective_size = min(
            objective_size, max(30 * min(value, span), FAINT / tolerance * objective_size)
        )
    # A barrier has a term for each point, and would swamp an objective of size 1.
    points = sum(block.grid.size for block in layout.blocks)
    rows = 1 / row_sizes
    # And a defect is a state's change over part of an interval, which shrinks with the mesh.
    for block in layout.blocks:
        block.rows_in(rows)[: block.states] *= len(block.grid.counts)
    return Scaling(variables, rows, 2 * points / objective_size, row_sizes, objective_size, span)


def _shrink_idle_slacks(nlp: MeshNLP, x: Floats, variables: Floats) -> Floats:
    """Under a heavy penalty a slack of any ordinary size would hide the rest of the objective.

    Then returns x without them: in a segment of no length they are free, and make that steep."""
    quantities = nlp.layout.quantities
    is_slack = nlp.program.quantities.is_soft[quantities]
    rest = _objective_size(nlp, x * ~is_slack, variables * ~is_slack)
    slopes = _finite(nlp.gradient(x))
    if slopes @ (variables * is_slack) <= rest / NOISE:
        return x
    for quantity in np.unique(quantities[is_slack]):
        own = quantities == quantity
        felt = np.fmax(rest / NOISE / (slopes[own].sum() or np.nan), np.abs(x[own]))
        variables[own] = np.fmin(variables[own], felt)
    return np.asarray(x * ~is_slack)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _row_sizes(nlp: MeshNLP, x: Floats, variables: Floats) -> Floats:
    """A defect is as large as its state; any other row, as its largest term."""
    rows, columns = nlp.jacobianstructure()
    sizes = np.zeros(nlp.m)
    np.maximum.at(sizes, rows, _finite(nlp.jacobian(x) * variables.take(columns)))
    values = nlp.constraints(x)
    gaps = _finite(np.minimum(np.abs(values - nlp.cl), np.abs(nlp.cu - values)))
    values = _finite(values)
    gaps = np.minimum(gaps, values)
    for block in nlp.layout.blocks:
        own, paths = block.rows_in(sizes), slice(block.states, None)
        own[: block.states] = block.collocated_in(variables)[: block.states]
        own[paths] = own[paths].max(axis=1, keepdims=True)
        for part in (values, gaps):
            block.rows_in(part)[:] = block.rows_in(part).max(axis=1, keepdims=True)
    # A row with no slope here, or a mere trace of one, is still some way from its limit.
    sizes = np.where(sizes > NEGLIGIBLE * gaps, sizes, gaps)
    # And the rounding of an offset must stay well under the solver's tolerance.
    sizes = np.where(sizes > 0, np.maximum(sizes, NEGLIGIBLE * values), values)
    return np.where(sizes > TINY, sizes, 1.0)


def _objective_size(nlp: MeshNLP, x: Floats, variables: Floats) -> float:
    gradient = nlp.gradient(x)
    gradient[~np.isfinite(gradient)] = 0.0
    # A perfect fit has no slope, so take that which a small step would bring. The step is uneven,
    # or it would cancel in a difference.
    step = SMALL * variables * np.sin(np.arange(nlp.n) ** 2.0 + 1)
    step = np.clip(x + step, nlp.lb, nlp.ub) - x
    value = nlp.objective(x)
    bend = abs(nlp.objective(x + step) - value - gradient @ step) - ROUNDING * abs(value)
    size = float(np.fmax(np.abs(gradient) @ variables, 4 * bend / SMALL))
    return size if TINY < size < np.inf else 1.0


def _objective_span(nlp: MeshNLP, x: Floats, variables: Floats) -> float:
    """No constant in the objective, and no offset of a state or a time, adds to it."""
    changes = variables.copy()
    for block in nlp.layout.blocks:
        states = block.states_in(x)
        ordered, last = np.sort(states), states.shape[1] - 1
        median = (ordered[:, last // 2] + ordered[:, last - last // 2]) / 2
        block.states_in(changes)[:] = np.abs(states - median[:, np.newaxis])
        block.controls_in(changes)[:] = np.abs(block.controls_in(x))
    changes[nlp.layout.end_columns] = variables[nlp.layout.end_columns]
    return float(_finite(nlp.gradient(x)) @ changes)
