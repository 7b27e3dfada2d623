"""One try at an NLP: scaled, solved, and rechecked in the user's units."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocgen.arrays import Floats
from ocgen.diagnostics.violations import FEASIBLE, worst_violation
from ocgen.refinement.angles import unwind
from ocgen.refinement.estimate import interval_errors
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.recording import record_of
from ocgen.solve.settings import Progress, Settings
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.optimality import estimate_multipliers
from ocgen.solvers.scaled import Answer, Manner, Request, ScaledNLP
from ocgen.solvers.scaling import Scaling, scale
from ocgen.solvers.sizes import measured_sizes, without_offsets

# If the answer's scale is this many times smaller than was assumed, the tolerance meant too little.
MISJUDGED = 30.0
RESCALINGS = 3
RUNAWAY = 1e10  # times its size
UNMOVED = 0.01  # of their sizes: if no variable moves more, the scale stands
WEAK = 1e-3  # of the objective's usual factor; the answer is then misjudged, and so is solved again


@dataclass(frozen=True, eq=False)
class Start:
    x: Floats
    multipliers: Floats
    sizes: Floats
    is_measured: bool  # the sizes come from a solution, not from a guess

    @classmethod
    def at(cls, iterate: Iterate) -> Start:
        return cls(iterate.x, iterate.multipliers, iterate.sizes, is_measured=True)


@dataclass(frozen=True, eq=False)
class Outcome:
    iterate: Iterate
    status: str
    message: str
    linear_solver: str
    failed_x: Floats | None = None  # where a function was not finite
    may_be_saddle: bool = False

    @cached_property
    def errors(self) -> list[list[Floats]]:
        return interval_errors(self.iterate)

    @cached_property
    def record(self) -> Record:
        return record_of(self.iterate, self.errors)


class Attempts:
    """Keeps the totals of a solve, and its latest outcome in case of Ctrl-C."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.rounds = self.iterations = 0
        self.timings = Counter({"callbacks": 0.0, "solver": 0.0})
        self.latest: Outcome | None = None

    def attempt(self, nlp: MeshNLP, start: Start, manner: Manner) -> Outcome:
        x, multipliers, sizes = start.x, start.multipliers, start.sizes
        tolerance = self._settings.solver_tolerance
        is_measured, may_be_saddle = start.is_measured, False
        scaling = scale(nlp, x, sizes, tolerance, is_measured)
        if manner == Manner.GENTLE:
            scaling = replace(scaling, objective=WEAK * scaling.objective)
        for _ in range(RESCALINGS + 1):
            scaled = ScaledNLP(nlp, scaling, x, tolerance)
            answer = self._run(scaled, x, multipliers, manner)
            before, (x, multipliers) = x, scaled.unscale(answer)
            if answer.status != "solved" or answer.exception is not None:
                break
            x, may_be_saddle = unwind(nlp, x, scaling), may_be_saddle or answer.may_be_saddle
            if manner == Manner.HOT and (np.abs(x - before) < UNMOVED * scaling.variables).all():
                break
            sizes = measured_sizes(nlp, x, sizes, before if is_measured else None)
            sizes = without_offsets(nlp, x, multipliers, sizes)
            assumed, scaling = scaling, scale(nlp, x, sizes, tolerance, is_solution=True)
            if not _is_misjudged(assumed, scaling):
                break
            manner, is_measured = Manner.WARM, True
        iterate = Iterate(nlp, x, multipliers, sizes, scaling)
        self.latest = Outcome(iterate, answer.status, answer.message, answer.linear_solver)
        if answer.exception is not None:
            raise answer.exception
        return self._judged(self.latest, scaled, may_be_saddle)

    def _judged(self, outcome: Outcome, scaled: ScaledNLP, may_be_saddle: bool) -> Outcome:
        iterate = outcome.iterate
        if outcome.status == "solved":
            if worst_violation(iterate).relative <= FEASIBLE:
                return replace(
                    outcome,
                    iterate=_with_unique_multipliers(iterate, scaled),
                    may_be_saddle=may_be_saddle,
                )
            message = "The solver stopped at a point that breaks the constraints."
            return replace(outcome, status="not converged", message=message)
        if outcome.status == "invalid number":
            failed_x = scaled.failed_x if scaled.data.failed >= 0 else iterate.x
            return replace(outcome, failed_x=failed_x)
        has_run_away = (np.abs(iterate.x) > RUNAWAY * iterate.scaling.variables).any()
        if has_run_away and not self._settings.ends_with(outcome.status):
            message = "The variables grew without limit; the problem may be unbounded."
            return replace(outcome, status="diverged", message=message)
        return outcome

    def _run(self, scaled: ScaledNLP, x: Floats, multipliers: Floats, manner: Manner) -> Answer:
        settings, layout = self._settings, scaled.nlp.layout
        factor = layout.description.sense / scaled.scaling.objective
        points = sum(block.grid.size for block in layout.blocks)

        def observer(iteration: int, objective: float, primal: float, dual: float) -> bool:
            if settings.callback is None:
                return True
            progress = Progress(self.rounds, points, iteration, factor * objective, primal, dual)
            verdict = settings.callback(progress)
            return verdict is not False and verdict is not np.False_

        request = Request(
            x / scaled.scaling.variables,
            scaled.scale_multipliers(multipliers) if manner.uses_multipliers else None,
            settings.solver_tolerance,
            settings.options,
            observer,
            settings.verbose,
            manner,
        )
        solver = solve_with_ipopt
        if settings.solver == "scipy":
            from ocgen.solvers.trust_constr import solve_with_scipy as solver
        started = time.perf_counter()
        answer = solver(scaled, request)
        seconds = time.perf_counter() - started - answer.building
        self.iterations += answer.iterations
        self.timings.update(answer.timings)
        self.timings.update(callbacks=scaled.data.seconds, solver=seconds - scaled.data.seconds)
        return answer


def _with_unique_multipliers(iterate: Iterate, scaled: ScaledNLP) -> Iterate:
    """On a boundary arc, the rows that keep a control smooth take a share of the limit's force."""
    idle, scaling = iterate.nlp.layout.linear.singular_rows, scaled.scaling
    if not idle or not any(arc.rides_a_limit for arcs in iterate.phases for arc in arcs):
        return iterate
    weights = estimate_multipliers(scaled, iterate.x / scaling.variables, idle)
    multipliers = scaled.unscale_multipliers(weights)
    if not np.isfinite(multipliers).all():
        return iterate
    return replace(iterate, multipliers=multipliers, solver_multipliers=iterate.multipliers)


def _is_misjudged(assumed: Scaling, found: Scaling) -> bool:
    ratio = max((assumed.variables / found.variables).max(), found.objective / assumed.objective)
    return bool(ratio > MISJUDGED)
