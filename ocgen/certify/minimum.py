"""Looks for a feasible point nearby that is better. Such a witness proves that there is no minimum.

Two directions are tried: Newton's, and the one of least curvature. Both are measured against what
the problem lets each variable move, and neither keeps to a bang arc that the search has assumed.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.empty_arcs import with_best_controls
from ocgen.certify.findings import FEASIBLE, Fault, Finding
from ocgen.certify.yardsticks import Yardsticks
from ocgen.refinement.estimate import ACCEPTABLE, quadrature_error
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.linearised import Linearised, linearised
from ocgen.solvers.scaling import scale
from ocgen.solvers.thresholds import NOISE

ROUNDING = 1e-13  # of the objective's size
ENOUGH = 0.01  # of the objective's size: a gain from which a solver will not return
CORRECTIONS = 16  # chord steps back to the constraints
GROWTH = 6.0  # from one length of a step to the next
LONGEST = 12  # lengths
FIRST = 1e-3, 0.05  # of the reaches: along negative curvature, and along none


class Stationarity(NamedTuple):
    gain: float  # what is left to be had, relative to the objective's size
    moves: Floats  # by quantity: how far the Newton step goes
    finding: Finding | None


def stationarity(
    iterate: Iterate, yardsticks: Yardsticks, least: float, is_lenient: bool
) -> Stationarity:
    """A gain counts from `least`, relative. An acceptable answer may leave what Newton's step
    promises, which then counts in full as its error."""
    iterate = with_best_controls(iterate, yardsticks.reaches)
    free, quantities = _released(iterate, yardsticks, least), iterate.nlp.layout.quantities
    reaches, moves = yardsticks.reaches[quantities], np.zeros(len(iterate.sizes))
    with linearised(free, reaches) as system:
        if not system.is_known:
            return Stationarity(0.0, moves, None)
        np.maximum.at(moves, quantities, np.abs(np.nan_to_num(system.newton_step)))
        left = system.newton_gain / iterate.objective_size * system.is_minimum
        least = max(least, min(left, ACCEPTABLE) * is_lenient)
        system.release()
        newton, (softest, is_flat) = np.nan_to_num(system.newton_step), system.softest()
        gain = system.newton_gain / iterate.objective_size
        length, trials = np.abs(newton / reaches).max(initial=0.0), []
        if gain > least or length > 1:
            trials.append(newton / GROWTH / max(length, 1.0))
        if not system.is_minimum or is_flat:
            first = FIRST[system.is_minimum] / (np.abs(softest / reaches).max() or 1.0)
            trials += [first * softest, -first * softest]
        if length and (is_flat or yardsticks.is_at_rest):
            trials.append(FIRST[1] * newton / length)  # its steps only creep up to an inflection
        if trials and system.stiffen():
            for step in trials:
                found = _descend(free, iterate, system, step, least * iterate.objective_size)
                if found is not None:
                    return Stationarity(found[1], moves, _finding(iterate, yardsticks, *found))
    return Stationarity(left if is_lenient else min(left, least), moves, None)


def _released(iterate: Iterate, yardsticks: Yardsticks, least: float) -> Iterate:
    """Free of the bang arcs that are in the way."""
    nlp = iterate.nlp
    if any(block.segment.pins for block in nlp.layout.blocks):
        low, high = nlp.lb.copy(), nlp.ub.copy()
        for arc in iterate.arcs:
            for control in arc.block.segment.pins:
                if arc.description.controls[control].definition is None:
                    variable = arc.block.states + control
                    arc.block.controls_in(low)[control] = arc.bound.low[variable]
                    arc.block.controls_in(high)[control] = arc.bound.high[variable]
        room = np.where(iterate.pull > 0, nlp.lb - low, high - nlp.ub)
        gains = np.abs(iterate.pull) * np.fmin(room, yardsticks.reaches[nlp.layout.quantities])
        is_freed = room > 0
        if gains[is_freed].sum() > least * iterate.objective_size:
            nlp = nlp.with_own_limits()
            nlp.lb[is_freed], nlp.ub[is_freed] = low[is_freed], high[is_freed]
    return on_the_scale_of(replace(iterate, nlp=nlp), yardsticks)


def on_the_scale_of(iterate: Iterate, yardsticks: Yardsticks) -> Iterate:
    """With no variable so finely scaled that a move along it would not show."""
    sizes = np.maximum(iterate.sizes, NOISE * yardsticks.reaches)
    if not (sizes > 10 * iterate.sizes).any():
        return iterate
    scaling = replace(scale(iterate.nlp, iterate.x, sizes), roughness=iterate.scaling.roughness)
    return replace(iterate, scaling=scaling)


def _descend(
    free: Iterate, iterate: Iterate, system: Linearised, step: Floats, least: float
) -> tuple[Floats, float] | None:
    """Ever longer steps, for as long as the Lagrangian falls. Only a gain is worth confirming."""
    nlp, (rows, columns) = free.nlp, free.nlp.jacobianstructure()
    terms = np.nan_to_num(nlp.jacobian(iterate.x)) * step.take(columns)
    change, turnover = (np.bincount(rows, part, nlp.m) for part in (terms, np.abs(terms)))
    weights, allowed = iterate.multipliers, np.clip(iterate.rows, nlp.cl, nlp.cu)
    lowest, witness = weights @ (iterate.rows - allowed), None
    for length in GROWTH ** np.arange(LONGEST):
        x = np.clip(iterate.x + length * step, nlp.lb, nlp.ub)
        target = np.clip(iterate.rows + length * change, nlp.cl, nlp.cu)
        x = np.clip(x + system.response(nlp.constraints(x) - target), nlp.lb, nlp.ub)
        lagrangian = _rise(iterate, x, least) + weights @ (nlp.constraints(x) - target)
        if not lagrangian < lowest - ROUNDING * iterate.objective_size:
            break
        lowest = lagrangian
        if -lagrangian > least:
            # A row that was at rest has the size of its move.
            sizes = np.maximum(iterate.scaling.row_sizes, NOISE * length * turnover)
            x, misses = _restored(free, system, x, target, sizes)
            gain = -_rise(iterate, x, least) - 2 * np.abs(weights) @ misses
            if not ((misses <= FEASIBLE * sizes).all() and gain > least / 2):
                break
            # A control that chatters can gain from the quadrature's error alone.
            exploited = quadrature_error(replace(iterate, x=x)) - quadrature_error(iterate)
            if gain > 2 * abs(exploited):
                witness = x, float(gain / iterate.objective_size)
                if witness[1] > ENOUGH:
                    break
    return witness


def _rise(iterate: Iterate, x: Floats, least: float) -> float:
    """Of the objective. Where its constant would round a gain away, by Simpson's rule."""
    nlp, step = iterate.nlp, x - iterate.x
    if ROUNDING * abs(iterate.objective) < least:
        return float(nlp.objective(x) - iterate.objective)
    slopes = [np.nan_to_num(nlp.gradient(iterate.x + part * step)) @ step for part in (0, 0.5, 1)]
    return float(np.dot(slopes, [1, 4, 1]) / 6)


