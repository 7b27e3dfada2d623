"""Worker processes on this machine.

The standard pools do not fit. Forking is unsafe beside threads, spawning runs the user's script
again unless it has a main guard, and in both the death of one worker ends the pool.
"""

from __future__ import annotations

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ocgen.codegen.toolchain import usable_cores
from ocgen.errors import OcgenError

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

_MAIN = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def most_workers() -> int:
    """One for each core that this process may run on, within a container's quota."""
    cores = usable_cores()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def serve(descriptor: str) -> None:
    """A worker's whole life. It ends when its parent closes the pipe, or dies."""
    with Connection(int(descriptor)) as pipe, suppress(EOFError, ConnectionError):
        while True:
            function, arguments, keywords = pipe.recv()
            with warnings.catch_warnings(record=True) as caught:
                try:
                    outcome: tuple[Any, Exception | None] = function(*arguments, **keywords), None
                except Exception as error:
                    outcome = None, error
            pipe.send((*outcome, [(str(item.message), item.category) for item in caught]))


def _apart_with(pipe: int) -> dict[str, Any]:
    """Has a child inherit the pipe and no other file, and leave Ctrl-C to its parent."""
    if sys.platform == "win32":
        os.set_handle_inheritable(pipe, True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [pipe]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": [pipe], "start_new_session": True}


class _Worker:
    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD,
                **_apart_with(theirs.fileno()),
            )

    def end(self) -> int:
        self.process.kill()
        self.pipe.close()
        return self.process.wait()


class LocalWorkers(ThreadPoolExecutor):
    """Each thread lends its call to a process. One that dies costs only the call that it ran."""

    def __init__(self, count: int) -> None:
        super().__init__(count, thread_name_prefix="ocgen-sweep")
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._started: list[_Worker] = []
        self._is_ending = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, (fn, args, kwargs))

    def _call(self, call: tuple[Any, ...]) -> Any:
        worker = self._borrow()
        try:
            worker.pipe.send(call)
            result, error, caught = worker.pipe.recv()
        except (EOFError, OSError):
            raise OcgenError(f"its process ended with status {worker.end()}") from None
        self._idle.put(worker)
        for message, category in caught:
            warnings.warn(message, category, stacklevel=1)
        if error is not None:
            raise error
        return result

    def _borrow(self) -> _Worker:
        with suppress(Empty):
            return self._idle.get_nowait()
        worker = _Worker()
        self._started.append(worker)
        if self._is_ending:
            worker.process.kill()
        return worker

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Always abandons the calls that still run."""
        self._is_ending = True
        super().shutdown(wait=False, cancel_futures=True)
        for worker in self._started:
            worker.process.kill()
        super().shutdown()
        for worker in self._started:
            worker.end()
