"""Remedies that give the solver another start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Fault
from ocgen.refinement.adaptation import uncut
from ocgen.refinement.linearised import linearised
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.easing import LIGHT_ROUGHNESS
from ocgen.solve.poles import crossed_poles
from ocgen.solve.recording import record_of
from ocgen.solve.rounds import Trial, open_round, trial_in
from ocgen.solve.search import Search
from ocgen.solve.simulated import simulated
from ocgen.solve.trials import Start
from ocgen.solvers.protocol import WARM_BARRIER, Warmth
from ocgen.solvers.sizes import magnitudes, nudged
from ocgen.solvers.thresholds import NEGLIGIBLE, NOISE
from ocgen.status import Status

BETTER = "start from a better point"
SHIFTS = 0.1, 1.0, 10.0  # of the sizes; the first is far enough for a barrier not to undo it
DIRECTIONS = 16  # all up, all down, and then mixed


def colder(search: Search) -> Trial | None:
    """Trusts the start less: with a larger barrier, without multipliers, then with elastic rows."""
    round, warmth = search.round, search.trial.warmth
    if search.approach.easing.is_elastic or search.trial.objective_weight < 1:
        return None
    if round.start.is_measured and warmth is not Warmth.COLD:
        return search.retry(round.start, Warmth.WARM if warmth is Warmth.HOT else Warmth.COLD)
    if not has_defined_start(search):
        return None
    approach = search.approach.with_elastic_rows()
    if round.start.is_measured and approach.easing.is_elastic:
        return trial_in(round, approach, round.start, Warmth.WARM)
    # Off zero, where slopes vanish or do not exist. Feasibility comes first, and the answer is
    # then scaled and solved again.
    x, sizes = round.start.x, round.start.sizes
    is_zero = magnitudes(round.nlp, x) < NOISE * sizes
    start = replace(round.start, x=nudged(round.nlp, x, sizes * is_zero))
    return replace(trial_in(round, approach, start, Warmth.COLD), objective_weight=NOISE)


def from_a_better_point(search: Search) -> Trial | None:
    """One that the check has found, or the minimum principle; or one beside a flat spot."""
    outcome, iterate, finding = search.outcome, search.outcome.iterate, search.finding
    if finding is None:
        if _has_better_controls(search):
            return search.retry(replace(Start.at(iterate), x=outcome.swap.x), Warmth.WARM)
        return _beside_a_flat_spot(search)
    if finding.fault is not Fault.NO_MINIMUM or (x := finding.witness) is None:
        return None
    sizes = np.maximum(iterate.sizes, magnitudes(iterate.nlp, x - iterate.x))
    mesh = search.round.mesh
    pairs = zip(iterate.nlp.layout.description.phases, mesh, uncut(mesh, 1), strict=True)
    mesh = tuple(segments if phase.events else whole for phase, segments, whole in pairs)
    better = record_of(replace(iterate, x=x, sizes=sizes), outcome.errors, Status.SOLVED)
    return open_round(replace(search.approach, ceilings=None), mesh, better, doubt=WARM_BARRIER)


def _has_better_controls(search: Search) -> bool:
    outcome, settings = search.outcome, search.settings
    # Under a heavy penalty or a barrier, the controls are not meant to be the best.
    is_damped = search.approach.easing.roughness > LIGHT_ROUGHNESS or search.approach.easing.barrier
    if outcome is not search.answers.best or not settings.refine or is_damped:
        return False
    # Once it has failed to better an answer, it is tried again only on the last mesh.
    if BETTER in search.futile and (BETTER in search.answers.reasons or not search.is_final):
        return False
    # A gain that is noise beside the mesh's error can wait for a better mesh.
    return outcome.swap.gain > max(settings.tolerance, NOISE * outcome.error)


def _beside_a_flat_spot(search: Search) -> Trial | None:
    """A guess with neither slope nor curvature, such as an inflection, holds a solver for good.
    So it starts once from each side."""
    best, start, uses = search.answers.best, search.round.start, search.reasons.count(BETTER)
    if best is None or start.is_measured or search.approach.waiting or uses >= 2:
        return None
    iterate, nlp = best.iterate, best.iterate.nlp
    is_inside = ((nlp.lb < iterate.x) & (iterate.x < nlp.ub)).astype(np.float64)
    is_untouched = magnitudes(nlp, iterate.x - start.x) < NEGLIGIBLE * start.sizes
    if not (nlp.program.has_objective and magnitudes(nlp, is_inside)[is_untouched].any()):
        return None
    with linearised(iterate) as system:
        if not system.is_flat():
            return None
    x = nudged(nlp, iterate.x, iterate.sizes, SHIFTS[0] if uses else -SHIFTS[0])
    return search.retry(Start.guessed(nlp, x))


def has_defined_start(search: Search) -> bool:
    return search.is_stuck and _is_defined(search.round.nlp, search.round.start.x)


def _is_defined(nlp: MeshNLP, x: Floats) -> bool:
    return bool(np.isfinite(nlp.objective(x)) and np.isfinite(nlp.constraints(x)).all())


def into_the_domain(search: Search) -> Trial | None:
    """Only what the user left to ocgen is moved: a guess that was given is theirs to change."""
    round, approach = search.round, search.approach
    nlp, start, description = round.nlp, round.start, round.nlp.layout.description
    if not search.is_stuck:
        return None
    if _is_defined(nlp, start.x):
        if not (poles := crossed_poles(nlp, search.outcome.iterate.x)):
            return None
        return open_round(replace(approach, sides=approach.sides | poles), round.mesh, round.source)
    is_open = [u.kind == "parameter" and u.guess is None for u in description.unknowns]
    for phase in description.phases:
        is_open += [not (v.guess.nodes or v.guess.numbers) for v in phase.variables] + [False] * 2
    mixed = np.random.default_rng(0).uniform(-1, 1, (DIRECTIONS, len(is_open)))
    for direction in (np.abs(mixed[0]) / 2 + 0.5, -np.abs(mixed[1]) / 2 - 0.5, *mixed[2:]):
        for shift in SHIFTS:
            x = start.x + (shift * direction * is_open * start.sizes)[nlp.layout.quantities]
            finish_guess(nlp.program, nlp.layout, x, nlp.lb, nlp.ub)
            if _is_defined(nlp, x):
                moved = Start.guessed(nlp, x)
                return trial_in(replace(round, start=moved), approach, moved, Warmth.COLD)
    return None


def from_a_simulation(search: Search) -> Trial | None:
    """With a known start and no end to meet, a simulation is a feasible point, or nearly."""
    nlp, approach = search.round.nlp, search.approach
    phases = nlp.layout.description.phases
    has_goal = any(state.final.is_fixed for phase in phases for state in phase.states)
    has_start = all(state.initial.is_fixed for state in phases[0].states)
    if not (search.has_no_lead and has_start) or has_goal:
        return None
    if search.round.start.is_measured and search.trial.warmth is not Warmth.COLD:
        return None  # an earlier answer still has a colder start to come
    start = Start.of(nlp, approach.guess)
    return open_round(approach, *simulated(nlp, start, search.settings.refine))
