"""The symptoms and the remedies of an answer that meets the first-order conditions, and yet may
be no minimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.adaptation import MEANINGLESS, uncut
from ocgen.refinement.iterate import Arc
from ocgen.refinement.linearised import linearised
from ocgen.reformulation.forms import Form
from ocgen.runtime.hidden import define_slacks
from ocgen.solve.easing import LIGHT_ROUGHNESS
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome, Start, Trial
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.sizes import magnitudes, nudged
from ocgen.status import Status

SWAP = "apply the minimum principle"
ASIDE = 0.1  # of the sizes: far enough for a barrier not to pull the point back
UNTOUCHED = 1e-6  # of its size: a quantity this near its guess has met no slope
SAG = 0.05  # of the tolerance's square root, which is how near the optimum a trajectory should be
BOUGHT = 0.3  # of the tolerance
HOVERING = 1e-3  # of its size: a control further from its bound may be meant to be
STRICTER = 1e3  # times; a barrier's bias falls with its square root
LOOSE = 1e-5  # of a row's or the objective's size: more than a barrier leaves
DOUBTFUL = 1e-4  # of the mesh error: a smaller gain can wait for a better mesh
GROWING = 0.2  # of its value: a Newton step this far outwards shows a minimum at infinity


def is_flat(search: Search) -> bool:
    """A guess with neither slope nor curvature, such as an inflection, holds a solver for good."""
    best, start = search.round.best, search.round.start
    if best is None or start.is_measured or search.waiting:
        return False
    iterate = best.iterate
    nlp, is_inside = iterate.nlp, (iterate.nlp.lb < iterate.x) & (iterate.x < iterate.nlp.ub)
    moves = magnitudes(nlp, iterate.x - start.x) / start.sizes
    is_untouched = (moves < UNTOUCHED) & (magnitudes(nlp, is_inside.astype(np.float64)) > 0)
    if not is_untouched.any() or not nlp.program.has_objective:
        return False
    with linearised(iterate) as system:
        return system.is_flat()


def probe(search: Search, uses: int) -> Trial | None:
    """Once to each side."""
    if search.round.best is None:
        return None
    iterate, side = search.round.best.iterate, (-1) ** (uses + 1)
    x = nudged(iterate.nlp, iterate.x, iterate.sizes, side * ASIDE)
    return search.retry(Start.guessed(iterate.nlp, x))


def _newton_moves(outcome: Outcome) -> Floats:
    """By quantity, relative to its size. Controls are left out: they may well not be unique."""
    nlp, step = outcome.iterate.nlp, outcome.estimate.newton_step
    moves = np.zeros(nlp.n) if step is None else np.nan_to_num(step)
    for block in nlp.layout.blocks:
        block.controls_in(moves)[:] = 0.0
    return magnitudes(nlp, moves) / outcome.iterate.sizes


def is_inexact(search: Search) -> bool:
    """Where the objective hardly cares, the barrier keeps a state far from its limit. And at the
    edge of what can be reached, the last trace of a violation buys much."""
    settings, iterate = search.settings, search.outcome.iterate
    is_ours = settings.refine and settings.solver.warm_starts and "tol" not in settings.options
    if not is_ours or not search.is_final:
        return False
    violations = iterate.rows - np.clip(iterate.rows, iterate.nlp.cl, iterate.nlp.cu)
    bought = abs(iterate.multipliers @ violations) / iterate.objective_size
    sag = _newton_moves(search.outcome).max()
    is_off = bought > BOUGHT * settings.tolerance or sag > SAG * settings.tolerance**0.5
    return bool(is_off) or any(_hovers(arc, settings.tolerance) for arc in iterate.arcs)


def _hovers(arc: Arc, tolerance: float) -> bool:
    """Whether a control keeps just off its bounds, where only the barrier would hold it."""
    controls = slice(arc.block.states, None)
    low, high = arc.bound.low[controls, np.newaxis], arc.bound.high[controls, np.newaxis]
    gaps = np.minimum(arc.values[controls] - low, high - arc.values[controls])
    usual = np.median(gaps, axis=1) / arc.sizes[controls]
    return bool(((usual > tolerance) & (usual < HOVERING)).any())


def tighten(search: Search, _: int) -> Trial:
    return stricter(search, search.outcome)


def stricter(search: Search, answer: Outcome) -> Trial:
    barrier = search.settings.solver_tolerance / search.strictness
    trial = search.retry(Start.at(answer.iterate), Warmth.WARM)
    strictness = STRICTER * search.strictness
    return replace(trial, barrier=barrier, strictness=strictness, objective_weight=STRICTER**0.5)


def runaways(search: Search) -> list[str]:
    """The quantities that grew as the round's runs got stricter, and would grow further."""
    converged = search.round.converged
    if len(converged) < 3:
        return []
    nlp, last = search.round.nlp, converged[-1]
    first, before, after = (magnitudes(nlp, converged[k].iterate.x) for k in (0, -2, -1))
    grows = (after > np.maximum(2 * first, search.round.start.sizes)) & (after > 1.01 * before)
    if not last.is_misjudged:
        grows &= _newton_moves(last) > GROWING
    names = nlp.layout.description.quantity_names()
    return list(dict.fromkeys(names[k] for k in np.flatnonzero(grows)))


def has_loose_slack(search: Search) -> bool:
    """A slack that is not tight shows that its kink did not enter convexly after all."""
    best, description = search.round.best, search.program.description
    has_slacks = any(p.slacks for p in description.phases) or any(
        u.definition for u in description.unknowns
    )
    is_lifted = has_slacks and search.program is not search.declared
    if (
        not is_lifted
        or search.waiting
        or search.outcome.is_misjudged
        or (best and best.is_provisional)
    ):
        return False
    if best is None:
        return search.outcome.status is Status.DIVERGED
    nlp, x = best.iterate.nlp, best.iterate.x.copy()
    define_slacks(nlp.layout, x)
    misses = nlp.misses(nlp.constraints(x)) / best.iterate.scaling.row_sizes
    loss = (nlp.objective(x) - best.iterate.objective) / best.iterate.objective_size
    return bool(max(misses.max(), loss) > LOOSE)


def drop_slacks(search: Search, _: int) -> Trial | None:
    mesh = uncut(search.round.nlp.layout.discretisation, 1)
    search.round.best = search.most_accurate = None
    if not search.take_form(search.form._replace(lifts=search.form.lifts_rates, lifts_rates=False)):
        search.form, search.program = Form(False, False), search.declared
        search.binding = search.declared_binding
    return search.open_round(mesh, search.guess)


def has_better_controls(search: Search) -> bool:
    outcome, settings = search.outcome, search.settings
    if outcome is not search.round.best or not settings.refine:
        return False
    # Under a heavy penalty the controls are not meant to be the best.
    is_damped = search.trial.roughness.weight > LIGHT_ROUGHNESS
    if is_damped or (SWAP in search.futile and not search.is_final):
        return False
    swap = outcome.swap
    is_torn = swap.has_moved and outcome.error > MEANINGLESS
    return is_torn or swap.gain > max(settings.tolerance, DOUBTFUL * outcome.error)


def swap_controls(search: Search, _: int) -> Trial:
    outcome = search.outcome
    return search.retry(replace(Start.at(outcome.iterate), x=outcome.swap.x), Warmth.WARM)
