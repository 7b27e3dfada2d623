"""What errors and steps are measured against. Both follow from the candidate itself.

A quantity's nominal value is what it varies by in its own phase, or a small part of its reach if it
rests. That of a time is the duration of its phase.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.refinement.iterate import Iterate
from ocgen.solvers.reaches import RESTING, reaches_of, variations
from ocgen.solvers.spans import LEAST


class Yardsticks(NamedTuple):
    """By quantity."""

    nominal_values: Floats
    reaches: Floats
    is_loose: Mask  # a state that the cost hardly determines


def yardsticks(iterate: Iterate) -> Yardsticks:
    """Where the search was stricter, or nothing limits a quantity, its own value stands."""
    nlp, assumed, time_of = iterate.nlp, iterate.sizes, iterate.nlp.program.quantities.time_of
    largest, own = variations(nlp, iterate.x)
    reaches, is_loose, is_at_rest = reaches_of(
        nlp, iterate.x, iterate.multipliers, iterate.objective_size, own
    )
    durations = np.array([tf - t0 for t0, tf in map(iterate.times, range(len(iterate.phases)))])
    times = np.maximum(durations, RESTING * durations.max())[time_of]
    resting = assumed if is_at_rest else RESTING * reaches
    nominal = np.where(time_of < 0, np.maximum(own, resting), times)
    nominal = np.fmin(np.maximum(nominal, LEAST * largest), assumed)
    is_known = np.isfinite(reaches) & (time_of < 0)
    reaches = np.maximum(np.where(is_known, reaches, 0.0), assumed)
    return Yardsticks(np.where(nominal > 0, nominal, assumed), reaches, is_loose)
