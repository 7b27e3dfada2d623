"""What the objective and the trajectory are off by, and which mesh intervals are to blame.

Residuals are weighted by the solution of the adjoint equations, as in Becker and Rannacher, An
optimal control approach to a posteriori error estimation (Acta Numerica 10, 2001).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ocgen.arrays import Floats, Integers, Mask
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.linearised import Linearised, linearised
from ocgen.refinement.modes import unresolved_growth
from ocgen.refinement.residuals import UNDEFINED, Residuals, arc_residuals, control_weight
from ocgen.refinement.switching import gains
from ocgen.solvers.roughness import roughness_penalty
from ocgen.threads import cached_property
from ocgen.transcription.layout import singular_terms

ACCEPTABLE = 1e-3  # the most that any figure of an acceptable answer's accuracy may be
AT_A_JUNCTION = 0.2  # of the root of the objective's error: about that of the states
LEVERAGE = 30.0  # the most that a limit's multipliers tighten its tolerance
UNSEEN = 4.0  # times the response at the points: what an error may be between them
CAUTION = 3.0  # times its first-order estimate: what one interval may cost the objective


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors, with one entry for each interval of all the segments in turn.

    An error of the whole stands at the interval that causes most of it.
    """

    trajectory: Floats
    objective: Floats
    culprits: Integers  # the state, or after those the path constraint, that is furthest off
    is_rough: Mask  # a control jumps, chatters or is singular, or a limit acts on it or changes
    residuals: list[Residuals]  # by arc
    objective_error: float  # these two are never discounted
    state_error: float
    newton_step: Floats | None = None

    @cached_property
    def errors(self) -> Floats:
        return np.maximum(self.trajectory, self.objective)

    @property
    def error(self) -> float:
        return float(self.errors.max())

    def confirmed(self, changes: Sequence[float], tolerance: float) -> Estimate:
        """In the light of how the objective changed in the last rounds, the latest first.

        Once it has settled, what is left in rough intervals is a choice among controls that are
        equally good, and need only be within the square root of the tolerance. After two such
        rounds, the changes also tell the objective's error better than its estimate does.
        """
        settled = list(takewhile(lambda change: change <= tolerance, changes))
        if not settled:
            return self
        trajectory = self.trajectory * np.where(self.is_rough, min(tolerance**0.5, 1.0), 1.0)
        objective = self.objective
        if len(settled) > 1:
            objective = np.minimum(objective, np.maximum(max(settled), tolerance**0.5 * objective))
        return replace(self, trajectory=trajectory, objective=objective)


def estimate_errors(iterate: Iterate, is_answer: bool) -> Estimate:
    """A point that is no answer has only its residuals to tell."""
    arcs, moments = iterate.arcs, np.zeros(iterate.nlp.m)
    with np.errstate(all="ignore"):
        residuals = [arc_residuals(iterate, arc, moments) for arc in arcs]
        pairs = list(zip(arcs, residuals, strict=True))
        objective = _objective_errors(iterate, pairs)
        drifts, spread = [found.drift for found in residuals], np.zeros(1)
        step = None
        if is_answer:
            with linearised(iterate) as system:
                if system.is_known:
                    drifts, spread = _propagated(iterate, system, moments, drifts)
                    step = system.newton_step
        rows = [np.maximum(d, found.limits) for d, found in zip(drifts, residuals, strict=True)]
        local = np.concatenate([part.max(axis=0, initial=0.0) for part in rows])
        sums = np.concatenate([found.integrals for found in residuals])
        trajectory = np.maximum(np.maximum(local, sums), spread)
        if is_answer:
            trajectory = np.maximum(trajectory, unresolved_growth(iterate))
    culprits = [part.argmax(axis=0) if len(part) else np.full(part.shape[1], -1) for part in rows]
    is_rough = np.concatenate([_is_rough(*pair) for pair in zip(arcs, culprits, strict=True)])
    states = (drift[: arc.block.states] for arc, drift in zip(arcs, drifts, strict=True))
    totals = float(objective.max()), float(max(part.max(initial=0.0) for part in (*states, spread)))
    culprit = np.concatenate(culprits)
    return Estimate(trajectory, objective, culprit, is_rough, residuals, *totals, step)


def quadrature_error(iterate: Iterate) -> float:
    """What the Lagrangian would gain from exact integrals, in the objective's units."""
    moments = np.zeros(iterate.nlp.m)
    parts = ((arc, arc_residuals(iterate, arc, moments)) for arc in iterate.arcs)
    return float(sum(found.objective.sum() * arc.integral_sizes[-1] for arc, found in parts))


def _is_rough(arc: Arc, culprits: Integers) -> Mask:
    limits = [path.has_controls and not path.bounds.is_fixed for path in arc.description.paths]
    is_on_controls = np.array([*[False] * arc.block.states, *limits, False])[culprits]
    return np.asarray(arc.is_rough | is_on_controls | bool(arc.singular_controls))


