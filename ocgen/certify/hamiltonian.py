"""Minimises a function of the controls at one point of an arc, as the minimum principle does."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.solvers.thresholds import NEGLIGIBLE

VALUES, ZOOMS, SWEEPS = 33, 4, 3  # of a search along one control at a time
WIDEST = 4.0  # times its reach: how far from its value a control is tried

Cost = Callable[[Floats, Floats], Floats]  # of the variables and the model's results, by column


def hamiltonian(arc: Arc, costates: Floats) -> Cost:
    weights = np.concatenate([costates, np.zeros(arc.block.paths), arc.integrand_weights])
    return lambda _, results: np.asarray(weights @ results)


def minimised(
    iterate: Iterate, reaches: Floats, arc: Arc, point: Floats, time: float, cost: Cost
) -> tuple[Floats, float]:
    """`point` with the best controls that the limits allow, and their cost."""
    block, nlp = arc.block, iterate.nlp
    states, paths, times = block.states, block.paths, np.full(VALUES, time)
    low, high = (np.asarray(block.controls_in(side))[:, -1] for side in (nlp.lb, nlp.ub))
    reaches = reaches[nlp.layout.description.first_quantities()[block.phase] + states :]
    path_low, path_high = arc.bound.path_low[:, np.newaxis], arc.bound.path_high[:, np.newaxis]
    movable = [k for k in np.flatnonzero(low < high).tolist() if k not in block.held]
    column = point[:, np.newaxis]
    least = float(cost(column, arc.functions(column, times[:1]))[0])
    for control in movable * min(SWEEPS, len(movable)):
        half = WIDEST * reaches[control]
        for _ in range(ZOOMS):
            trials = np.tile(point[:, np.newaxis], VALUES)
            moved = point[states + control] + np.linspace(-half, half, VALUES)
            trials[states + control] = moved.clip(low[control], high[control])
            results = arc.functions(trials, times)
            limited, values = results[states : states + paths], cost(trials, results)
            misses = np.abs(limited - limited.clip(path_low, path_high))
            misses -= misses[:, [VALUES // 2]]  # those of the point itself
            is_allowed = (misses <= NEGLIGIBLE * arc.path_sizes[:, np.newaxis]).all(axis=0)
            if (is_better := is_allowed & (values < least)).any():
                best = np.where(is_better, values, np.inf).argmin()
                point, least = trials[:, best], float(values[best])
            half *= 2 / (VALUES - 1)
    return point, least
