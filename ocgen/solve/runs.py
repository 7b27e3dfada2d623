"""One run of a solver: scaled, watched, rechecked in the user's units, and put in the history."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocgen.refinement.angles import unwind
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.linearised import linearised
from ocgen.results.record import Run
from ocgen.runtime.hidden import define_slacks
from ocgen.solve.easing import FADING, least_miss
from ocgen.solve.rounds import Trial
from ocgen.solve.search import Search
from ocgen.solve.settings import Settings
from ocgen.solve.trials import MISJUDGED, Outcome
from ocgen.solve.watch import Watch
from ocgen.solvers.elastic import solve_elastically
from ocgen.solvers.optimality import estimate_multipliers
from ocgen.solvers.protocol import Answer, Request, Warmth
from ocgen.solvers.reaches import variations
from ocgen.solvers.roughness import Roughness
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import Scaling, scale
from ocgen.solvers.sizes import measured_sizes
from ocgen.solvers.thresholds import EXACT, FAINT, NOISE, SMALL
from ocgen.status import Status

STALLED = Status.NOT_CONVERGED, Status.ITERATION_LIMIT


class Runner:
    """Keeps the history and the totals of a solve, and where it stands in case of Ctrl-C."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.rounds = settings, 0
        self.history: list[Run] = []
        self.timings = Counter({"callbacks": 0.0, "solver": 0.0})
        self.latest: Outcome | None = None
        self.search: Search | None = None

    def run(self, trial: Trial, allowance: float) -> Outcome:
        """`allowance` is in iterations."""
        started, settings, start = time.perf_counter(), self.settings, trial.start
        easing = trial.approach.easing
        self.rounds += trial.opens_round
        if settings.verbose:
            print(f"Mesh {self.rounds}, {trial.points} points: {trial.reason}", flush=True)
        tolerance = settings.solver_tolerance
        scaling = scale(
            trial.nlp,
            start.x,
            start.sizes,
            tolerance,
            start.multipliers if start.is_measured else None,
        )
        weight = trial.objective_weight * scaling.objective
        roughness = Roughness(2 * trial.points * easing.roughness, easing.is_plain)
        scaling = replace(scaling, objective=weight, roughness=roughness)
        scaled = ScaledNLP(trial.nlp, scaling, start.x, tolerance / trial.approach.strictness)
        watch = Watch(settings, trial, self.rounds, scaling.objective, allowance)
        answer = self._ask(scaled, trial, watch)
        is_provisional = watch.verdict is not None and answer.status is Status.SOLVED
        if answer.status in STALLED and not settings.options and _is_at_rest(trial, scaled, answer):
            message = "The solver converged as far as rounding allows."
            answer = replace(answer, status=Status.SOLVED, message=message)
        self.latest = outcome = _read(trial, scaled, answer, tolerance, is_provisional)
        outcome.objectives, outcome.tolerance = trial.round.objectives, settings.tolerance
        outcome.iterations = answer.iterations
        is_estimated = outcome.is_converged and not outcome.is_misjudged
        objective = trial.nlp.layout.description.sense * outcome.iterate.objective + 0.0
        run = Run(
            self.rounds, trial.points, outcome.solver, trial.reason, outcome.status,
            answer.iterations, objective, outcome.error if is_estimated else math.nan,
            time.perf_counter() - started,
        )  # fmt: skip
        self.history.append(run)
        if answer.exception is not None:
            raise answer.exception
        if settings.verbose:
            print(f"Mesh {run.round}: {run.points} points, {run}", flush=True)
        return outcome

    def _ask(self, scaled: ScaledNLP, trial: Trial, watch: Watch) -> Answer:
        settings, start = self.settings, trial.start
        request = Request(
            scaled.scale(start.x),
            None if trial.warmth is Warmth.COLD else scaled.scale_multipliers(start.multipliers),
            trial.warmth,
            settings.solver_tolerance,
            _options(trial, settings),
            watch,
            settings.verbose,
            trial.barrier,
            settings.has_default_tolerances,
        )
        started = time.perf_counter()
        answer = _solve(scaled, request, trial, watch)
        seconds = time.perf_counter() - started - answer.building
        self.timings.update(answer.timings)
        self.timings.update(callbacks=scaled.data.seconds, solver=seconds - scaled.data.seconds)
        return answer


def _solve(scaled: ScaledNLP, request: Request, trial: Trial, watch: Watch) -> Answer:
    approach = trial.approach

    def watched(scaled: ScaledNLP, request: Request) -> Answer:
        watch.begin()
        answer = approach.settings.solver.solve(scaled, request)
        if watch.verdict is not None:
            return replace(answer, status=watch.verdict[0], message=watch.verdict[1])
        return answer

    if not approach.easing.is_elastic:
        return watched(scaled, request)
    error = approach.error if approach.settings.refine else 0.0
    least = least_miss(approach.settings.tolerance) / approach.strictness**0.5
    return solve_elastically(watched, scaled, request, min(max(error / FADING, least), ACCEPTABLE))


