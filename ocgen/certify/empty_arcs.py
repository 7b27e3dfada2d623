"""An arc of no length leaves its controls open, so no slope shows whether it should have some.

With the controls that minimise its Hamiltonian, the slope by its length does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import ACTIVE, Arc, Iterate
from ocgen.refinement.switches import COLLAPSED

VALUES, ZOOMS, SWEEPS = 33, 4, 3  # of a search along one control at a time
WIDEST = 4.0  # times its reach: how far from its value a control is tried


def with_best_controls(iterate: Iterate, reaches: Floats) -> Iterate:
    """As good a point. Its multipliers do not hold an empty arc on its surface."""
    longest = max(abs(arc.length) for arc in iterate.arcs)
    empty = [arc for arc in iterate.arcs if arc.length <= COLLAPSED * longest]
    if not (empty := [arc for arc in empty if arc.block.length_column >= 0]):
        return iterate
    nlp, x, multipliers = iterate.nlp, iterate.x.copy(), iterate.multipliers.copy()
    rows, firsts = np.arange(nlp.m), nlp.layout.description.first_quantities()
    for arc in empty:
        block = arc.block
        low, high = (np.asarray(block.controls_in(side))[:, -1] for side in (nlp.lb, nlp.ub))
        best = _least_hamiltonian(arc, low, high, reaches[firsts[block.phase] + block.states :])
        for control in np.flatnonzero(best != arc.values[block.states :, -1]):
            block.controls_in(x)[control] = best[control]
        arcs = iterate.phases[block.phase]
        near = arcs[max(arcs.index(arc) - 1, 0) : arcs.index(arc) + 2]
        for row in (block.states + event.path for event in arc.description.events):
            own = block.rows_in(rows)[row]
            ends = np.concatenate([a.block.rows_in(rows)[row, [0, -1]] for a in near])
            equations, own = ends[nlp.cl[ends] == nlp.cu[ends]], own[nlp.cl[own] < nlp.cu[own]]
            if len(equations) and len(own):
                nearest = equations[np.abs(equations - own[0]).argmin()]
                multipliers[nearest] += multipliers[own].sum()
                multipliers[own] = 0.0
    return replace(iterate, x=x, multipliers=multipliers)


def _least_hamiltonian(arc: Arc, low: Floats, high: Floats, reaches: Floats) -> Floats:
    states, paths, point = arc.block.states, arc.block.paths, arc.values[:, -1].copy()
    weights = np.concatenate([arc.costates[:, -1], np.zeros(paths), arc.integrand_weights])
    path_low, path_high = arc.bound.path_low[:, np.newaxis], arc.bound.path_high[:, np.newaxis]
    movable = [k for k in np.flatnonzero(low < high).tolist() if k not in arc.block.held]
    for control in movable * min(SWEEPS, len(movable)):
        half = WIDEST * reaches[control]
        for _ in range(ZOOMS):
            trials = np.tile(point[:, np.newaxis], VALUES)
            moved = point[states + control] + np.linspace(-half, half, VALUES)
            trials[states + control] = moved.clip(low[control], high[control])
            results = arc.functions(trials, np.full(VALUES, arc.start))
            limited, values = results[states : states + paths], weights @ results
            misses = np.abs(limited - limited.clip(path_low, path_high))
            is_allowed = (misses <= ACTIVE * arc.path_sizes[:, np.newaxis]).all(axis=0)
            if (is_better := is_allowed & (values < values[VALUES // 2])).any():
                point = trials[:, np.where(is_better, values, np.inf).argmin()]
            half *= 2 / (VALUES - 1)
    return np.asarray(point[states:])
