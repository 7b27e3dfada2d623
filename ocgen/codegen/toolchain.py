"""Finds the C compiler and runs it."""

from __future__ import annotations

import functools
import importlib.util
import os
import queue
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ocgen.codegen.targets import Target, architecture
from ocgen.errors import BuildError

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")

_FLAGS = ("-std=c11", "-O2", "-fPIC", "-ffp-contract=fast", "-fno-math-errno", "-pipe")
_VISIBLE = "-fvisibility=default"  # whatever CC says before it
# A library linked with these flushes subnormals once it is loaded, so it cannot be tried first.
# Other flags are judged by what they do: see ocgen_arithmetic.h.
_UNSAFE_FLAGS = ("-ffast-math", "-Ofast", "-funsafe-math-optimizations")
_FIRST_GLIBC_WITH_VECTOR_MATHS = {"x86_64": (2, 22), "aarch64": (2, 38)}
_REPORTED_CHARACTERS = 4000
_INTERRUPTED = (-signal.SIGINT, 0xC000013A)  # the second is Windows's
_ZIG_NAMES = ("zig", "ziglang", "python-zig")
# Without one of these, macOS's own gcc, clang and cc only offer to install a compiler.
_APPLE_TOOLS = (
    "/Library/Developer/CommandLineTools/usr/bin/clang",
    "/Applications/Xcode.app",
    "/var/db/xcode_select_link",
)

_NO_COMPILER = (
    "ocgen needs a C compiler and found none. Install gcc or clang (on Debian and Ubuntu: "
    "apt install gcc libc6-dev; on macOS: xcode-select --install), or get one from Python with: "
    "pip install ziglang. To choose one yourself, set CC."
)


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]

    @property
    def is_zig(self) -> bool:
        return any(
            Path(word).name.lower().removesuffix(".exe") in _ZIG_NAMES for word in self.command
        )

    @property
    def tunes_for_this_cpu(self) -> bool:
        return any(word in ("-march=native", "-mcpu=native") for word in self.command)

    def identity(self) -> str:
        """Changes when the compiler is replaced or upgraded. Starts no process."""
        parts = list(self.command)
        # A launcher such as ccache names the real compiler in a later word.
        for program in filter(None, (shutil.which(w) for w in self.command if w[:1] != "-")):
            status = os.stat(program)
            parts.append(f"{status.st_size} {status.st_mtime_ns}")
        return "\0".join(parts)

    def version(self) -> str:
        """The first line of the compiler's own account of itself."""
        output = _Processes(Path(tempfile.gettempdir())).run([*self.command, "--version"])
        return output.partition("\n")[0]


def find_compiler() -> Compiler:
    """$CC, else gcc, clang or cc on the path, else the one in the `ziglang` package.

    On Windows that one comes first: a gcc there may be for 32 bits, and misaligns wide vectors.
    """
    chosen = os.environ.get("CC", "").strip()
    if chosen:
        return _chosen_compiler(chosen)
    for find in (_ziglang, _on_the_path) if sys.platform == "win32" else (_on_the_path, _ziglang):
        if compiler := find():
            return compiler
    raise BuildError(_NO_COMPILER)


def _on_the_path() -> Compiler | None:
    for name in ("gcc", "clang", "cc"):
        if (program := shutil.which(name)) and not _is_apples_stand_in(program):
            return Compiler((os.path.abspath(program),))
    return None


def _is_apples_stand_in(program: str) -> bool:
    if sys.platform != "darwin" or os.path.dirname(program) != "/usr/bin":
        return False
    return not any(map(os.path.exists, (*_APPLE_TOOLS, os.environ.get("DEVELOPER_DIR", ""))))


def _ziglang() -> Compiler | None:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    program = Path(package.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")
    return Compiler((str(program), "cc"))


def _chosen_compiler(text: str) -> Compiler:
    try:
        words = [text] if os.path.isfile(text) else _words(text)
    except ValueError as error:
        raise BuildError(f"CC={text} is not a command ({error}). Change or unset CC.") from None
    program = shutil.which(words[0])
    if program is None:
        raise BuildError(f"CC names {words[0]!r}, which is not a program. Change or unset CC.")
    for flag in _UNSAFE_FLAGS:
        if flag in words:
            raise BuildError(f"CC has {flag}, which hides NaN and changes results. Remove it.")
    return Compiler((os.path.abspath(program), *words[1:]))


def _words(command: str) -> list[str]:
    """On Windows, a backslash separates folders and escapes nothing."""
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)


