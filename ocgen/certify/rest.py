"""A state that rests on a limit may be held there by the mesh alone.

An interval that is too wide for a decay makes it ring, and so cross zero. Then the only trajectory
that keeps a limit at zero is rest itself, which leaves no residual to show that. So the limit is
let go: if that gains, and breaks it by no more than the ringing, the mesh is at fault.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Fault, Finding
from ocgen.certify.minimum import on_the_scale_of
from ocgen.certify.yardsticks import Yardsticks
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.linearised import linearised
from ocgen.refinement.refine import Spot
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.reaches import variations
from ocgen.solvers.thresholds import NOISE

STEP = 0.1  # of the reaches
RINGING = 3.0  # times the last two terms of a series: what its values may be off by


def held_by_the_mesh(iterate: Iterate, yardsticks: Yardsticks, least: float) -> Iterator[Finding]:
    """A gain counts from `least`, relative."""
    nlp = iterate.nlp
    if not any(arc.meets_a_limit for arc in iterate.arcs):
        return
    rests = variations(nlp, iterate.x)[1] < NOISE * yardsticks.reaches
    held = {arc: rows for arc in iterate.arcs if (rows := _resting_limits(iterate, arc, rests))}
    if not held:
        return
    free, multipliers = _let_go(iterate, held)
    reaches = yardsticks.reaches[nlp.layout.quantities]
    released = on_the_scale_of(replace(iterate, nlp=free, multipliers=multipliers), yardsticks)
    with linearised(released, reaches) as system:
        system.release()
        step = np.nan_to_num(system.newton_step)
    x = np.clip(iterate.x + step / max(np.abs(step / reaches).max() / STEP, 1.0), free.lb, free.ub)
    if not iterate.objective - nlp.objective(x) > least * iterate.objective_size:
        return
    spots, values = dict[int, list[Spot]](), nlp.constraints(x)
    for arc, rows in held.items():
        ringing, is_broken = _ringing(arc, rows, x, values)
        if is_broken:
            return
        ends = arc.in_phase(arc.grid.breaks)
        loud = np.flatnonzero(ringing > 1e-6 * ringing.max())
        spots.setdefault(arc.block.phase, []).extend(Spot(*ends[k : k + 2]) for k in loud)
    for phase, own_spots in spots.items():
        name = nlp.layout.description.phases[phase].name
        message = f"In phase {name!r}, the mesh is too coarse for a state to leave its limit."
        yield from [Finding(Fault.UNRESOLVED, message, phase, tuple(own_spots))] * bool(own_spots)


def _let_go(iterate: Iterate, held: dict[Arc, list[int]]) -> tuple[MeshNLP, Floats]:
    """The NLP without those limits, and the multipliers without theirs."""
    free, multipliers = iterate.nlp.with_own_limits(), iterate.multipliers.copy()
    layout, columns, rows = free.layout, np.arange(free.n), np.arange(free.m)
    for arc, limits in held.items():
        block = arc.block
        own = block.states_in(columns)[[k for k in limits if k < block.states]].ravel()
        own = own[free.lb[own] < free.ub[own]]
        free.lb[own], free.ub[own] = -np.inf, np.inf
        paths = [k for k in limits if k >= block.states]
        copies = [
            place
            for place, row in zip(layout.point_rows, layout.description.constraints, strict=True)
            if place >= 0 and row.stands_in and row.stands_in[0] == block.phase
            if block.states + row.stands_in[2] in paths
        ]
        own = np.append(block.rows_in(rows)[paths], copies).astype(np.intp)
        free.cl[own], free.cu[own], multipliers[own] = -np.inf, np.inf, 0.0
    return free, multipliers


def _resting_limits(iterate: Iterate, arc: Arc, rests: np.ndarray) -> list[int]:
    """The states, and after those the path constraints on states, that rest on a limit."""
    description, states = iterate.nlp.layout.description, arc.block.states
    own = rests[description.first_quantities()[arc.block.phase] :][:states]
    if not own.any():
        return []
    is_active = np.concatenate([arc.active[:states], arc.active[len(arc.values) :]]).sum(axis=1) > 1
    found = np.flatnonzero(own & is_active[:states]).tolist()
    for index, path in enumerate(arc.description.paths):
        if is_active[states + index] and not path.has_controls and path.handle is not None:
            read = [k for kind, k in description.graph.inputs([path.node]) if kind == "state"]
            found += [states + index] * bool(own[read].all())
    return list(found)


def _ringing(arc: Arc, rows: list[int], x: Floats, values: Floats) -> tuple[Floats, bool]:
    """By interval, relative to its largest; and whether a limit is broken by more than that."""
    block, grid, bound = arc.block, arc.grid, arc.bound
    sides = np.vstack(
        [block.collocated_in(x)[: block.states], block.rows_in(values)[block.states :]]
    )[rows]
    low = np.append(bound.low[: block.states], bound.path_low)[rows, np.newaxis]
    high = np.append(bound.high[: block.states], bound.path_high)[rows, np.newaxis]
    breaches = np.maximum.reduceat(np.abs(sides - sides.clip(low, high)), grid.firsts, axis=1)
    terms, intervals = np.abs(grid.series(sides, "points")), np.arange(len(grid.counts))
    last = sum(terms[:, intervals, grid.counts - k] * (grid.counts > k) for k in (1, 2))
    ringing = RINGING * np.maximum(last, np.roll(last, 1, axis=1) * (intervals > 0))
    sizes = np.ptp(sides, axis=1, keepdims=True)
    is_broken = (breaches > ringing + 1e-9 * sizes).any()
    return np.nan_to_num(ringing / sizes * (breaches > 0).any()).max(axis=0), bool(is_broken)
