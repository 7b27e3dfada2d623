"""The model's own Jacobian along a segment, read back from the NLP's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.runtime.nlp import MeshNLP
from ocgen.transcription.pattern import JACOBIAN


class Slopes(NamedTuple):
    """The slopes of the rates by the states and controls, times the length of the segment."""

    states: Integers  # whose rate
    variables: Integers  # by which state or control
    values: Floats  # (entry, point)
    order: int  # the number of states

    def damping(self) -> Floats:
        """(state, point): how fast each state acts on itself."""
        own, damping = self.states == self.variables, np.zeros((self.order, self.values.shape[1]))
        damping[self.states[own]] = np.abs(self.values[own])
        return damping

    def drive(self, sizes: Floats) -> Floats:
        """(state, point): the sum of the terms by which others, of these sizes, move it."""
        others = self.states != self.variables
        terms = np.abs(self.values[others]) * sizes[self.variables[others]]
        points = terms.shape[1]
        places = self.states[others, np.newaxis] * points + np.arange(points)
        drive = np.bincount(places.ravel(), terms.ravel(), self.order * points)
        return drive.astype(float, copy=False).reshape(self.order, points)

    def matrices(self, points: Integers) -> Floats:
        """(point, state, state)"""
        kept, matrices = self.variables < self.order, np.zeros((len(points), *[self.order] * 2))
        matrices[:, self.states[kept], self.variables[kept]] = self.values[kept][:, points].T
        return matrices


def model_slopes(nlp: MeshNLP, jacobian: Floats) -> list[Slopes]:
    """For each segment, from the nonzeros of the NLP's Jacobian. What is not finite is 0."""
    found = []
    for part in nlp.geometry.jacobian.pointwise:
        block = part.block
        entries = nlp.program.pattern.phases[block.phase].kernels[JACOBIAN].entries
        rows, columns = np.array(entries[: len(part.firsts)], dtype=np.intp).reshape(-1, 2).T
        kept = (rows < block.states) & (columns < block.states + block.controls)
        diagonal = np.outer(rows[kept] == columns[kept], block.grid.table[2])
        values = (diagonal - part.read(jacobian)[kept]) / block.grid.weights
        values[~np.isfinite(values)] = 0.0
        found.append(Slopes(rows[kept], columns[kept], values, block.states))
    return found
