"""From the arguments of a solve to its solution: the driver runs from each start, and one wins."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from ocgen.errors import ModelError
from ocgen.results.record import Origin, Record
from ocgen.results.solution import Solution
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.approach import Approach
from ocgen.solve.driver import drive
from ocgen.solve.good_guess import resolve_the_guess
from ocgen.solve.guesses import is_mapping, with_mapping
from ocgen.solve.meshes import first_discretisation
from ocgen.solve.restart import generation
from ocgen.solve.rounds import Trial
from ocgen.solve.runs import Runner
from ocgen.solve.settings import Settings
from ocgen.solve.simulated import simulated
from ocgen.solve.trials import Outcome, Start
from ocgen.solve.variations import variations
from ocgen.solve.verdict import failure, final_record
from ocgen.status import Status
from ocgen.transcription.binding import Binding, bind

CUT_SHORT = Status.STOPPED, Status.TIME_LIMIT, Status.INTERRUPTED

Guessed = tuple[Binding, Record | None]  # the guesses, and an earlier result that overrides them


def solve_from_starts(
    program: Program,
    settings: Settings,
    origin: Origin,
    starts: int,
    *,
    mesh: Any,
    guess: Any,
    constants: Mapping[Any, Any] | None,
) -> Solution:
    """Ctrl-C raises KeyboardInterrupt, with a `solution` if a solver has run."""
    if isinstance(starts, bool) or not isinstance(starts, Integral) or starts < 1:
        raise ModelError(f"starts must be a whole number from 1 up, not {starts!r}.")
    given, runner = _first_start(program, guess, constants), _Starts(settings, starts)
    try:
        for binding, earlier in islice(_all_starts(program, settings, mesh, given), starts):
            approach = Approach.of(program, binding, settings, earlier)
            own = approach.formulation
            first = first_discretisation(
                own.binding, own.program.pattern, mesh, earlier, settings.refine
            )
            if isinstance(guess, str) and not runner.finished:
                nlp = MeshNLP(own.program, own.binding, first)
                first, flown = simulated(nlp, Start.of(nlp, None), settings.refine)
                approach = replace(approach, guess=flown)
            elif mesh is None and not any(phase.mesh for phase in binding.description.phases):
                approach, first = resolve_the_guess(approach, first)
            runner.finish(drive(approach, runner, first))
            if runner.is_over():
                break
    except KeyboardInterrupt as interrupt:
        message = "The solve was interrupted."
        if runner.latest is not None:
            latest = replace(runner.latest, status=Status.INTERRUPTED, message=message)
            runner.finish(failure(runner.search, "", latest) if runner.search else latest)
        if runner.best is not None:
            runner.cut_short(Status.INTERRUPTED, message)
            interrupt.solution = Solution(runner.record(), origin)
        raise
    record = runner.record()
    record.restart["generation"] = np.array([float(generation(given[1]))])
    return Solution(record, origin)


def _first_start(program: Program, guess: Any, constants: Mapping[Any, Any] | None) -> Guessed:
    binding = bind(program.description, constants)
    if guess is None:
        return binding, None
    if isinstance(guess, Solution):
        return binding, guess._record
    if is_mapping(guess):
        return with_mapping(binding, guess), None
    if isinstance(guess, str) and guess == "simulate":
        return binding, None
    shown = repr(guess) if isinstance(guess, str) else type(guess).__name__
    raise ModelError(
        f'guess must be an earlier Solution, a dict, a DataFrame or "simulate", not {shown}. '
        "Read a saved solution with ocgen.load(path), and a table with pandas.read_csv(path)."
    )


def _all_starts(
    program: Program, settings: Settings, mesh: Any, given: Guessed
) -> Iterator[Guessed]:
    yield given
    first = first_discretisation(given[0], program.pattern, mesh, None, settings.refine)
    for binding in variations(MeshNLP(program, given[0], first)):
        yield binding, None


class _Starts(Runner):
    """One history for all the starts, and the best outcome so far."""

    def __init__(self, settings: Settings, starts: int) -> None:
        super().__init__(settings)
        self.starts, self.finished, self.successes = starts, 0, 0
        self.best: Outcome | None = None
        self.ending: tuple[Status, str] | None = None  # if not every start ran to its end

    def run(self, trial: Trial, allowance: float) -> Outcome:
        if self.finished:
            trial = replace(trial, reason=f"start {self.finished + 1}: {trial.reason}")
        return super().run(trial, allowance)

    def finish(self, outcome: Outcome) -> None:
        self.finished += 1
        self.successes += outcome.is_converged
        self.latest = self.search = None
        if self.best is None or _is_better(outcome, self.best, self.settings.tolerance):
            self.best = outcome
        if outcome.status in CUT_SHORT:
            self.cut_short(outcome.status, outcome.message.partition(". ")[0].rstrip(".") + ".")

    def cut_short(self, status: Status, why: str) -> None:
        self.ending = self.ending or (status, why)

    def is_over(self) -> bool:
        if self.finished < self.starts and self.settings.is_out_of_time:
            self.cut_short(Status.TIME_LIMIT, self.settings.out_of_time_message)
        return self.ending is not None

    def record(self) -> Record:
        assert self.best is not None
        record = final_record(self.best)
        status, sentences = record.status, [record.message]
        if self.starts > 1:
            sentences.append(f"{self.successes} of {self.starts} starts succeeded.")
        if self.ending is not None and status not in CUT_SHORT:
            status = status if record.success else self.ending[0]
            sentences.append(self.ending[1])
        return replace(
            record,
            status=status,
            message=" ".join(sentences),
            iterations=sum(run.iterations for run in self.history),
            rounds=self.rounds,
            history=tuple(self.history),
            timings={**self.timings, "total": time.perf_counter() - self.settings.started},
        )


def _is_better(outcome: Outcome, best: Outcome, tolerance: float) -> bool:
    """A tie goes to the earlier start. Of failures, one with a round that converged is best."""
    if best.is_converged:
        gain = best.iterate.objective - outcome.iterate.objective
        return outcome.is_converged and gain > tolerance * best.iterate.scaling.objective_size
    if outcome.is_converged:
        return True
    is_closer = not best.record.is_converged or outcome.error < best.error
    return outcome.record.is_converged and is_closer
