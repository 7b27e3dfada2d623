"""Locks between processes, which the system releases if their holder dies."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")
_PAUSE_SECONDS, _TRIES = 0.05, 40


def patiently(action: Callable[[], _Result]) -> _Result:
    """On Windows a file is out of reach for a moment while it is scanned for viruses or removed."""
    for _ in range(_TRIES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            return action()
        time.sleep(_PAUSE_SECONDS)
    return action()


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
        """Without `wait`, raises BlockingIOError if another has it."""
        descriptor = patiently(lambda: os.open(path, os.O_RDWR | os.O_CREAT))
        try:
            while not _take(descriptor):  # Windows's own wait ends after ten seconds
                if not wait:
                    raise BlockingIOError(errno.EAGAIN, "It is locked", str(path))
                time.sleep(_PAUSE_SECONDS)
            yield
        finally:
            with suppress(OSError):
                msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
            os.close(descriptor)
            with suppress(OSError):  # refused while another has it open, who then removes it
                path.unlink()

    def _take(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except OSError as error:
            return error.errno != errno.EACCES  # any other is a file system without locks
        return True

else:
    import fcntl

    @contextmanager
    def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
        """Without `wait`, raises BlockingIOError if another has it."""
        while True:
            with open(path, "ab") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                except BlockingIOError:
                    raise
                except OSError:
                    pass  # A network file system without locks: at worst, two build the same thing.
                # The last holder removes the file, and a lock on a removed file excludes nobody.
                if os.fstat(file.fileno()).st_nlink == 0:
                    continue
                try:
                    yield
                finally:
                    path.unlink(missing_ok=True)
                    # A process forked meanwhile shares the descriptor, so closing is not enough.
                    with suppress(OSError):
                        fcntl.flock(file, fcntl.LOCK_UN)
                return
