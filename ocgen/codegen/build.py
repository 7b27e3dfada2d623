"""The three libraries of a solve: a problem's kernels, the runtime and the linear solver."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ocgen.codegen import generate, schedule
from ocgen.codegen.cache import Sources, shared_library
from ocgen.codegen.files import read_templates
from ocgen.codegen.statement import Statement
from ocgen.codegen.targets import Target
from ocgen.codegen.toolchain import find_compiler
from ocgen.errors import BuildError

# Kernels are already scheduled, shared and vectorised, so -O2 only takes longer.
KERNEL_FLAGS = ("-O1", "-fexpensive-optimizations", "-w")  # clang ignores the second
RUNTIME_FLAGS = ("-DOCGEN_THREADS", "-pthread")
_LINE = 60  # columns


def _digest(files: Mapping[str, str], flags: tuple[str, ...]) -> str:
    text = repr((sorted(files.items()), flags))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


@functools.cache
def _generator_digest() -> str:
    """Covers all that turns a statement into C, so that a cache hit need not run it."""
    package = Path(__file__).resolve().parents[1]
    paths = [*package.glob("graph/*.py"), *package.glob("codegen/*.py")]
    paths.append(package / "transcription" / "pattern.py")
    modules = {str(path.relative_to(package)): path.read_text("utf-8") for path in paths}
    return _digest(modules | read_templates("problem") | read_templates("runtime"), KERNEL_FLAGS)


def statement_identity(statement: Statement) -> str:
    # As they are now, and not as the generator's text has them: tests lower them.
    thresholds = schedule.PIECE_SIZE, generate.SMALLEST_FILE, generate.MOST_FILES
    return f"{statement.digest()}{_generator_digest()}{thresholds}"


def generated_library(statement: Statement, identity: str, target: Target) -> Path:
    return shared_library(
        identity, lambda: Sources(generate.generate(statement), KERNEL_FLAGS), target
    )


def sources_beside(library: Path) -> dict[str, str]:
    paths = sorted(p for p in library.parent.iterdir() if p.suffix in (".c", ".h", ".json"))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def problem_library(sources: Mapping[str, str], target: Target, identity: str = "") -> Path:
    """`identity` is that of the statement which the sources came from, if it is known."""
    identity = identity or _digest(sources, KERNEL_FLAGS)
    return shared_library(identity, lambda: Sources(sources, KERNEL_FLAGS), target)


def _fixed_library(files: Mapping[str, str], flags: tuple[str, ...], target: Target) -> Path:
    with ExitStack() as notices:

        def sources() -> Sources:
            notices.enter_context(_announced("Building ocgen's own C, once for this machine..."))
            return Sources(files, flags)

        return shared_library(_digest(files, flags), sources, target)


@contextmanager
def _announced(text: str) -> Iterator[None]:
    """On a line that is wiped afterwards, and only if someone is watching."""
    is_terminal = sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    is_watched = is_terminal or "ipykernel" in sys.modules
    if is_watched:
        print(f"\r{text:{_LINE}}", end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if is_watched:
            print(f"\r{'':{_LINE}}\r", end="", file=sys.stderr, flush=True)


def runtime_sources() -> dict[str, str]:
    return read_templates("runtime") | read_templates("core")


def runtime_library(target: Target) -> Path:
    """Every build needs it, so it also vouches for the compiler's arithmetic."""
    library = _fixed_library(runtime_sources(), RUNTIME_FLAGS, target)
    try:
        check = ctypes.CDLL(str(library)).ocgen_arithmetic_fault
    except OSError:
        return library  # whoever loads it to use it says why that fails
    except AttributeError:
        raise BuildError(
            f"The compiler `{shlex.join(find_compiler().command)}` hides the functions of a "
            "library. Remove flags such as -fvisibility=hidden from it, or unset CC."
        ) from None
    check.restype = ctypes.c_char_p
    if fault := check():
        raise BuildError(
            f"The compiler `{shlex.join(find_compiler().command)}` {fault.decode()}. Remove the "
            "flags that relax its floating-point arithmetic, or unset CC."
        )
    return library


def controller_sources() -> dict[str, str]:
    """They need the solver's beside them."""
    runtime = read_templates("runtime")
    return read_templates("control") | {n: runtime[n] for n in ("ocgen_abi.h", "ocgen_scaled.h")}


def solver_sources(*, has_controller: bool) -> dict[str, str]:
    """The linear solver, the interior-point method that calls it, and the controller above both."""
    sources = read_templates("kkt") | read_templates("solver")
    return sources | controller_sources() if has_controller else sources


def linear_solver_library(target: Target, *, has_controller: bool = False) -> Path:
    """The controller would make a machine's first solve wait a quarter longer."""
    return _fixed_library(solver_sources(has_controller=has_controller), (), target)
