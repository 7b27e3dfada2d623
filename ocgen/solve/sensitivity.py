"""How an answer follows a constant.

The objective's slope is that of the Lagrangian at fixed x. That of x itself is one solve with the
optimality conditions, linearised at the answer (Fiacco, Math. Program. 10, 1976).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import OcgenError
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Iterate, are_among
from ocgen.refinement.linearised import Linearised, linearised
from ocgen.results.curves import Curves
from ocgen.results.record import Neighbours, Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.easing import LIGHT_ROUGHNESS
from ocgen.solve.recording import record_of
from ocgen.solve.restart import recorded_grid, recorded_segments
from ocgen.solvers.roughness import Roughness
from ocgen.solvers.scaling import scale
from ocgen.solvers.thresholds import NEGLIGIBLE, NOISE, TINY
from ocgen.threads import cached_property
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Segment, count_points

STEP = 6e-6  # of the constant: the cube root of the rounding error


class Tangent(NamedTuple):
    """Derivatives by one constant."""

    x: Floats
    multipliers: Floats


class Optimum:
    """A record as a point of its NLP again.

    Each method gives None for a constant that changes the NLP's shape.
    """

    def __init__(self, program: Program, record: Record) -> None:
        self._program, self._record = program, record
        self._x, self._multipliers = record.restart["x"], record.restart["multipliers"]
        self._index = {c.name: k for k, c in enumerate(program.description.constants)}
        hidden = (record.restart.get(name, ()) for name in ("marks", "widths"))
        values = np.concatenate([list(record.constants.values()), *hidden])
        self._binding = Binding(
            program.description.with_signals(record.signals), values, check=False
        )
        self._nlp = self._nlp_of(self._binding)

    @property
    def sizes(self) -> Floats:
        """Of the variables."""
        return self._iterate.scaling.variables

    def objective_slope(self, constant: str) -> float | None:
        step = self._step(constant)
        nlp, sides = self._nlp, self._sides(constant, step)
        if nlp is None or sides is None:
            return None

        def terms(nlp: MeshNLP) -> Floats:
            rows = nlp.constraints(self._x) - self._row_limits(nlp)
            return np.concatenate([[nlp.objective(self._x)], rows, self._limits(nlp)])

        slopes = _slopes(terms(sides[0]), terms(nlp), terms(sides[1]), step)
        weights = np.concatenate([[1.0], self._multipliers, self._pull])
        return self._program.description.sense * float(weights @ slopes)

    def tangents(self, constants: Sequence[str]) -> list[Tangent | None]:
        """All from one factorisation."""
        if self._nlp is None:
            return [None] * len(constants)
        with linearised(self._iterate) as system:
            if not system.is_minimum:
                raise OcgenError(
                    "This answer is no strict minimum, so it does not follow a constant smoothly. "
                    "Give every control a cost, or compare solves with two values of the constant."
                )
            return [self._tangent(system, constant) for constant in constants]

    def neighbours(self, constant: str) -> Neighbours | None:
        """The answers for a slightly lower and a slightly higher constant, to first order."""
        (tangent,) = self.tangents([constant])
        if tangent is None:
            return None
        moves = tangent.x.copy()
        for block in self._iterate.nlp.layout.blocks:
            # At a switch a control is steep, and rounding would win over so short a step.
            moves[block.first_control : block.columns.stop] *= NOISE
        step = self._short_step(constant, moves, NEGLIGIBLE)
        sides = self._sides(constant, step)
        if sides is None:
            return None
        records = []
        for nlp, change in zip(sides, (-step, step), strict=True):
            moved = replace(self._iterate, nlp=nlp, x=self._x + change * tangent.x)
            errors = moved.by_arc(np.concatenate([phase.errors for phase in self._record.phases]))
            records.append(record_of(moved, errors, self._record.status))
        return Neighbours(records[0], records[1], step)

    def _tangent(self, system: Linearised, constant: str) -> Tangent | None:
        nlp, x, step = self._iterate.nlp, self._x, self._step(constant)
        sides = self._sides(constant, step)
        if sides is None:
            return None
        # A variable first moves with its bound. The solve then says how far it leaves that.
        below, limits, above = map(self._limits, (sides[0], nlp, sides[1]))
        is_near = np.abs(x - limits) <= self.sizes
        carried = _slopes(below, limits, above, step) * is_near
        if (shorter := self._short_step(constant, carried, 10 * STEP)) < step:
            step, sides = shorter, self._sides(constant, shorter) or sides

        def conditions(nlp: MeshNLP, change: float) -> Floats:
            moved = x + change * carried
            rows = nlp.constraints(moved) - self._row_limits(nlp)
            return np.concatenate([nlp.stationarity(moved, self._multipliers), rows])

        values = conditions(sides[0], -step), conditions(nlp, 0.0), conditions(sides[1], step)
        moves, multipliers = system.follow(*np.split(_slopes(*values, step), [nlp.n]))
        return Tangent(carried + moves, multipliers)

    @cached_property
    def _iterate(self) -> Iterate:
        nlp, restart = self._nlp, self._record.restart
        assert nlp is not None
        scaling = scale(nlp, self._x, restart["sizes"], multipliers=self._multipliers)
        if np.any(restart.get("roughness")):
            points = count_points(nlp.layout.discretisation)
            scaling = replace(scaling, roughness=Roughness(2 * points * LIGHT_ROUGHNESS))
        return Iterate(nlp, self._x, self._multipliers, restart["sizes"], scaling)

    @cached_property
    def _pull(self) -> Floats:
        assert self._nlp is not None
        return self._nlp.stationarity(self._x, self._multipliers)

    def _limits(self, nlp: MeshNLP) -> Floats:
        """The bound that each variable leans on, if only lightly."""
        return np.where(self._pull > 0, nlp.lb, nlp.ub)

    def _row_limits(self, nlp: MeshNLP) -> Floats:
        return np.where(self._multipliers < 0, nlp.cl, nlp.cu)

    def _step(self, constant: str) -> float:
        return STEP * (abs(self._record.constants[constant]) or 1.0)

    def _short_step(self, constant: str, slopes: Floats, move: float) -> float:
        fastest = float(np.abs(slopes / self.sizes).max())
        return min(self._step(constant), move / (fastest or TINY))

    def _sides(self, constant: str, step: float) -> tuple[MeshNLP, MeshNLP] | None:
        change = np.zeros(len(self._binding.constants))
        change[self._index[constant]] = step
        below, above = (
            self._nlp_of(self._binding.with_constants(self._binding.constants + side * change))
            for side in (-1, 1)
        )
        return None if below is None or above is None else (below, above)

    def _nlp_of(self, binding: Binding) -> MeshNLP | None:
        record = self._record if binding is self._binding else self._with_breaks_of(binding)
        if record is None:
            return None
        discretisation = tuple(
            recorded_segments(record, index) or (Segment(recorded_grid(phase)),)
            for index, phase in enumerate(record.phases)
        )
        nlp = MeshNLP(self._program, binding, discretisation)
        return nlp if (nlp.n, nlp.m) == (len(self._x), len(self._multipliers)) else None

    def _with_breaks_of(self, binding: Binding) -> Record | None:
        """A break on a sample or on a jump in time moves with that, or it would change sides."""
        phases, restart = list(self._record.phases), dict(self._record.restart)
        for index, phase in enumerate(phases):
            old, new = (fixed_breaks(b, index, phase.scheme) for b in (self._binding, binding))
            if len(old) != len(new):
                return None
            breaks = phase.curves.breaks
            is_kept = are_among(old, breaks, 1e-7)
            if np.array_equal(old[is_kept], new[is_kept]):
                continue
            knots = [np.concatenate([[0.0], side[is_kept], [1.0]]) for side in (old, new)]
            curves = Curves(np.interp(breaks, knots[0], knots[1]), phase.curves.coefficients)
            phases[index] = replace(phase, curves=curves)
            if (key := f"anchors{index}") in restart:
                restart[key] = np.interp(restart[key], knots[0], knots[1])
        return replace(self._record, phases=tuple(phases), restart=restart)


def _slopes(below: Floats, middle: Floats, above: Floats, step: float) -> Floats:
    """An open bound does not move, and a constant may sit at the edge of a function's domain."""
    below, middle, above = (np.where(np.isinf(v), 0.0, v) for v in (below, middle, above))
    rises = np.where(np.isnan(below), 2 * (above - middle), above - below)
    return np.where(np.isnan(above), 2 * (middle - below), rises) / (2 * step)