def _propagated(
    iterate: Iterate, system: Linearised, moments: Floats, drifts: list[Floats]
) -> tuple[list[Floats], Floats]:
    """The drifts, less what stiff equations damp; and each interval's share of the global error."""
    response = system.response(moments)
    if not np.isfinite(response).all():
        return drifts, np.zeros(1)
    damped, relative = [], np.zeros(iterate.nlp.n)
    for k, unknown in enumerate(iterate.nlp.layout.description.unknowns):
        relative[k] = (unknown.kind == "parameter") * response[k] / iterate.sizes[k] ** 2
    for arc, drift in zip(iterate.arcs, drifts, strict=True):
        block, grid, sizes = arc.block, arc.grid, arc.sizes[:, np.newaxis]
        block.states_in(relative)[:] = block.states_in(response) / sizes[: block.states] ** 2
        moves = np.maximum.reduceat(np.abs(block.collocated_in(response)) / sizes, grid.firsts, 1)
        is_input = np.array([c.rate_of is None for c in arc.description.controls], dtype=bool)
        moves[block.states :] *= np.outer(is_input, control_weight(arc.share * grid.widths))
        damped.append(np.minimum(drift, UNSEEN * moves.max(axis=0)))
    squares = relative * response
    largest = float(np.sqrt(squares.max(initial=0.0)))
    if not largest > max(part.max(initial=0.0) for part in damped):
        return damped, np.zeros(1)
    parts = system.influence(relative * (squares > (largest / 2) ** 2)) * moments
    shares = np.abs(np.concatenate([
        np.add.reduceat(arc.block.rows_in(parts).sum(axis=0), arc.grid.firsts)
        for arc in iterate.arcs
    ]))  # fmt: skip
    return damped, _shared(largest, shares)


def _shared(total: float, shares: Floats) -> Floats:
    return np.asarray(total * np.nan_to_num(shares / shares.max()))


def _objective_errors(iterate: Iterate, pairs: list[tuple[Arc, Residuals]]) -> Floats:
    quadrature = np.concatenate([
        found.objective * arc.integral_sizes[-1] / iterate.objective_size for arc, found in pairs
    ])  # fmt: skip
    parts = [
        np.max([
            _misplaced_breaks(iterate, arc) / iterate.objective_size,
            _singular_gains(iterate, arc) / iterate.objective_size,
            gains(iterate, arc).hidden,
            (_leverage(iterate, arc) * found.limits).max(axis=0, initial=0.0),
        ], axis=0)
        for arc, found in pairs
    ]  # fmt: skip
    total = max(abs(quadrature.sum()), CAUTION * np.abs(quadrature).max())
    errors = np.maximum(np.concatenate(parts), _shared(total, np.abs(quadrature)))
    if iterate.scaling.roughness.weight:
        penalties = _penalties(iterate)
        if iterate.scaling.roughness.is_plain:
            penalties = _shared(CAUTION * penalties.sum(), penalties)
        errors = np.maximum(errors, penalties)
    return np.where(np.isfinite(errors), errors, UNDEFINED)


def _penalties(iterate: Iterate) -> Floats:
    """The penalty on chatter costs the objective no more than what it comes to."""
    layout, scaling = iterate.nlp.layout, iterate.scaling
    rows, columns, values = roughness_penalty(layout, scaling.roughness)
    point, count = iterate.x / scaling.variables, sum(len(arc.grid.counts) for arc in iterate.arcs)
    terms = values * point[rows] * point[columns] * np.where(rows == columns, 0.5, 1.0)
    totals = np.bincount(layout.owners()[0][rows], terms, count)
    return totals / (scaling.objective * iterate.objective_size)


def _leverage(iterate: Iterate, arc: Arc) -> Floats:
    """(state or path constraint, interval): what breaking its limit gains, for each part of its
    size. A state that breaks a limit at one time moves the whole arc, but a control acts there."""
    block, grid, is_free = arc.block, arc.grid, iterate.nlp.lb < iterate.nlp.ub
    forces = np.zeros((block.states + block.paths, len(grid.counts)))
    if arc.active[: block.states, 1:-1].any():
        pulls = np.abs(block.states_in(iterate.pull * is_free))[:, 1:-1]
        forces[: block.states] = pulls.sum(axis=1, keepdims=True)
    local = np.add.reduceat(
        np.abs(block.rows_in(iterate.multipliers)[block.states :]), grid.firsts, 1
    )
    is_mixed = np.array(
        [[path.has_controls] for path in arc.description.paths], dtype=bool
    ).reshape(-1, 1)
    weight = UNSEEN * control_weight(arc.share * grid.widths)  # and the mean is less than the most
    forces[block.states :] = np.where(is_mixed, local / weight, local.sum(axis=1, keepdims=True))
    gain = 2 * forces * np.concatenate([arc.sizes[: block.states], arc.path_sizes])[:, np.newaxis]
    return np.asarray(np.fmin(gain / iterate.objective_size, LEVERAGE))


def _misplaced_breaks(iterate: Iterate, arc: Arc) -> Floats:
    """A switch that falls near a break moves onto it, and leaves no residual. But then the
    Hamiltonian jumps, and the jump is what moving the switch would gain for each unit of time."""
    grid = arc.grid
    series = grid.series(arc.hamiltonian[np.newaxis], "points")[0]
    signs = (-1.0) ** np.arange(series.shape[1])
    jumps = np.abs(series[:-1].sum(axis=1) - series[1:] @ signs)
    sampled = fixed_breaks(iterate.nlp.layout.binding, arc.block.phase, grid.scheme)
    jumps[arc.has_break_at(sampled)] = 0.0
    jumps = np.concatenate([[0.0], jumps, [0.0]])
    reach = arc.length * grid.widths / grid.counts**2
    return np.asarray(np.maximum(jumps[1:], jumps[:-1]) * reach)


def _singular_gains(iterate: Iterate, arc: Arc) -> Floats:
    """What a singular control might gain from the terms that it is denied."""
    block, grid = arc.block, arc.grid
    totals = np.zeros(len(grid.counts))
    for control in arc.singular_controls:
        slopes = (
            np.abs(block.controls_in(iterate.pull)[control]) * ~arc.active[block.states + control]
        )
        last = np.array([singular_terms(count) - 1 for count in grid.counts.tolist()])
        terms = np.abs(arc.series[block.states + control, np.arange(len(last)), last])
        totals += np.add.reduceat(slopes, grid.firsts) * terms
    return totals
