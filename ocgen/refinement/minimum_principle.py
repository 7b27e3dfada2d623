"""Pontryagin's minimum principle, tested with the controls of other times.

A solver finds a local minimum of the Hamiltonian at each point. For a steering angle on its bound
that can be the wrong one, at a few points, and no refinement would ever move it.
"""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import ACTIVE, Arc, Iterate
from ocgen.refinement.switching import linear_controls

DISTANCES = 1, 3, 10, 30, 100  # in points, to either side
DISTINCT = 0.3  # of its size: a control that differs less is in the same valley


def better_controls(iterate: Iterate) -> tuple[Floats, float]:
    """The variables with the best controls found, and what they gain, of the objective's size."""
    x, gain = iterate.x.copy(), 0.0
    for arc in iterate.arcs:
        inputs = sum(control.is_input and not control.hold for control in arc.description.controls)
        if inputs > len(linear_controls(iterate, arc.block.phase)) and arc.is_rough.any():
            with np.errstate(all="ignore"):
                gain += _improve(arc, arc.block.controls_in(x))
    return x, gain / iterate.objective_size


def _improve(arc: Arc, controls: Floats) -> float:
    states, paths, size = arc.block.states, arc.block.paths, arc.grid.size
    sources = np.clip(
        np.add.outer([*DISTANCES, *(-d for d in DISTANCES)], np.arange(size)), 0, size - 1
    )
    trials = np.repeat(arc.values[:, np.newaxis], len(sources), axis=1)
    trials[states:] = arc.values[states:, sources]
    held = [states + control for control in arc.block.held]
    trials[held] = arc.values[held, np.newaxis]
    times = np.tile(arc.start + arc.length * arc.grid.fractions, len(sources))
    results = arc.functions(trials.reshape(len(trials), -1), times).reshape(-1, *sources.shape)
    values = np.einsum("sp,stp->tp", arc.costates, results[:states])
    values += np.tensordot(arc.integrand_weights, results[states + paths :], 1)
    limited = np.moveaxis(results[states : states + paths], 0, -1)
    misses = np.abs(limited - np.clip(limited, arc.bound.path_low, arc.bound.path_high))
    moves = np.abs(np.moveaxis(trials - arc.values[:, np.newaxis], 0, -1)) / arc.sizes
    is_allowed = (misses <= ACTIVE * arc.path_sizes).all(axis=2) & (moves.max(axis=2) > DISTINCT)
    gains = np.where(is_allowed & (values < arc.hamiltonian), arc.hamiltonian - values, 0.0)
    best, points = gains.argmax(axis=0), np.flatnonzero(gains.any(axis=0))
    controls[:, points] = trials[states:, best[points], points]
    return float(arc.length * gains.max(axis=0) @ arc.grid.weights)
