"""An arc of no length leaves its controls open, so no slope shows whether it should have some.

With the controls that minimise its Hamiltonian, the slope by its length does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.hamiltonian import hamiltonian, minimised
from ocgen.refinement.iterate import Iterate
from ocgen.solvers.thresholds import NEGLIGIBLE


def with_best_controls(iterate: Iterate, reaches: Floats, shortest: float = NEGLIGIBLE) -> Iterate:
    """As good a point. Its multipliers do not hold an empty arc on its surface."""
    longest = max(abs(arc.length) for arc in iterate.arcs)
    empty = [arc for arc in iterate.arcs if arc.length <= shortest * longest]
    if not (empty := [arc for arc in empty if arc.block.length_column >= 0]):
        return iterate
    nlp, x, multipliers = iterate.nlp, iterate.x.copy(), iterate.multipliers.copy()
    rows = np.arange(nlp.m)
    for arc in empty:
        block, cost = arc.block, hamiltonian(arc, arc.costates[:, -1])
        best = minimised(iterate, reaches, arc, arc.values[:, -1], arc.start, cost)[0]
        best = best[block.states :]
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
