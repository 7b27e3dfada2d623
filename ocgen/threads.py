"""What lets threads solve at once, though some of what they call has global state."""

from __future__ import annotations

import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any


class Turns:
    """A lock that a thread may take again, and that a forked child finds free."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def take(self) -> threading.RLock:
        return self._lock


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property:
        """Python 3.11's has one lock for all instances, which a forked child may find taken."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class _PatternOfOneThread(threading.local):
    """Takes the place of a filter's pattern, and matches nothing in any other thread."""

    match: Any = re.compile("(?!)").match


@contextmanager
def filtered_warnings(action: str, message: str = "") -> Iterator[None]:
    """A filter for this thread alone. `warnings.catch_warnings` swaps those of the whole process,
    and two threads that do so leave each other's behind."""
    pattern = _PatternOfOneThread()
    pattern.match = re.compile(message).match
    entry = action, pattern, Warning, None, 0
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        del pattern.match  # for any copy of the list that was made meanwhile
        with suppress(ValueError):
            filters.remove(entry)
