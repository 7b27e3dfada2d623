"""The factors that bring an NLP's variables, rows and objective near 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.sizes import guessed_sizes, magnitudes


@dataclass(frozen=True, eq=False)
class Scaling:
    """A solver sees x / `variables`, the rows times `rows`, the objective times `objective`."""

    variables: Floats
    rows: Floats
    objective: float
    row_sizes: Floats  # what a row's violation is relative to
    objective_size: float  # how much the objective changes when every variable changes by its size


def default_scaling(nlp: MeshNLP) -> Scaling:
    return scale(nlp, nlp.x0, guessed_sizes(nlp, nlp.x0))


def scale(
    nlp: MeshNLP, x: Floats, sizes: Floats, tolerance: float = 1e-8, is_solution: bool = False
) -> Scaling:
    value = abs(nlp.objective(x))
    layout, given = nlp.layout, nlp.program.quantities.given
    sizes, quantity = np.where(given > 0, given, sizes), layout.quantities
    variables = sizes[quantity]
    # Squares have no slope at zero, so what is still zero is moved off it.
    is_zero = (magnitudes(nlp, x) < 1e-3 * sizes)[quantity]
    if is_zero.any():
        up, down = (np.clip(x + step * variables, nlp.lb, nlp.ub) for step in (0.3, -0.3))
        x = np.where(is_zero, np.where(up > x, up, down), x)
    # The rounding of a state's offset must stay well under the solver's tolerance.
    offsets = [np.abs(block.states_in(x)).min(axis=1, keepdims=True) for block in layout.blocks]
    for block, offset in zip(layout.blocks, offsets, strict=True):
        own = block.states_in(variables)
        np.maximum(own, offset * min(1e-14 / tolerance, 1.0), out=own)
    row_sizes = _row_sizes(nlp, x, variables)
    for block, offset in zip(layout.blocks, offsets, strict=True):
        own = block.rows_in(row_sizes)[: block.states]
        np.maximum(own, offset * min(1e-11 / tolerance, 1.0), out=own)
    objective_size = _objective_size(nlp, x, variables)
    if is_solution and value < objective_size:
        # Two brief burns cost a small part of what full thrust all along would.
        objective_size = min(objective_size, max(30 * value, 1e-11 / tolerance * objective_size))
    # A barrier has a term for each point, and would swamp an objective of size 1.
    points = sum(block.grid.size for block in layout.blocks)
    rows = 1 / row_sizes
    # And a defect is a state's change over part of an interval, which shrinks with the mesh.
    for block in layout.blocks:
        block.rows_in(rows)[: block.states] *= len(block.grid.counts)
    return Scaling(variables, rows, 2 * points / objective_size, row_sizes, objective_size)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _row_sizes(nlp: MeshNLP, x: Floats, variables: Floats) -> Floats:
    """A defect is as large as its state; any other row, as its largest term."""
    rows, columns = nlp.jacobianstructure()
    sizes = np.zeros(nlp.m)
    np.maximum.at(sizes, rows, _finite(nlp.jacobian(x) * variables.take(columns)))
    values = _finite(nlp.constraints(x))
    for block in nlp.layout.blocks:
        own, paths = block.rows_in(sizes), slice(block.states, None)
        own[: block.states] = block.states_in(variables)[:, :1]
        own[paths] = own[paths].max(axis=1, keepdims=True)
        block.rows_in(values)[:] = block.rows_in(values).max(axis=1, keepdims=True)
    # A row with no slope here, or a mere trace of one, still has a value.
    sizes = np.where(sizes > 1e-6 * values, sizes, values)
    return np.where(sizes > 1e-300, sizes, 1.0)


def _objective_size(nlp: MeshNLP, x: Floats, variables: Floats) -> float:
    slope = _finite(nlp.gradient(x)) @ variables
    # A perfect fit has no slope, so take that which a step of 1% would bring.
    rows, columns = nlp.hessianstructure()
    curvature = (
        _finite(nlp.hessian(x, np.zeros(nlp.m), 1.0))
        * variables.take(rows)
        @ variables.take(columns)
    )
    size = float(max(slope, 0.01 * curvature))
    return size if 1e-300 < size < np.inf else 1.0
