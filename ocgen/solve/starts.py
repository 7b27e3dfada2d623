"""From the arguments of a solve to its solution: the driver is run, and its result recorded."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ocgen.errors import ModelError
from ocgen.results.record import Origin, Record
from ocgen.results.solution import Solution
from ocgen.runtime.program import Program
from ocgen.solve.driver import drive
from ocgen.solve.meshes import first_discretisation
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome
from ocgen.solve.verdict import failure, final_record
from ocgen.status import Status
from ocgen.transcription.binding import Binding, bind


def solve_from_starts(
    program: Program,
    settings: Settings,
    origin: Origin,
    *,
    mesh: Any,
    guess: Any,
    constants: Mapping[Any, Any] | None,
) -> Solution:
    """Ctrl-C raises KeyboardInterrupt, with a `solution` if a solver has run."""
    binding, earlier = _first_start(program, guess, constants)
    search, runner = Search(program, binding, settings, earlier), Runner(settings)
    first = first_discretisation(
        search.binding, search.program.pattern, mesh, earlier, settings.refine
    )
    try:
        return Solution(_with_totals(drive(search, runner, first), runner), origin)
    except KeyboardInterrupt as interrupt:
        if runner.latest is not None:
            message = "The solve was interrupted."
            latest = replace(runner.latest, status=Status.INTERRUPTED, message=message)
            record = _with_totals(failure(search, latest), runner)
            interrupt.solution = Solution(record, origin)  # type: ignore[attr-defined]
        raise


def _first_start(
    program: Program, guess: Any, constants: Mapping[Any, Any] | None
) -> tuple[Binding, Record | None]:
    """The problem with its guesses, and the earlier result that overrides them, if any."""
    if guess is not None and not isinstance(guess, Solution):
        raise ModelError(f"guess must be an earlier Solution, not {type(guess).__name__}.")
    return bind(program.description, constants), None if guess is None else guess._record


def _with_totals(outcome: Outcome, runner: Runner) -> Record:
    return replace(
        final_record(outcome),
        iterations=sum(run.iterations for run in runner.history),
        rounds=runner.rounds,
        history=tuple(runner.history),
        timings={**runner.timings, "total": time.perf_counter() - runner.settings.started},
    )