@functools.cache
def c_library() -> str:
    """Such as "glibc 2.36"."""
    try:
        return os.confstr("CS_GNU_LIBC_VERSION") or sys.platform
    except (AttributeError, ValueError, OSError):
        return sys.platform


def has_vector_maths(compiler: Compiler, target: Target) -> bool:
    """Whether code for `target` can call libmvec, which glibc's own -lm brings in."""
    name, _, version = c_library().partition(" ")
    first = _FIRST_GLIBC_WITH_VECTOR_MATHS.get(architecture())
    if name != "glibc" or first is None or compiler.is_zig or target.lanes == 1:
        return False
    return tuple(map(int, version.split(".")[:2])) >= first


def base_command(compiler: Compiler, target: Target) -> list[str]:
    """The compiler and the flags that every file gets."""
    # Left alone, zig compiles for the host's CPU and with debug information.
    defaults = ["-mcpu=baseline", "-g0"] if compiler.is_zig else []
    maths = [] if has_vector_maths(compiler, target) else ["-DOCGEN_NO_VECTOR_MATHS"]
    return [*compiler.command, *defaults, *_FLAGS, _VISIBLE, *target.flags, *maths]


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def compile_library(command: Sequence[str], folder: Path, library: str) -> None:
    """Compiles every C file in `folder` and links them as `library`, in the same folder."""
    by_size = sorted(folder.glob("*.c"), key=lambda path: (-path.stat().st_size, path.name))
    sources = [path.name for path in by_size]
    processes = _Processes(folder)
    if len(sources) == 1:
        processes.run([*command, "-shared", "-o", library, *sources, "-lm"])
    else:
        objects = [f"{name.removesuffix('.c')}.o" for name in sources]
        pairs = zip(sources, objects, strict=True)
        processes.run_all([[*command, "-c", source, "-o", output] for source, output in pairs])
        processes.run([*command, "-shared", "-o", library, *sorted(objects), "-lm"])
    for path in folder.iterdir():
        if path.suffix in (".o", ".lib", ".pdb"):
            path.unlink()
    if not (folder / library).is_file():
        raise BuildError(f"{command[0]} wrote no library. Set CC to gcc or clang.")


class _Processes:
    """Runs commands in one folder, and leaves none running after a failure or Ctrl-C."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._started: list[subprocess.Popen[bytes]] = []
        self._stopped = False
        self._lock = threading.Lock()

    def run_all(self, commands: Sequence[Sequence[str]]) -> None:
        # Not a pool of futures: Ctrl-C may land while one is locked, and then the pool never ends.
        waiting, ended = iter(commands), queue.SimpleQueue[BaseException | None]()

        def work() -> None:
            try:
                for command in waiting:
                    self.run(command)
            except BaseException as failure:
                ended.put(failure)
            else:
                ended.put(None)

        working = min(usable_cores(), len(commands))
        try:
            for _ in range(working):
                threading.Thread(target=work, daemon=True).start()
            while working:
                # Ctrl-C may reach another thread, and would then not end an endless wait.
                with suppress(queue.Empty):
                    if failure := ended.get(timeout=0.1):
                        raise failure
                    working -= 1
        except BaseException:
            self._stop()
            raise

    def run(self, command: Sequence[str]) -> str:
        # A file, because a pipe stays open for as long as any child of the compiler lives.
        with tempfile.TemporaryFile(dir=self._folder) as log:
            try:
                status = self._start(command, log.fileno()).wait()
            except BaseException:
                self._stop()
                raise
            log.seek(0)
            output = log.read().decode(errors="replace").strip()
        if status in _INTERRUPTED:
            raise KeyboardInterrupt
        if status != 0:
            how = f"was killed by signal {-status}" if status < 0 else f"failed (status {status})"
            raise BuildError(f"The C compiler {how}:\n{shlex.join(command)}\n{_shortened(output)}")
        return output

    def _start(self, command: Sequence[str], log: int) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise BuildError("The build was stopped.")
            try:
                process = subprocess.Popen(
                    command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                raise BuildError(f"Cannot start {command[0]}: {error.strerror}.") from None
            self._started.append(process)
            return process

    def _stop(self) -> None:
        with self._lock:
            self._stopped = True
        for process in self._started:
            process.kill()
            process.wait()


def _shortened(output: str) -> str:
    half = _REPORTED_CHARACTERS // 2
    return output if len(output) <= 2 * half else f"{output[:half]}\n[...]\n{output[-half:]}"
