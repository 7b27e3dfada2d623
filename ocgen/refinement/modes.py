"""The free motions of the linearised dynamics, which a mesh must be fine enough to carry.

Collocation damps a mode that grows or swings too fast for its interval, and leaves no residual.
"""

from __future__ import annotations

import math

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.iterate import Iterate
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.slopes import Slopes, model_slopes
from ocgen.transcription.grid import Grid

# No free motion grows by more than e to this power without overflow, so something must hold it.
OVERFLOW = 700.0
MOST_WORK = 2e8  # operations on eigenvalues; a larger model goes by its residuals alone
CARRIED = 1.5  # e-foldings for each point of an interval
SWING = 0.4  # radians for each point, with which many turns keep their amplitude
LIGHT = 0.1  # damping ratio
MOST_POINTS = 4000  # that a guess may ask for


def exponents(slopes: Slopes, grid: Grid) -> np.ndarray:
    """(interval, mode): the eigenvalues times the width. Zero where they are surely small."""
    found = np.zeros((len(grid.counts), slopes.order), dtype=complex)
    if slopes.order and len(grid.counts) * slopes.order**3 < MOST_WORK:
        matrices = slopes.matrices(grid.firsts + (grid.counts - 1) // 2)
        matrices *= grid.widths[:, np.newaxis, np.newaxis]
        # Gershgorin's bound, on a power so that the states' units matter less.
        squares = np.abs(matrices @ matrices).sum(axis=2).max(axis=1)
        may_be_fast = np.isfinite(squares) & (squares > 1)
        found[may_be_fast] = np.linalg.eigvals(matrices[may_be_fast])
    return found


def unresolved_growth(iterate: Iterate) -> Floats:
    """1 for each interval that would damp a growing mode, else 0."""
    all_slopes, parts = model_slopes(iterate.nlp, iterate.nlp.jacobian(iterate.x)), []
    for arc, slopes in zip(iterate.arcs, all_slopes, strict=True):
        growth = exponents(slopes, arc.grid).real.max(axis=1, initial=0.0)
        parts.append((growth > CARRIED * arc.grid.counts) & (growth.sum() < OVERFLOW))
    return np.concatenate(parts).astype(float)


def parts_for_oscillations(nlp: MeshNLP, x: Floats) -> int:
    """Into how many parts the intervals must be split, to carry each lightly damped swing."""
    parts, points = 1.0, 0
    for block, slopes in zip(nlp.layout.blocks, model_slopes(nlp, nlp.jacobian(x)), strict=True):
        found = exponents(slopes, block.grid)
        swings = np.where(-found.real < LIGHT * found.imag, found.imag, 0.0).max(
            axis=1, initial=0.0
        )
        parts, points = (
            max(parts, (swings / block.grid.counts).max() / SWING),
            points + block.grid.size,
        )
    return max(1, min(math.ceil(parts), MOST_POINTS // points))
