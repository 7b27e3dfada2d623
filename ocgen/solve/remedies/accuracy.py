"""Remedies for a run whose tolerances meant too little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Fault
from ocgen.refinement.iterate import Arc
from ocgen.solve.rounds import Trial, trial_in
from ocgen.solve.search import Search
from ocgen.solve.trials import MISJUDGED, Outcome, Start
from ocgen.solvers.protocol import WARM_BARRIER, Warmth
from ocgen.solvers.sizes import magnitudes
from ocgen.solvers.thresholds import NOISE, SMALL

SAG = 0.05  # of the tolerance's square root, which is how near the optimum a trajectory should be
STRICTER = 1e3  # times; a barrier's bias falls with its square root


def rescale(search: Search) -> Trial | None:
    """Goes on from a point whose nominal values are far from those assumed."""
    outcome, iterate, approach = search.outcome, search.outcome.iterate, search.approach
    start = Start.at(iterate)
    if outcome.certificate:
        if outcome.certificate.findings[0].fault is not Fault.BADLY_SCALED:
            return None
        sizes = np.minimum(iterate.sizes, outcome.certificate.nominal_values)
        approach = replace(approach, ceilings=sizes)
        return trial_in(search.round, approach, replace(start, sizes=sizes), Warmth.WARM)
    if search.has_failed:
        found = magnitudes(iterate.nlp, iterate.x)
        has_outgrown = np.isfinite(iterate.x).all() and (found > MISJUDGED**2 * iterate.sizes).any()
        if not has_outgrown:
            return None
        return search.retry(replace(start, sizes=np.maximum(start.sizes, found), is_measured=False))
    if not outcome.is_misjudged or search.answers.best:
        return None
    # The barrier that the last run ended with, as the new scale sees it.
    barrier = min(search.settings.solver_tolerance * outcome.misjudgement, WARM_BARRIER)
    return replace(search.retry(start, Warmth.WARM), barrier=barrier)


def tighten(search: Search) -> Trial | None:
    settings, approach, finding = search.settings, search.approach, search.finding
    if not settings.solver.warm_starts:
        return None
    if not (finding.fault is Fault.BROKEN if finding else _is_inexact(search)):
        return None
    stricter = replace(approach, strictness=STRICTER * approach.strictness)
    trial = trial_in(search.round, stricter, Start.at(search.outcome.iterate), Warmth.WARM)
    barrier = settings.solver_tolerance / approach.strictness
    return replace(trial, barrier=barrier, objective_weight=STRICTER**0.5)


def _is_inexact(search: Search) -> bool:
    """Where the objective hardly cares, the barrier keeps a state far from its limit. And at the
    edge of what can be reached, the last trace of a violation buys much."""
    settings, iterate = search.settings, search.outcome.iterate
    if not (settings.refine and search.is_final) or "tol" in settings.options:
        return False
    violations = iterate.rows - np.clip(iterate.rows, iterate.nlp.cl, iterate.nlp.cu)
    bought = abs(iterate.multipliers @ violations) / iterate.objective_size
    sag = _newton_moves(search.outcome).max()
    is_off = bought > settings.tolerance or sag > SAG * settings.tolerance**0.5
    return bool(is_off) or any(_hovers(arc, settings.tolerance) for arc in iterate.arcs)


def _hovers(arc: Arc, tolerance: float) -> bool:
    """Whether a control keeps just off its bounds, where only the barrier would hold it."""
    controls = slice(arc.block.states, None)
    low, high = arc.bound.low[controls, np.newaxis], arc.bound.high[controls, np.newaxis]
    gaps = np.minimum(arc.values[controls] - low, high - arc.values[controls])
    usual = np.median(gaps, axis=1) / arc.sizes[controls]
    return bool(((usual > tolerance) & (usual < NOISE)).any())


def _newton_moves(outcome: Outcome) -> Floats:
    """By quantity, relative to its size. Controls are left out: they may well not be unique."""
    nlp, step = outcome.iterate.nlp, outcome.estimate.newton_step
    moves = np.zeros(nlp.n) if step is None else np.nan_to_num(step)
    for block in nlp.layout.blocks:
        block.controls_in(moves)[:] = 0.0
    return magnitudes(nlp, moves) / outcome.iterate.sizes


def runaways(search: Search) -> list[str]:
    """The quantities that grew as the round's runs got stricter, and would grow further."""
    converged = search.answers.converged
    if len(converged) <= 2:
        return []
    nlp, last = search.round.nlp, converged[-1]
    first, before, after = (magnitudes(nlp, converged[k].iterate.x) for k in (0, -2, -1))
    grows = (after > np.maximum(2 * first, search.round.start.sizes)) & (
        after > (1 + SMALL) * before
    )
    if not last.is_misjudged:
        grows &= _newton_moves(last) > SMALL
    names = nlp.layout.description.quantity_names()
    return list(dict.fromkeys(names[k] for k in np.flatnonzero(grows)))
