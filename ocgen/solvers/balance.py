"""Infers nominal values from the equations that tie a quantity to others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.thresholds import EXACT, FAINT, ROUNDING
from ocgen.transcription.intervals import LOOSE

SAMPLED_POINTS = 24  # of each segment
PACE = 4.0  # a state is taken to cross its range in this fraction of a phase, inverted


def _without_noise(sizes_at: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Terms that cancel, as gravity does about an upright axis, leave their rounding error.

    Unlike a size that is merely small, that changes wholly at the slightest move."""
    sizes = sizes_at(x)
    is_tiny = (sizes > 0) & (sizes < FAINT * sizes.max(initial=0.0))
    if is_tiny.any():
        sizes[is_tiny & (np.abs(sizes_at(x * (1 + EXACT)) - sizes) > EXACT**0.5 * sizes)] = 0.0
    return sizes


class Balance:
    """The terms of an equation are of like size: each known one says how large the others are."""

    def __init__(self, nlp: MeshNLP, x: Floats, families: Integers) -> None:
        layout, quantities, self._families = nlp.layout, nlp.program.quantities, families
        firsts, count = layout.description.first_quantities(), len(families)
        # Rows are sampled, and gathered into equations. A defect counts as its integral.
        equation, weight = np.full(nlp.m, -1), np.ones(nlp.m)
        owners = [-1] * layout.active_point_rows
        equation[: len(owners)] = np.arange(len(owners))
        for block in layout.blocks:
            size, height = block.grid.size, block.states + block.paths
            points = np.arange(0, size, -(-size // SAMPLED_POINTS))
            block.rows_in(equation)[:, points] = len(owners) + np.arange(height)[:, np.newaxis]
            block.rows_in(weight)[:] = 1 / len(points)
            block.rows_in(weight)[: block.states] /= block.grid.weights * block.segment.share
            owners += [*families[firsts[block.phase] :][: block.states], *[-1] * block.paths]
        self._owners = np.array(owners, dtype=np.intp)
        family = families[layout.quantities]
        # An angle may sit where its cosine is zero, and hide a term.
        x = np.where(quantities.is_angle[family], np.clip(x + 0.1, nlp.lb, nlp.ub), x)
        rows, columns = nlp.jacobianstructure()
        kept = np.flatnonzero(equation[rows] >= 0)
        keys, index = np.unique(
            rows[kept] * np.intp(count) + family[columns[kept]], return_inverse=True
        )
        rows = keys // count
        keys, gathered = np.unique(equation[rows] * count + keys % count, return_inverse=True)

        def slopes_at(x: Floats) -> Floats:
            slopes = nlp.jacobian(x)[kept]
            slopes[~np.isfinite(slopes)] = 0.0
            # Summed with their signs, the entries of D cancel.
            sums, spread = np.abs(np.bincount(index, slopes)), np.bincount(index, np.abs(slopes))
            sums[sums < FAINT * spread] = 0.0
            return np.bincount(gathered, sums * weight[rows]).astype(float)

        def misses_at(x: Floats) -> Floats:
            misses = nlp.misses(nlp.constraints(x))
            misses[~np.isfinite(misses)] = 0.0
            parts = [misses[: layout.active_point_rows]]
            for block in layout.blocks:
                own = block.rows_in(misses)
                levels = np.abs(block.collocated_in(x)[: block.states])
                own[: block.states] *= own[: block.states] > ROUNDING * levels
                parts += [own[: block.states].sum(axis=1), own[block.states :].mean(axis=1)]
            return np.concatenate(parts)

        slopes, self._misses = _without_noise(slopes_at, x), _without_noise(misses_at, x)
        self._equations, self._terms = (part[slopes > 0] for part in np.divmod(keys, count))
        self._slopes = slopes[slopes > 0]
        self._nlp, self._x, self._equation, self._weight = nlp, x, equation, weight

    def to_limits(self) -> Floats:
        """By quantity: how far it alone can move until an inequality stops it, or else 0."""
        nlp, kept = self._nlp, np.flatnonzero(self._equation >= 0)
        values = nlp.constraints(self._x)
        gaps = np.nan_to_num(np.minimum(nlp.cu - values, values - nlp.cl).clip(0.0))
        gaps = np.bincount(self._equation[kept], (gaps * self._weight)[kept])[self._equations]
        found = np.full(len(self._families), np.inf)
        np.minimum.at(found, self._terms[gaps > 0], (gaps / self._slopes)[gaps > 0])
        return np.where(found < LOOSE, found, 0.0)[self._families]

    def state_misses(self, count: int) -> Floats:
        """By quantity: what its own equation is missed by."""
        is_owned = self._owners >= 0
        return np.bincount(self._owners[is_owned], self._misses[is_owned], count).astype(float)

    def ignore_misses(self, states: Mask) -> None:
        self._misses[(self._owners >= 0) & states[self._owners]] = 0.0

    def infer(self, sizes: Floats, least: Floats | float = 0.0) -> Floats:
        """For the sizes that are zero, those over `least` that one step of reasoning gives."""
        equations, terms, owners = self._equations, self._terms, self._owners
        is_own = owners[equations] == terms
        pace = PACE + np.bincount(equations[is_own], self._slopes[is_own], len(owners))
        largest = np.where(owners >= 0, pace * sizes[owners], 0.0)
        np.maximum.at(largest, equations, self._slopes * sizes[terms])
        largest = np.maximum(largest, self._misses)
        # What it takes to matter in another's equation, and what its own rate makes of it.
        to_matter, grown = np.full(len(sizes), np.inf), np.zeros(len(sizes))
        useful = ~is_own & (largest[equations] > 0)
        np.minimum.at(to_matter, terms[useful], (largest[equations] / self._slopes)[useful])
        np.maximum.at(grown, owners[owners >= 0], (largest / pace)[owners >= 0])
        to_matter[~np.isfinite(to_matter)] = 0.0
        both = np.sqrt(to_matter) * np.sqrt(grown)
        inferred = np.where(both > 0, both, to_matter + grown)[self._families]
        return np.where((sizes == 0) & (inferred > least) & (inferred < np.inf), inferred, 0.0)
