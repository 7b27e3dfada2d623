"""Handing a sweep's cases to an executor in batches, and outliving its workers."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from ocgen.errors import BuildError
from ocgen.results.record import Record
from ocgen.status import Status
from ocgen.sweeps.cases import Job, Task, solve_batch

BATCH_SECONDS = 0.1  # long beside the cost of a message, short beside a user's patience
BYTES_IN_FLIGHT = 50e6  # each batch carries the problem, and so takes memory while it waits
SILENT_SECONDS = 10.0  # without a result, after which the executor is checked
_WAKING_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait

Batch = tuple[list[int], int]  # the cases, and how often they have been lost


class _Unusable(BrokenExecutor):
    """The executor does not call itself broken, but cannot run the cases."""


def dispatch(
    job: Job,
    cases: list[int],
    task: Callable[[int], Task],
    executor: Executor,
    seconds_each: float,
    keep: Callable[[int, Record], None],
) -> None:
    """Passes every case's record to `keep`, or raises BrokenExecutor after those that it has."""
    waiting = _batches(cases, seconds_each)
    packed, callback = job.packed(), job.arguments.get("callback")
    most_running = max(32, BYTES_IN_FLIGHT / len(packed))
    running: dict[Future[list[Record]], Batch] = {}
    ended: SimpleQueue[Future[list[Record]]] = SimpleQueue()

    def start(batch: Batch) -> Future[list[Record]]:
        tasks = list(map(task, batch[0]))
        with _blaming_the_executor():
            future = executor.submit(solve_batch, packed, callback, tasks)
            running[future] = batch
            future.add_done_callback(ended.put)
        return future

    # Cases that were lost twice. They are at fault only if an empty batch then comes back.
    suspects: dict[Future[list[Record]], tuple[int, BaseException]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < most_running:
                start(waiting.popleft())
            future = _next_ended(ended, executor)
            (indices, losses), error = running[future], _fault(future)
            if error is None:
                for index, record in zip(indices, future.result(), strict=True):
                    keep(index, record)
                if future in suspects:
                    index, loss = suspects.pop(future)
                    message = f"The worker failed twice. {_named(loss)}"
                    keep(index, job.failure(task(index)[0], Status.ERROR, message))
            elif isinstance(error, KeyboardInterrupt | BrokenExecutor):
                raise error
            elif not indices:
                raise _Unusable(_named(error))
            elif not losses:  # singly, so that a case that kills its worker takes no other along
                waiting.extend(([index], 1) for index in indices)
            elif isinstance(error, BuildError):
                raise _Unusable(f"Its workers cannot build the problem. {error}")
            else:
                suspects[start(([], 0))] = indices[0], error
            del running[future]
    finally:
        # A pool that broke is failing its futures, and its own thread dies of a cancelled one.
        # A closed Dask client logs a traceback for each.
        cause = sys.exception()
        is_open = isinstance(cause, _Unusable) and _takes_work(executor)
        cancels = is_open or not isinstance(cause, BrokenExecutor)
        for future, (indices, _) in running.items():
            if cancels:
                with suppress(Exception):
                    future.cancel()
            if future.done() and _fault(future) is None:
                for index, record in zip(indices, future.result(), strict=True):
                    keep(index, record)


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@contextmanager
def _blaming_the_executor() -> Iterator[None]:
    """Each kind of executor has errors of its own for being closed or cut off."""
    try:
        yield
    except BrokenExecutor:
        raise
    except Exception as error:
        raise _Unusable(_named(error)) from None


def _takes_work(executor: Executor) -> bool:
    try:
        executor.submit(int)
    except Exception:
        return False
    return True


def _fault(future: Future[Any]) -> BaseException | None:
    return CancelledError("it was cancelled") if future.cancelled() else future.exception()


def _next_ended(ended: SimpleQueue[Future[Any]], executor: Executor) -> Future[Any]:
    """An executor that has lost its cluster may leave futures pending, but takes no new ones."""
    asked = time.monotonic()
    while True:
        with suppress(Empty):
            return ended.get(timeout=_WAKING_SECONDS)
        if time.monotonic() - asked > SILENT_SECONDS:
            with _blaming_the_executor():
                executor.submit(int)
            asked = time.monotonic()


def _batches(indices: list[int], seconds_each: float) -> deque[Batch]:
    """They shrink towards the end, so that the workers finish together."""
    largest = BATCH_SECONDS / max(seconds_each, 1e-4)
    batches: deque[Batch] = deque()
    first = 0
    while first < len(indices):
        size = max(1, int(min(largest, (len(indices) - first) / 8)))
        batches.append((indices[first : first + size], 0))
        first += size
    return batches
