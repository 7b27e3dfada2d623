"""Pontryagin's minimum principle, tested with the controls of other times.

A solver finds a local minimum of the Hamiltonian at each point. For a steering angle on its bound
that can be the wrong one, and pitch and yaw give each direction in several ways. No refinement
would ever move such a point, or join it to its neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.switching import linear_controls
from ocgen.solvers.thresholds import NEGLIGIBLE

DISTANCES = np.array([0, 1, -1, 3, -3, 10, -10, 30, -30, 100, -100])  # in points
DISTINCT = 0.3  # of its size: a control that differs less is in the same valley


class Swap(NamedTuple):
    x: Floats  # with the best controls found
    gain: float  # of the objective's size


def better_controls(iterate: Iterate) -> Swap:
    x, gain = iterate.x.copy(), 0.0
    for arc in iterate.arcs:
        inputs = sum(control.is_input and not control.hold for control in arc.description.controls)
        if inputs > len(linear_controls(iterate, arc.block.phase)) and arc.is_rough.any():
            with np.errstate(all="ignore"):
                gain += _improve(arc, arc.block.controls_in(x))
    return Swap(x, gain / iterate.objective_size)


def _improve(arc: Arc, controls: Floats) -> float:
    points, sizes = np.arange(arc.grid.size), arc.sizes[arc.block.states :, np.newaxis, np.newaxis]
    trials = controls[:, np.clip(DISTANCES[:, np.newaxis] + points, 0, points[-1])]
    held = list(arc.block.held)  # these cannot change at one point alone
    trials[held] = trials[held, :1]
    values, is_allowed = _hamiltonians(arc, trials)
    is_other = is_allowed & (np.abs(trials - trials[:, :1]) > DISTINCT * sizes).any(axis=0)
    values[1:] = np.where(is_other & np.isfinite(values), values, np.inf)[1:]
    least, chosen = values.min(axis=0), values.argmin(axis=0)
    controls[:] = trials[:, chosen, points]
    return float(arc.length * (values[0] - least) @ arc.grid.weights)


def _hamiltonians(arc: Arc, trials: Floats) -> tuple[Floats, Mask]:
    """(trial, point), for these controls; and whether they meet the path constraints."""
    states, paths, count = arc.block.states, arc.block.paths, trials.shape[1]
    variables = np.vstack([np.tile(arc.values[:states], count), trials.reshape(len(trials), -1)])
    times = np.tile(arc.start + arc.length * arc.grid.fractions, count)
    results = arc.functions(variables, times).reshape(-1, *trials.shape[1:])
    values = np.einsum("sp,stp->tp", arc.costates, results[:states])
    values += np.tensordot(arc.integrand_weights, results[states + paths :], 1)
    limited = np.moveaxis(results[states : states + paths], 0, -1)
    misses = np.abs(limited - np.clip(limited, arc.bound.path_low, arc.bound.path_high))
    return values, (misses <= NEGLIGIBLE * arc.path_sizes).all(axis=2)
