"""A point of an NLP, read as polynomials in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.pointwise import PhaseFunctions
from ocgen.solvers.scaling import Scaling
from ocgen.solvers.thresholds import NEGLIGIBLE, NOISE, SMALL
from ocgen.threads import cached_property
from ocgen.transcription.block import Block

COINCIDENT = 1e-10  # of a phase
ROUGH = 0.1  # of a control's largest term: last terms this large are not converging


def are_among(breaks: Floats, fractions: Floats, within: float = COINCIDENT) -> Mask:
    """For each break, whether it is one of these ascending fractions of a phase."""
    after = np.append(fractions, np.inf)[np.searchsorted(fractions, breaks - within)]
    return np.asarray(after - breaks < within)


@dataclass(frozen=True, eq=False)
class Iterate:
    """In the user's units. `sizes` and `scaling` are measured at this point."""

    nlp: MeshNLP
    x: Floats
    multipliers: Floats
    sizes: Floats
    scaling: Scaling
    solver_multipliers: Floats | None = None  # if `multipliers` have been made unique

    @cached_property
    def rows(self) -> Floats:
        return self.nlp.constraints(self.x)

    @cached_property
    def objective(self) -> float:
        return self.nlp.objective(self.x)

    @cached_property
    def objective_size(self) -> float:
        """What an error in the objective is relative to: its value, but no more than can vary,
        and not so little that terms which happen to cancel would count."""
        scaling, turnover = self.scaling, 0.0
        for block in self.nlp.layout.blocks:
            steps = np.diff(block.states_in(self.x)[:, : block.grid.last_node + 1])
            turnover += np.abs(
                block.rows_in(self.multipliers)[: block.states, : steps.shape[1]] * steps
            ).sum()
        value = max(abs(self.objective), SMALL * max(turnover, scaling.objective_size))
        return float(min(value, scaling.objective_span))

    @cached_property
    def pull(self) -> Floats:
        """The slope of the Lagrangian. For a control, this is the switching function."""
        multipliers, linear = self.multipliers.copy(), self.nlp.layout.linear
        multipliers[linear.singular_rows] = 0.0
        return self.nlp.stationarity(self.x, multipliers)

    @cached_property
    def phases(self) -> list[list[Arc]]:
        layout, phases = self.nlp.layout, []
        unknowns = self.x[: len(layout.description.unknowns)]
        for index, blocks in enumerate(layout.phases):
            functions = PhaseFunctions(self.nlp.program, index, layout.binding, unknowns)
            lengths = np.array([block.times_in(self.x)[1] for block in blocks])
            if not lengths.sum() > 0:
                lengths = np.array([block.segment.share for block in blocks])
            ends = np.concatenate([[0.0], np.cumsum(lengths)]) / lengths.sum()
            ends[-1] = 1.0
            with np.errstate(all="ignore"):
                arcs = [Arc(self, b, functions, *ends[k : k + 2]) for k, b in enumerate(blocks)]
                sizes = sum(np.abs(arc.integrands) @ arc.grid.weights * arc.length for arc in arcs)
            floors = [NOISE * self.sizes[i.unknown] for i in arcs[0].description.integrals]
            for arc in arcs:
                arc.integral_sizes = np.maximum(sizes, [*floors, self.objective_size])
            phases.append(arcs)
        return phases

    @cached_property
    def arcs(self) -> list[Arc]:
        return [arc for arcs in self.phases for arc in arcs]

    def by_arc(self, values: Floats) -> list[list[Floats]]:
        """Values for all the intervals, split by phase and by arc."""
        return [
            [values[arc.block.first_interval :][: len(arc.grid.counts)] for arc in arcs]
            for arcs in self.phases
        ]

    def times(self, phase: int) -> tuple[float, float]:
        layout = self.nlp.layout
        own = layout.description.phases[phase]
        return layout.binding.value(own.t0, self.x), layout.binding.value(own.tf, self.x)