def _restored(
    free: Iterate, system: Linearised, x: Floats, target: Floats, sizes: Floats
) -> tuple[Floats, Floats]:
    """Back on the constraints, and what it still misses. A limit that gets in the way is held."""
    nlp, worst = free.nlp, np.inf
    held_rows, held_variables = np.zeros(nlp.m, dtype=bool), np.zeros(nlp.n, dtype=bool)
    for _ in range(CORRECTIONS):
        values = nlp.constraints(x)
        misses = nlp.misses(values) / sizes
        last, worst = worst, misses.max(initial=0.0)
        if not worst > FEASIBLE / 1000:
            break
        if worst > last / 4:
            rows = held_rows | ((misses > FEASIBLE / 1000) & (nlp.cl < nlp.cu))
            variables = held_variables | (x == nlp.lb) | (x == nlp.ub)
            is_new = (rows != held_rows).any() or (variables != held_variables).any()
            if (not is_new and worst > last / 1.5) or not system.stiffen(rows, variables):
                break
            held_rows, held_variables = rows, variables
        x = np.clip(x + system.response(values - target), nlp.lb, nlp.ub)
    return x, nlp.misses(nlp.constraints(x))


def _finding(iterate: Iterate, yardsticks: Yardsticks, witness: Floats, gain: float) -> Finding:
    layout = iterate.nlp.layout
    moves = np.abs(witness - iterate.x) / yardsticks.nominal_values[layout.quantities]
    name = layout.description.quantity_names()[layout.quantities[moves.argmax()]]
    message = (
        f"The answer is no minimum: moving {name!r} improves the objective by "
        f"{gain * iterate.objective_size:.3g}, and keeps the constraints."
    )
    return Finding(Fault.NO_MINIMUM, message, witness=witness)
