"""What errors and steps are measured against. Both follow from the candidate itself.

A quantity's nominal value is what it varies by in its own phase, or a small part of its reach if it
rests. That of a time is the duration of its phase.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.certify.findings import FEASIBLE
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.linearised import linearised
from ocgen.solvers.reaches import STIRRED, reaches_of, variations
from ocgen.solvers.sizes import nudged
from ocgen.solvers.spans import LEAST
from ocgen.solvers.thresholds import FAINT, NOISE, SMALL


class Yardsticks(NamedTuple):
    """By quantity."""

    nominal_values: Floats
    reaches: Floats
    is_loose: Mask  # a state that the cost hardly determines
    is_at_rest: bool  # all that moves is noise to the objective


def yardsticks(iterate: Iterate) -> Yardsticks:
    """Where the search was stricter, or nothing limits a quantity, its own value stands."""
    nlp, assumed, time_of = iterate.nlp, iterate.sizes, iterate.nlp.program.quantities.time_of
    largest, own = variations(nlp, iterate.x)
    size = _own_objective_size(iterate, own)
    reaches, is_loose, is_at_rest = reaches_of(
        nlp, iterate.x, iterate.multipliers, size or iterate.objective_size, own, bool(size)
    )
    if size:
        assumed = np.where(time_of < 0, np.fmin(assumed, np.maximum(reaches, own)), assumed)
    durations = np.array([tf - t0 for t0, tf in map(iterate.times, range(len(iterate.phases)))])
    times = np.maximum(durations, NOISE * durations.max())[time_of]
    resting = assumed if is_at_rest else NOISE * reaches
    nominal = np.where(time_of < 0, np.maximum(own, resting), times)
    nominal = np.fmin(np.maximum(nominal, LEAST * largest), assumed)
    is_known = np.isfinite(reaches) & (time_of < 0)
    reaches = np.maximum(np.where(is_known, reaches, 0.0), assumed)
    return Yardsticks(np.where(nominal > 0, nominal, assumed), reaches, is_loose, is_at_rest)


def _own_objective_size(iterate: Iterate, own: Floats) -> float | None:
    """The search's has a floor, which comes from its sizes. If those are far too large, so is that.
    Then what moves gives the size, unless all the cost is noise, which a Newton step lessens."""
    nlp, size, value = iterate.nlp, iterate.objective_size, iterate.objective
    if abs(value) > STIRRED * size:
        return None
    if (rests := own < NOISE * iterate.sizes).any():
        with linearised(iterate) as system:
            x = iterate.x + (np.nan_to_num(system.newton_step) if system.is_known else 0.0)
        # Beside a limit, the barrier and the limit's margin leave moves that mean nothing.
        least = FEASIBLE if any(arc.active.any() for arc in iterate.arcs) else FAINT
        after = variations(nlp, x)[1]
        rests &= (after < (1 - NOISE) * own) | (after < least * iterate.sizes)
        own = np.where(rests, own, np.maximum(own, after))
    own = own * (nlp.program.quantities.time_of < 0)
    moving, noise = (
        abs(nlp.objective(nudged(nlp, iterate.x, own * which, 1.0)) - value)
        for which in (~rests, rests)
    )
    own_size = max(abs(value), SMALL * moving)
    return own_size if noise < NOISE * moving and own_size < STIRRED * size else None
