"""A Python function as the C function that a solver calls at each iteration."""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ocgen.errors import OcgenError
from ocgen.runtime.abi import ffi

Fail = Callable[[BaseException], object]

_NUMBERS: dict[str, Any] = {"int": ctypes.c_int, "double": ctypes.c_double}


@contextmanager
def c_observer(kind: str, see: Callable[..., int], fail: Fail) -> Iterator[Any]:
    """`kind` is its C type. If `see` raises, `fail` gets the exception, and the solver gets 0.

    Ctrl-C is raised there too, as the first Python code to run after it.
    """

    def on_error(_kind: object, exception: BaseException, _traceback: object) -> None:
        fail(exception)

    try:
        pointer = ffi.callback(kind, see, 0, on_error)
    except MemoryError:
        pointer = None
    if pointer is not None:
        yield pointer
    else:
        with _through_ctypes(kind, see, fail) as pointer:
            yield pointer


@contextmanager
def _through_ctypes(kind: str, see: Callable[..., int], fail: Fail) -> Iterator[Any]:
    """cffi needs memory that is both writable and executable, which hardened systems forbid."""
    types, interrupts = ffi.typeof(kind).args, list[BaseException]()

    def call(*values: Any) -> int:
        try:
            if interrupts:
                raise interrupts[0]
            pairs = zip(types, values, strict=True)
            return int(see(*(v if t.cname in _NUMBERS else ffi.cast(t, v or 0) for t, v in pairs)))
        except BaseException as exception:
            interrupts.clear()
            fail(exception)
            return 0

    arguments = (_NUMBERS.get(each.cname, ctypes.c_void_p) for each in types)
    try:
        function = ctypes.CFUNCTYPE(ctypes.c_int, *arguments)(call)
    except MemoryError:
        raise OcgenError(
            "This system lets no C code call back into Python, as the solver does at each "
            "iteration. Lift the ban on executable memory for Python (execmem in SELinux, "
            "MemoryDenyWriteExecute in systemd), or use solver='scipy'."
        ) from None
    with _deferring_interrupts(interrupts.append):
        yield ffi.cast(kind, ctypes.cast(function, ctypes.c_void_p).value)
    if interrupts:
        fail(interrupts[0])


@contextmanager
def _deferring_interrupts(keep: Fail) -> Iterator[None]:
    """ctypes would discard one that is raised as the callback is entered."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def defer(*details: Any) -> None:
        try:
            handler(*details)
        except BaseException as exception:
            keep(exception)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
