"""Handing a sweep's cases to an executor in batches, and outliving its workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from queue import SimpleQueue

from ocgen.errors import BuildError
from ocgen.results.record import Record
from ocgen.status import Status
from ocgen.sweeps.cases import Job, Task, solve_batch

BATCH_SECONDS = 0.1  # long beside the cost of a message, short beside a user's patience
BYTES_IN_FLIGHT = 50e6  # each batch carries the problem, and so takes memory while it waits

Batch = tuple[list[int], int]  # the cases, and how often they have been lost


def dispatch(
    job: Job,
    cases: list[int],
    task: Callable[[int], Task],
    executor: Executor,
    seconds_each: float,
    keep: Callable[[int, Record], None],
) -> None:
    """Passes every case's record to `keep`, unless the executor raises BrokenExecutor."""
    waiting = _batches(cases, seconds_each)
    packed, callback = job.packed(), job.arguments.get("callback")
    most_running = max(32, BYTES_IN_FLIGHT / len(packed))
    running: dict[Future[list[Record]], Batch] = {}
    ended: SimpleQueue[Future[list[Record]]] = SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < most_running:
                batch = waiting.popleft()
                future = executor.submit(solve_batch, packed, callback, list(map(task, batch[0])))
                running[future] = batch
                future.add_done_callback(ended.put)
            future = ended.get()
            indices, losses = running[future]
            try:
                for index, record in zip(indices, future.result(), strict=True):
                    keep(index, record)
            except BrokenExecutor:
                raise
            except Exception as error:
                if losses and isinstance(error, BuildError):
                    raise BrokenExecutor(f"Its workers cannot build the problem. {error}") from None
                if losses:
                    message = f"The worker failed twice. {type(error).__name__}: {error}"
                    keep(indices[0], job.failure(task(indices[0])[0], Status.ERROR, message))
                else:  # singly, so that a case that kills its worker takes no other along
                    waiting.extend(([index], 1) for index in indices)
            del running[future]
    finally:
        for future, (indices, _) in running.items():
            if not future.cancel() and future.done() and future.exception() is None:
                for index, record in zip(indices, future.result(), strict=True):
                    keep(index, record)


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
