"""The C headers as cffi reads them, and Python data as their structs."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import _cffi_backend
import numpy as np

from ocgen.arrays import Floats
from ocgen.codegen.bytecode import kept_code
from ocgen.codegen.files import templates_folder
from ocgen.errors import BuildError

CACHE_LINE = 64
_HEADERS = (
    *(f"runtime/ocgen_{name}.h" for name in ("abi", "bound", "scaled", "elastic")),
    *("solver/ocgen_solver.h", "control/ocgen_controller.h", "core/ocgen_scan.h"),
    *("kkt/clock.h", "kkt/ma27.h", "ipopt/interface.h"),
)


def declarations(header: str) -> str:
    text = (templates_folder() / header).read_text(encoding="utf-8")
    return re.sub(r"^#.*$|^OCGEN_API ", "", text, flags=re.MULTILINE)


def _declared() -> Any:
    text = "".join(map(declarations, _HEADERS)) + "extern ocgen_model ocgen_kernels;"

    def source() -> str:
        import cffi

        parsed, module = cffi.FFI(), io.StringIO()
        parsed.cdef(text)
        parsed.set_source("ocgen", None, compiler_verbose=False)
        parsed.emit_python_code(module)  # type: ignore[arg-type]
        return module.getvalue()

    names: dict[str, Any] = {}
    exec(kept_code("headers", _cffi_backend.__version__ + text, source), names)
    return names["ffi"]


ffi = _declared()

DOUBLES, INTS = ffi.typeof("double[]"), ffi.typeof("int[]")

_opened: dict[Path, Any] = {}


def open_library(path: Path) -> Any:
    """Libraries are named by their content, and stay loaded."""
    if path not in _opened:
        try:
            _opened[path] = ffi.dlopen(str(path))
        except OSError as error:
            raise BuildError(
                f"{path} cannot be loaded: {error}. If its folder forbids running programs, set "
                "OCGEN_CACHE to one that allows it."
            ) from None
    return _opened[path]


def has_function(library: Any, name: str) -> bool:
    try:
        return getattr(library, name) is not None
    except (AttributeError, ffi.error):
        return False


def aligned(count: int, allocate: Callable[[int], Floats] = np.zeros) -> Floats:
    """A vector that straddles two cache lines takes twice as long to store."""
    room = allocate(count + CACHE_LINE // 8)
    skip = -int(ffi.cast("size_t", ffi.from_buffer(DOUBLES, room))) % CACHE_LINE // 8
    return room[skip : skip + count]


class Memory:
    """Keeps alive all that its structs point to."""

    def __init__(self) -> None:
        self._kept: list[Any] = []

    def pointer(self, array: np.ndarray) -> Any:
        kind = {("f", 8): DOUBLES, ("i", 4): INTS}[array.dtype.kind, array.itemsize]
        self._kept.append(ffi.from_buffer(kind, np.ascontiguousarray(array)))
        return self._kept[-1]

    def structs(self, items: list[Any]) -> Any:
        """An array of the struct that is named after the items' dataclass."""
        if not items:
            return ffi.NULL
        fields = [{name: self._value(v) for name, v in vars(item).items()} for item in items]
        self._kept.append(ffi.new(f"ocgen_{type(items[0]).__name__.lower()}[]", fields))
        return self._kept[-1]

    def _value(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self.pointer(value)
        return self.structs(value) if isinstance(value, list) else value
