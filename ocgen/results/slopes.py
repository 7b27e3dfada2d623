"""The derivative of an expression by a constant, from the answers on each side of its value."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ocgen.arrays import Floats
from ocgen.results.curves import Curves
from ocgen.results.record import Neighbours, PhaseRecord
from ocgen.results.sampling import Instants, number
from ocgen.results.timeline import Timeline


def point_slope(neighbours: Neighbours, expression: Any) -> float:
    below, above, step = neighbours
    return (number(above, expression) - number(below, expression)) / (2 * step)


def path_slope(neighbours: Neighbours, timeline: Timeline, expression: Any, times: Any) -> Any:
    """At fixed times, though the mesh may move."""

    def reading(at: Instants) -> Floats:
        index = at.record.phases.index(at.phase)
        below, above = (
            Instants(side, _on_mesh_of(at.phase, side.phases[index]), at.fractions).evaluate(
                expression
            )
            for side in neighbours[:2]
        )
        return (above - below) / (2 * neighbours.step)

    return timeline.read(reading, times)


def _on_mesh_of(fixed: PhaseRecord, moved: PhaseRecord) -> PhaseRecord:
    """Fitted inside each interval, so that a time on a switch or an end keeps to its side."""
    breaks, terms = fixed.curves.breaks, fixed.curves.coefficients.shape[2]
    local = legendre.leggauss(terms)[0]
    fractions = breaks[:-1, np.newaxis] + np.outer(np.diff(breaks), (local + 1) / 2)
    if fixed.tf > fixed.t0 and moved.tf > moved.t0:
        since = fixed.t0 - moved.t0 + fractions * (fixed.tf - fixed.t0)
        fractions = since / (moved.tf - moved.t0)
    values = moved.curves(fractions.ravel()).reshape(-1, *fractions.shape)
    coefficients = values @ np.linalg.inv(legendre.legvander(local, terms - 1)).T
    return replace(moved, t0=fixed.t0, tf=fixed.tf, curves=Curves(breaks, coefficients))