def _options(trial: Trial, settings: Settings) -> Mapping[str, Any]:
    if rough := trial.approach.easing.barrier:
        exact = dict.fromkeys(
            ("constr_viol_tol", "acceptable_constr_viol_tol"), settings.solver_tolerance
        )
        return {"tol": rough, "compl_inf_tol": rough, **exact, **settings.options}
    if trial.approach.strictness == 1:
        return settings.options
    strict = settings.solver_tolerance / trial.approach.strictness
    return {"compl_inf_tol": strict, "constr_viol_tol": max(strict, FAINT), **settings.options}


def _is_at_rest(trial: Trial, scaled: ScaledNLP, answer: Answer) -> bool:
    """A large offset or a stiff term magnifies rounding in the residuals, but not in a step."""
    x, multipliers = scaled.unscale(answer.point, answer.multipliers)
    # Huge multipliers make any step small.
    is_tame = np.abs(answer.multipliers).max(initial=0.0) < 1 / EXACT and np.isfinite(x).all()
    if not is_tame or not trial.approach.settings.solver.warm_starts:
        return False
    noise = np.spacing(np.abs(x) / scaled.scaling.variables).max()
    iterate = Iterate(trial.nlp, x, multipliers, trial.start.sizes, scaled.scaling)
    with linearised(iterate) as system:
        steps = np.abs(system.newton_step) / scaled.scaling.variables
        return system.is_minimum and bool(NOISE * steps.max() < noise)


def _read(
    trial: Trial, scaled: ScaledNLP, answer: Answer, tolerance: float, is_provisional: bool
) -> Outcome:
    nlp, start, assumed = trial.nlp, trial.start, scaled.scaling
    x, multipliers = scaled.unscale(answer.point, answer.multipliers)
    iterate = Iterate(nlp, x, multipliers, start.sizes, assumed)
    outcome = Outcome(
        iterate,
        answer.status,
        answer.message,
        answer.solver or trial.approach.settings.solver.name,
        answer.linear_solver,
    )
    if answer.status is Status.INVALID_NUMBER:
        return replace(outcome, failed_x=scaled.failed_x if scaled.data.failed >= 0 else x)
    if answer.status is not Status.SOLVED or answer.exception is not None:
        is_cut_short = answer.status in (Status.STOPPED, Status.TIME_LIMIT)
        if (FAINT * np.abs(x - start.x) > assumed.variables).any() and not is_cut_short:
            message = "The variables grew without limit; the problem may be unbounded."
            return replace(outcome, status=Status.DIVERGED, message=message)
        return outcome
    x = unwind(nlp, x, assumed)
    sizes, scaling = start.sizes, assumed
    moved = (np.abs(x - start.x) / assumed.variables).max()
    if trial.warmth is not Warmth.HOT or moved > SMALL:
        tight = x.copy()
        define_slacks(nlp.layout, tight)  # where it costs nothing, a slack may be anything
        before = start.x if start.is_measured else None
        sizes = measured_sizes(nlp, tight, sizes, before, multipliers)
        if (ceilings := trial.approach.ceilings) is not None:
            sizes = np.minimum(sizes, np.maximum(ceilings, variations(nlp, tight)[1]))
        scaling = replace(scale(nlp, x, sizes, tolerance, multipliers), roughness=assumed.roughness)
    iterate = Iterate(nlp, x, multipliers, sizes, scaling)
    is_at_rest = start.is_measured and trial.objective_weight == 1 and moved < NOISE
    outcome = replace(outcome, iterate=iterate, is_provisional=is_provisional)
    outcome.misjudgement = 1.0 if is_at_rest else _misjudgement(assumed, scaling)
    if outcome.is_misjudged or is_provisional:
        return outcome
    if not outcome.is_feasible:
        if trial.approach.easing.is_elastic:
            return replace(outcome, is_provisional=True)
        message = "The solver stopped at a point that breaks the constraints."
        return replace(outcome, status=Status.NOT_CONVERGED, message=message)
    return replace(outcome, iterate=_with_unique_multipliers(iterate, scaled))


def _misjudgement(assumed: Scaling, found: Scaling) -> float:
    """Growth counts for less: it made the tolerance stricter, but may have hidden a slope."""
    shrinkage = assumed.variables / found.variables
    return float(
        max(shrinkage.max(), found.objective / assumed.objective, 1 / shrinkage.min() / MISJUDGED)
    )


def _with_unique_multipliers(iterate: Iterate, scaled: ScaledNLP) -> Iterate:
    """On a boundary arc, the rows that keep a control smooth take a share of the limit's force."""
    idle = iterate.nlp.layout.linear.singular_rows
    if not idle or not any(arc.singular_controls and arc.meets_a_limit for arc in iterate.arcs):
        return iterate
    weights = estimate_multipliers(scaled, scaled.scale(iterate.x), idle)
    if not weights.any():
        return iterate
    multipliers = scaled.unscale_multipliers(weights)
    return replace(iterate, multipliers=multipliers, solver_multipliers=iterate.multipliers)
