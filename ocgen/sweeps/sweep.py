"""Many sets of constants, solved on one compilation.

The most central case is solved first, then a few scouts from it, then the others from a polynomial
through the scouts. No case starts from what its worker happened to solve before, so the results
are the same however the work is shared.
"""

from __future__ import annotations

import math
import statistics
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from ocgen.description import Description
from ocgen.errors import ModelError, OcgenError, warn
from ocgen.results.record import Record
from ocgen.results.solution import Solution, Solutions
from ocgen.solve.guesses import is_mapping, without_functions
from ocgen.solve.settings import FINEST_TOLERANCE
from ocgen.solvers.option_names import plain_names
from ocgen.status import Status
from ocgen.sweeps.cases import Case, Job, Solvable, Task
from ocgen.sweeps.deferred import DeferredRecord
from ocgen.sweeps.dispatch import dispatch
from ocgen.sweeps.predictor import Predictor, Tangents, by_centrality, choose_scouts
from ocgen.sweeps.workers import LocalWorkers, most_workers
from ocgen.transcription.binding import bind
from ocgen.transcription.origins import on_one_calendar
from ocgen.transcription.overrides import overrides_of

STARTS_TRIED = 3
WORTH_A_WORKER = 0.5  # seconds of work, below which starting a process gains nothing
MOST_THREADS, BATCH = 3, 8  # more would only wait for the interpreter; cases
# On a mesh that only just meets the tolerance, half of the cases would need another.
MARGIN, WORTH_A_MARGIN = 8, 12  # times finer; cases


def sweep(
    compiled: Solvable, cases: Any, executor: Any, solve_arguments: Mapping[str, Any]
) -> Solutions:
    """One solution for each case, in order. After Ctrl-C, the unfinished are "interrupted"."""
    arguments = dict(solve_arguments)
    arguments.pop("check", None)  # a failed case never raises
    defaults = {constant.name: constant.value for constant in compiled._description.constants}
    defaults |= _as_case(arguments.pop("constants", None) or {}, compiled._description, "constants")
    cases, signals = _as_cases(cases, compiled._description), compiled._description.signals
    # A case starts from another, and must not inherit that one's data.
    replaced = {name: own for name, own in signals.items() if any(name in case for case in cases)}
    cases = [replaced | _aligned(defaults | case, compiled._description) for case in cases]
    executor = _as_executor(executor)
    if not cases:
        return Solutions()
    if is_mapping(arguments.get("guess")):
        arguments["guess"] = without_functions(bind(compiled._description), arguments["guess"])
    if arguments.get("options"):  # a file of options is read once, and on this machine
        arguments["options"] = plain_names(arguments["options"])
    run = _Run(Job(compiled, arguments), cases, executor)
    try:
        with run.progress, ExitStack() as cleanup:
            run.find_start(defaults)
            run.finish(cleanup)
    except KeyboardInterrupt:
        warn(
            f"The sweep was interrupted after {len(run.records)} of {len(run.cases)} cases. "
            f"The others have the status {Status.INTERRUPTED!r}."
        )
        for index in set(range(len(cases))) - set(run.records):
            run.records[index] = run.job.failure(
                cases[index], Status.INTERRUPTED, "Not solved: Ctrl-C."
            )
    return Solutions(Solution(run.records[index], compiled) for index in range(len(run.cases)))