class Arc:
    """One segment of an iterate. It spans the fractions `first` to `last` of its phase.

    Series are Legendre coefficients: (function, interval, degree).
    """

    integral_sizes: Floats  # over the whole phase; the last is the running cost's

    def __init__(
        self, iterate: Iterate, block: Block, functions: PhaseFunctions, first: float, last: float
    ) -> None:
        # No reference back to the iterate: a cycle would keep its arrays until a collection.
        self.block, self.grid, self.functions = block, block.grid, functions
        self.first, self.last, self.share = first, last, last - first
        layout, grid, x = iterate.nlp.layout, block.grid, iterate.x
        self.bound = layout.bounds_of(block)
        self.singular_controls = layout.singular_controls(block)
        self.description = layout.description.phases[block.phase]
        self.uses_time = iterate.nlp.program.pattern.phases[block.phase].uses_time
        t0, tf = iterate.times(block.phase)
        self.start, self.length = t0 + first * (tf - t0), self.share * (tf - t0)
        at = layout.description.first_quantities()[block.phase]
        self.sizes = iterate.sizes[at : at + block.states + block.controls]
        self.path_sizes = block.rows_in(iterate.scaling.row_sizes)[block.states :, 0]
        self.values = block.collocated_in(x)
        self.series = np.concatenate(
            [grid.series(block.states_in(x), "nodes"), block.control_series(x)]
        )
        self.results = functions(self.values, self.start + self.length * grid.fractions)
        multipliers = block.rows_in(iterate.multipliers)
        self.costates = -multipliers[: block.states]
        self.path_multipliers = layout.path_forces(block, iterate.multipliers) / (
            grid.weights * (self.length or np.inf)
        )
        rows = [layout.point_rows[integral.row] for integral in self.description.integrals]
        self.integrands = self.results[block.states + block.paths :]
        self.integrand_weights = np.append(-iterate.multipliers[rows], 1.0)
        self.hamiltonian = self.integrand_weights @ self.integrands
        self.hamiltonian += (self.costates * self.results[: block.states]).sum(axis=0)

    def in_phase(self, fractions: Floats) -> Floats:
        return np.asarray(self.first * (1 - fractions) + self.last * fractions)

    def has_break_at(self, fractions: Floats) -> Mask:
        """For each inner break point, whether it is one of these fractions of the phase."""
        return are_among(self.in_phase(self.grid.breaks[1:-1]), fractions)

    @cached_property
    def active(self) -> Mask:
        """(state, control or path constraint, point): whether an inequality holds it there."""
        block, bound = self.block, self.bound
        values = np.concatenate([self.values, self.results[block.states :][: block.paths]])
        low = np.concatenate([bound.low, bound.path_low])[:, np.newaxis]
        high = np.concatenate([bound.high, bound.path_high])[:, np.newaxis]
        near = NEGLIGIBLE * np.concatenate([self.sizes, self.path_sizes])[:, np.newaxis]
        return np.asarray((np.minimum(values - low, high - values) < near) & (low < high))

    @cached_property
    def changes_limits(self) -> Mask:
        """For each interval, whether a limit starts or stops acting in it."""
        active = self.active.copy()
        if self.grid.size > 2:  # a state often starts or ends on its bound
            active[:, 0], active[:, -1] = active[:, 1], active[:, -2]
        some = np.logical_or.reduceat(active, self.grid.firsts, axis=1)
        return np.asarray(
            (some != np.logical_and.reduceat(active, self.grid.firsts, axis=1)).any(axis=0)
        )

    @cached_property
    def is_rough(self) -> Mask:
        """For each interval, whether no polynomial would do for its controls or a neighbour's."""
        states, counts = self.block.states, self.grid.counts
        terms = np.abs(self.series[states:, :, 1:]) / self.sizes[states:, np.newaxis, np.newaxis]
        is_last = np.arange(terms.shape[2]) >= np.maximum(counts - 3, 1)[:, np.newaxis]
        last = (terms * is_last).max(axis=2)
        is_loose = (last > ROUGH * terms.max(axis=2)) & (last > NOISE * ROUGH)
        rough = np.concatenate([[False], is_loose.any(axis=0) | self.changes_limits, [False]])
        return np.asarray(rough[:-2] | rough[1:-1] | rough[2:])

    @property
    def meets_a_limit(self) -> bool:
        """Whether a state's bound or a path constraint is active for more than an instant."""
        limits = np.concatenate([self.active[: self.block.states], self.active[len(self.values) :]])
        return bool((limits.sum(axis=1) > 1).any())
