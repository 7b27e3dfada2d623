"""The check for an answer that lies near a success, on the same fixed mesh.

There the success's yardsticks still hold, so what is left to test is cheap: the constraints, and
that the solver's last Newton step met no negative curvature. Any other answer needs `certify`.
"""

from __future__ import annotations

from typing import Self

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import FEASIBLE
from ocgen.certify.yardsticks import yardsticks
from ocgen.diagnostics.tracing import table_excursions
from ocgen.refinement.iterate import Iterate
from ocgen.reformulation.samples import jumps_along
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import scale
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.transcription.moving_jumps import moving_signals

NEAR = 0.5  # of each nominal value, and of the objective
SWING = 3.0  # nominal values: a control may go from one bound to the other


class Vicinity:
    def __init__(self, success: Iterate) -> None:
        nlp, measures = success.nlp, yardsticks(success)
        scaling = scale(nlp, success.x, measures.nominal_values, 1e-8, success.multipliers)
        self._x, self._objective = success.x, success.objective
        self._reach, self._slack = NEAR * scaling.variables, FEASIBLE * scaling.row_sizes
        for block in nlp.layout.blocks:
            at = nlp.layout.description.first_quantities()[block.phase] + block.states
            is_angle = nlp.program.quantities.is_angle[at:][: block.controls, np.newaxis]
            # Whole turns could hide in the swing of an angle.
            block.controls_in(self._reach)[:] *= np.where(is_angle, 1.0, SWING / NEAR)

    @classmethod
    def of(cls, success: Iterate) -> Self | None:
        """None if a small move could bring a finding of another kind."""
        binding, description = success.nlp.layout.binding, success.nlp.layout.description
        phases, lengths = range(len(description.phases)), [arc.length for arc in success.arcs]
        if (
            any(assumption.kind != "constant" for assumption in description.assumptions)
            or any(jumps_along(binding, k) or moving_signals(description, k) for k in phases)
            or min(lengths) <= NEGLIGIBLE * max(lengths)
        ):
            return None
        return cls(success)

    def holds(self, nlp: MeshNLP, x: Floats, objective: float, is_convex: bool) -> bool:
        """`objective` is as a minimisation."""
        rows = nlp.constraints(x)
        return (
            is_convex
            and abs(objective - self._objective) <= NEAR * abs(self._objective)
            and bool((np.abs(x - self._x) <= self._reach).all())
            and bool((np.maximum(nlp.cl - rows, rows - nlp.cu) <= self._slack).all())
            and not table_excursions(nlp, x)
        )