class _Run:
    def __init__(self, job: Job, cases: list[Case], executor: Executor | None) -> None:
        from tqdm import tqdm

        self.job, self.cases, self.executor, self.cores = job, cases, executor, most_workers()
        self.values = np.array([_coordinates(case, job.compiled._description) for case in cases])
        self.predictor: Predictor | Tangents | None = None
        self.records: dict[int, Record] = {}
        self.failures = 0
        is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        self.progress = tqdm(total=len(cases), unit="case", delay=0.5, disable=not is_watched)

    def keep(self, index: int, record: Record) -> None:
        if index not in self.records:
            if isinstance(record, DeferredRecord) and self.job.shortcut is not None:
                record.adopt(self.job.shortcut.complete)
            self.records[index] = record
            if not record.success:
                self.failures += 1
                self.progress.set_postfix(failed=self.failures, refresh=False)
            self.progress.update()

    def task(self, index: int) -> Task:
        return self.cases[index], self.predictor(self.values[index]) if self.predictor else None

    def find_start(self, defaults: Case) -> None:
        """Solves central cases until one succeeds, or else the problem as it was declared.

        A wrong argument fails them all, and so is raised here, once.
        """
        fallen = {}
        for index in by_centrality(self.values)[:STARTS_TRIED]:
            record = self.job.solve(self.cases[index])
            if record.success:
                self.keep(index, record)
                return self.start_from(record)
            fallen[index] = record
        nominal = self.job.attempt(defaults)
        if nominal.success:
            return self.start_from(nominal._record)
        for index, record in fallen.items():
            self.keep(index, record)
        return None

    def start_from(self, record: Record) -> None:
        is_refined = self.job.arguments.get("refine", True) and record.status is Status.SOLVED
        if is_refined and len(self.cases) >= WORTH_A_MARGIN:
            finer = max(self.job.tolerance / MARGIN, FINEST_TOLERANCE)
            guess, case = Solution(record), {**record.constants, **record.signals}
            better = self.job.attempt(case, guess=guess, mesh=None, tolerance=finer)
            record = better._record if better.success else record
        self.job = replace(self.job, start=record)

    def finish(self, cleanup: ExitStack) -> None:
        if (start := self.job.start) is not None:
            self.predictor = Tangents.of(self.job.compiled._optimum(start), self.values, start)
            scouts = choose_scouts(self.values)
            self.solve(scouts, cleanup)
            found = {index: self.records[index] for index in scouts}
            self.predictor = Predictor.fit(self.values, found, start) or self.predictor
        self.solve(range(len(self.cases)), cleanup)

    def solve(self, indices: Iterable[int], cleanup: ExitStack) -> None:
        """Here, until the cases have shown how long they take; then on the executor, if any."""
        waiting = deque(index for index in indices if index not in self.records)
        if self.executor is None and self.job.shortcut is not None:
            self.solve_in_threads(list(waiting))
            waiting = deque(index for index in waiting if index not in self.records)
        while waiting:
            if self.executor is None and (count := self.workers_wanted()) > 1:
                self.executor = cleanup.enter_context(LocalWorkers(count))
            if self.executor is not None:
                self.share(self.executor, list(waiting))
                waiting = deque(index for index in waiting if index not in self.records)
            else:
                index = waiting.popleft()
                self.keep(index, self.job.solve(*self.task(index)))

    def solve_in_threads(self, indices: list[int]) -> None:
        """The shortcut is mostly C, and threads start at once. It may leave cases unsolved."""
        count = min(self.cores, MOST_THREADS)
        if count == 1 or (len(self.records) > 1 and self.workers_wanted() > 2 * count):
            return

        def solve(batch: list[int]) -> list[tuple[int, Record | None]]:
            return [(index, self.job.solve_quickly(*self.task(index))) for index in batch]

        batches = (indices[at : at + BATCH] for at in range(0, len(indices), BATCH))
        pool = ThreadPoolExecutor(count)
        try:
            for index, record in chain.from_iterable(pool.map(solve, batches)):
                if record is not None:
                    self.keep(index, record)
        finally:
            pool.shutdown(cancel_futures=True)

    def workers_wanted(self) -> int:
        # A callback is there for its side effects, which another process would not show.
        if len(self.records) < 2 or self.job.arguments.get("callback") or self.cores == 1:
            return 0
        left = len(self.cases) - len(self.records)
        return min(self.cores, left, int(left * self.seconds_each() / WORTH_A_WORKER))

    def seconds_each(self) -> float:
        """Of late. The first solve, from the user's guess, is by far the slowest."""
        latest = [r.timings["total"] for r in islice(reversed(self.records.values()), 16)]
        return statistics.median_low(latest) if latest else math.inf

    def share(self, executor: Executor, indices: list[int]) -> None:
        try:
            dispatch(self.job, indices, self.task, executor, self.seconds_each(), self.keep)
        except BrokenExecutor as error:
            warn(f"The executor broke, so the sweep finishes on this machine. {error}")
            if isinstance(executor, LocalWorkers):
                self.cores = 1
                executor.shutdown()
            self.executor = None


def _coordinates(case: Case, description: Description) -> list[float]:
    """Where a case lies among the others. A signal counts by its mean."""
    means = (case.get(name, own).values.mean() for name, own in description.signals.items())
    return [*(case[name] for name in description.constant_indices), *means]


def _as_cases(cases: Any, description: Description) -> list[Case]:
    if hasattr(cases, "columns") and hasattr(cases, "to_dict"):  # a pandas table
        cases = cases.to_dict("records")
    if isinstance(cases, Mapping | str) or not hasattr(cases, "__iter__"):
        raise ModelError(
            "sweep takes a list with a dict of constants for each case, such as "
            f"[{{'g': 1.6}}, {{'g': 9.8}}], not {type(cases).__name__}."
        )
    return [_as_case(case, description, f"cases[{i}]") for i, case in enumerate(cases)]


def _as_case(case: Any, description: Description, where: str) -> Case:
    if not isinstance(case, Mapping):
        raise ModelError(f"{where} must be a dict of constants, not {repr(case)[:80]}.")
    return overrides_of(description, case, f" in {where}")


def _aligned(case: Case, description: Description) -> Case:
    signals = {name: case[name] for name in description.signals if name in case}
    return case | on_one_calendar(description, signals)


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    return executor


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The executor of the Dask scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise OcgenError("A scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
    try:
        yield _as_executor(client)
    finally:
        with suppress(Exception):  # the scheduler may be gone, and the results are here
            client.close()
