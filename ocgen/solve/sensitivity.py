"""The derivative of the optimal objective by a constant: that of the Lagrangian, at fixed x."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.restart import recorded_grid, recorded_segments
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Segment

STEP = 6e-6  # of the constant: the cube root of the rounding error


def lagrangian_slope(program: Program, record: Record, constant: str) -> float | None:
    """None where the constant changes the NLP's shape, as by moving the time of an `at`."""
    x, multipliers = record.restart["x"], record.restart["multipliers"]
    discretisation = tuple(
        recorded_segments(record, index) or (Segment(recorded_grid(phase)),)
        for index, phase in enumerate(record.phases)
    )
    step = STEP * (abs(record.constants[constant]) or 1.0)
    nlps, description = [], program.description.with_signals(record.signals)
    for change in (0.0, -step, step):
        values = record.constants | {constant: record.constants[constant] + change}
        binding = Binding(description, np.array(list(values.values())), check=False)
        nlps.append(MeshNLP(program, binding, discretisation))
    if any((nlp.n, nlp.m) != (len(x), len(multipliers)) for nlp in nlps):
        return None
    pull = nlps[0].stationarity(x, multipliers)

    def terms(nlp: MeshNLP) -> Floats:
        rows = nlp.constraints(x) - np.where(multipliers < 0, nlp.cl, nlp.cu)
        limits = np.where(pull > 0, nlp.lb, nlp.ub)
        parts = np.concatenate([[nlp.objective(x)], rows, limits])
        return np.where(np.isinf(parts), 0.0, parts)

    weights = np.concatenate([[1.0], multipliers, pull])
    before, middle, after = terms(nlps[1]), terms(nlps[0]), terms(nlps[2])
    # A constant may sit at the edge of a function's domain.
    rises = np.where(np.isnan(before), 2 * (after - middle), after - before)
    rises = np.where(np.isnan(after), 2 * (middle - before), rises)
    return program.description.sense * float(weights @ rises) / (2 * step)
