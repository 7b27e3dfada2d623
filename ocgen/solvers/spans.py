"""Sizes below a state's largest value: what it varies by, and what it is where it is small."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.slopes import model_slopes
from ocgen.solvers.thresholds import FAINT, NEGLIGIBLE, NOISE, SMALL

LEAST = 1e-8  # of its value: the least span of a state, of which 1e-6 is 45 last places
REACH = 0.1  # of a phase: how long a term acts, unless the state's own damping ends it sooner
CHAIN = 4  # integrators, through which a control's reach is followed


def _owners(nlp: MeshNLP, families: Integers) -> list[Integers]:
    """For each segment, the families of its states."""
    firsts = nlp.layout.description.first_quantities()
    return [families[firsts[block.phase] :][: block.states] for block in nlp.layout.blocks]


def spans_of(nlp: MeshNLP, x: Floats, families: Integers) -> Floats:
    """By quantity: twice a state's range. For the others, -inf."""
    highs, depths = extremes = np.full((2, len(families)), -np.inf)
    for block, own in zip(nlp.layout.blocks, _owners(nlp, families), strict=True):
        values = block.states_in(x)
        extremes[:, own] = np.maximum(extremes[:, own], [values.max(axis=1), -values.min(axis=1)])
    return np.asarray(2 * (highs + depths)[families])


def balanced(nlp: MeshNLP, x: Floats, sizes: Floats, largest: Floats) -> Floats:
    """A state that keeps away from zero, as a pressure does, has the size of its changes. But
    those are no less than a part of what its terms, which may cancel, could make of them."""
    layout, quantities = nlp.layout, nlp.program.quantities
    is_narrow = quantities.is_state & (sizes < largest)
    if not is_narrow.any():
        return sizes
    firsts, driven = layout.description.first_quantities(), np.zeros(len(sizes))
    for block, slopes in zip(layout.blocks, model_slopes(nlp, nlp.jacobian(x)), strict=True):
        drive = slopes.drive(sizes[firsts[block.phase] :, np.newaxis]) @ block.grid.weights
        own = driven[firsts[block.phase] :][: block.states]
        own += drive / (1 + slopes.damping() @ block.grid.weights)
    least = np.maximum(SMALL * driven, LEAST * largest)
    return np.where(is_narrow, np.minimum(np.maximum(sizes, least), largest), sizes)


def shrink_locally(nlp: MeshNLP, x: Floats, multipliers: Floats, variables: Floats) -> None:
    """Lowers the sizes of states where they are small and yet matter: before they grow from a
    seed, or where the objective hangs on what is left of them. No size falls below the terms of
    its equation, so a state that merely passes through zero keeps its own."""
    layout, objective, jacobian = nlp.layout, abs(nlp.objective(x)), None
    for blocks in layout.phases:
        peak = seed = np.abs(blocks[0].states_in(x)[:, :1])
        largest = np.max([np.abs(b.states_in(x)).max(axis=1) for b in blocks], axis=0)
        for block in blocks:
            sizes, values = block.states_in(variables), np.abs(block.collocated_in(x))
            own, size = values[: block.states], sizes[:, :1].copy()
            past = np.maximum(peak, np.maximum.accumulate(own, axis=1))
            peak = past[:, -1:]
            with np.errstate(all="ignore"):
                felt = objective / np.abs(block.rows_in(multipliers)[: block.states])
            wanted = np.fmin(np.where(seed.any(), past, np.inf), np.where(felt > 0, felt, np.inf))
            if not (np.maximum(wanted, own) < NOISE * size).any():
                continue
            jacobian = jacobian or model_slopes(nlp, nlp.jacobian(x))
            slopes = jacobian[layout.blocks.index(block)]
            values[block.states :] = block.controls_in(variables)
            share = block.times_in(x)[1] / (sum(b.times_in(x)[1] for b in blocks) or 1.0)
            rate, terms = max(share, FAINT) / REACH + slopes.damping(), values.copy()
            for _ in range(CHAIN):
                terms[: block.states] = own + slopes.drive(terms) / rate
            local = np.maximum(wanted, terms[: block.states])
            # A state that is not stirred yet, or is noise all along, has no scale to tell.
            is_told = (local < NOISE * size).any(axis=1) & (local.min(axis=1) > 1e-250 * size[:, 0])
            is_told &= (seed[:, 0] > 0) | (local[:, 0] > NEGLIGIBLE * seed.max())
            is_told &= largest > NOISE * size[:, 0]
            grid = block.grid
            by_interval = np.maximum.reduceat(local, grid.firsts, axis=1)[:, grid.node_intervals()]
            sizes[is_told] = np.minimum(by_interval, size)[is_told]
