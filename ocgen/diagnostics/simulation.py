"""The compiled dynamics under a solution's control, integrated by SciPy."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

from ocgen.arrays import Floats
from ocgen.description import Description
from ocgen.results.record import Record, Simulation
from ocgen.runtime.pointwise import PhaseFunctions
from ocgen.runtime.program import Program
from ocgen.threads import Turns, filtered_warnings
from ocgen.transcription.binding import Binding

ACCURACY = 1e-11  # of the integrator, relative
MOST_EVALUATIONS = 100_000  # in one interval: more, and the states have run away

_lsoda = Turns()  # older SciPy keeps an integration's state in Fortran's common blocks


class _RanAway(Exception):
    pass


def simulate(program: Program, record: Record, solved: Description) -> Simulation:
    """`solved` is the form that the record's sizes belong to."""
    order = sorted(range(len(record.phases)), key=lambda index: record.phases[index].t0)
    times, parts, error = [], [], 0.0
    for index in order:
        phase = record.phases[index]
        dynamics = Dynamics(
            program,
            record,
            index,
            record.restart["sizes"][solved.first_quantities()[index] :],
            ACCURACY,
        )
        states = dynamics.integrate(phase.values[: len(phase.states), 0])(phase.fractions)
        drift = np.abs(states - phase.values[: len(states)]).T / dynamics.sizes[: len(states)]
        error = max(error, float(np.nan_to_num(drift, nan=np.inf, posinf=np.inf).max(initial=0.0)))
        times.append(phase.t0 + phase.fractions * (phase.tf - phase.t0))
        parts.append({state.name: row for state, row in zip(phase.states, states, strict=True)})
    pairs = list(zip(parts, times, strict=True))
    joined = {
        name: np.concatenate([part.get(name, np.full(len(t), np.nan)) for part, t in pairs])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    return Simulation(error, np.concatenate(times), joined)


@dataclass(frozen=True)
class Path:
    """Integrated states, as a function of the fraction of the phase. NaN after a failure."""

    count: int
    pieces: list[tuple[float, float, Any]]  # an interval's ends, and the integrator's result

    @property
    def steps(self) -> Floats:
        steps = (start + result.t[1:] * (end - start) for start, end, result in self.pieces)
        return np.concatenate([[0.0], *steps])

    def __call__(self, fractions: Floats) -> Floats:
        states = np.full((self.count, len(fractions)), np.nan)
        for start, end, result in self.pieces:
            inside = (fractions >= start) & (fractions <= end)
            if inside.any():
                states[:, inside] = result.sol((fractions[inside] - start) / (end - start))
        return states


class Dynamics:
    def __init__(
        self, program: Program, record: Record, index: int, sizes: Floats, accuracy: float
    ) -> None:
        description, self.phase = program.description, record.phases[index]
        constants = np.array([record.constants[own.name] for own in description.constants])
        binding = Binding(description.with_signals(record.signals), constants, check=False)
        unknowns = record.restart["x"][: len(description.unknowns)]
        self._functions = PhaseFunctions(program, index, binding, unknowns)
        self._count = len(self.phase.states)
        self._accuracy = accuracy
        self._slacks = np.zeros(len(description.phases[index].variables) - len(self.phase.values))
        self.sizes = sizes[: len(self.phase.values)]
        self._limits = np.array([(c.low, c.high) for c in self.phase.controls]).reshape(-1, 2).T
        self._residuals, self._solved = _implicit_part(description, index)
        self._evaluations = 0

    def integrate(self, state: Floats) -> Path:
        """An interval at a time, since the control jumps between them."""
        path, breaks = Path(self._count, []), self.phase.curves.breaks
        # A state that starts far below its size may be a seed, from which all the rest grows.
        sizes = self.sizes[: self._count]
        least = self._accuracy * np.where(
            state == 0, sizes, np.clip(abs(state), 1e-30 * sizes, sizes)
        )
        with (
            _lsoda.take(),
            filtered_warnings("ignore"),
            np.errstate(all="ignore"),
            suppress(_RanAway),
        ):
            for interval in np.flatnonzero(np.diff(breaks) > 0) if self._count else ():
                self._evaluations = 0
                result = solve_ivp(
                    self._slope, (0.0, 1.0), state, "LSODA", dense_output=True, args=(interval,),
                    rtol=self._accuracy, atol=least,
                )  # fmt: skip
                if not result.success:
                    break
                path.pieces.append((breaks[interval], breaks[interval + 1], result))
                state = result.y[:, -1]
        return path

    def _slope(self, local: float, state: Floats, interval: int) -> Floats:
        phase, count = self.phase, self._count
        start, end = phase.curves.breaks[interval : interval + 2]
        width = (end - start) * (phase.tf - phase.t0)
        time = phase.t0 + start * (phase.tf - phase.t0) + local * width
        series = phase.curves.coefficients[count:, interval]
        controls = np.clip(legendre.legval(2 * local - 1, series.T), *self._limits)
        rates = self._rates(np.concatenate([state, controls, self._slacks]), time)
        if not np.isfinite(rates).all():
            # Rounding may take a state just over a bound that guards a root.
            bounds = np.array([(s.low, s.high) for s in phase.states]).T
            inside = np.clip(state, *bounds)
            rates = self._rates(np.concatenate([inside, controls, self._slacks]), time)
        self._evaluations += 1
        if self._evaluations > MOST_EVALUATIONS or not np.isfinite(rates).all():
            raise _RanAway
        return np.asarray(width * rates)

    def _rates(self, variables: Floats, time: float) -> Floats:
        """Implicit rates and algebraic variables are solved for, by Newton's method."""
        solved, sizes = self._solved, self.sizes[self._solved]
        for _ in range(20):
            trials = np.repeat(variables[:, np.newaxis], len(solved) + 1, axis=1)
            trials[solved, range(1, len(solved) + 1)] += 1e-7 * sizes
            results = self._functions(trials, np.full(len(solved) + 1, time))
            residuals = results[self._residuals]
            if not solved or not np.isfinite(residuals).all():
                break
            slopes = (residuals[:, 1:] - residuals[:, :1]) / 1e-7
            norms = np.abs(slopes).max(axis=1) + 1e-300
            step = np.linalg.lstsq(slopes / norms[:, np.newaxis], -residuals[:, 0] / norms)[0]
            if np.abs(step).max() < 1e-7:
                # The last step is so short that the rates follow it linearly.
                moved = results[:, 0] + (results[:, 1:] - results[:, :1]) @ step / 1e-7
                return np.asarray(moved[: self._count])
            variables[solved] += step * sizes
        return results[: self._count, 0] if not solved else np.full(self._count, np.nan)


def _implicit_part(description: Description, index: int) -> tuple[list[int], list[int]]:
    """Which results are residuals, and which variables they determine."""
    phase, count = description.phases[index], len(description.phases[index].states)
    rows = [row for row, path in enumerate(phase.paths) if path.is_residual]
    rates = {k for k, control in enumerate(phase.controls) if control.rate_of is not None}
    used = [
        {k for kind, k in description.graph.inputs([phase.paths[row].node]) if kind == "control"}
        for row in rows
    ]
    solved = set(rates)
    if len(rows) > len(rates):
        algebraic = [controls for controls in used if controls.isdisjoint(rates)]
        solved = solved.union(*(algebraic or used))
    kept = [count + row for row, controls in zip(rows, used, strict=True) if controls & solved]
    return kept, [count + k for k in sorted(solved)]
