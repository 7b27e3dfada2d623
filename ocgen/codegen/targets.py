"""The instruction sets that ocgen compiles for, and which of them this CPU runs."""

from __future__ import annotations

import functools
import importlib
import itertools
import os
import platform
import sys
import sysconfig
from dataclasses import dataclass

from ocgen.errors import BuildError


@dataclass(frozen=True)
class Target:
    name: str
    lanes: int  # doubles in one vector
    flags: tuple[str, ...]


def _target(name: str, lanes: int, features: str = "") -> Target:
    return Target(name, lanes, (*(f"-m{f}" for f in features.split()), f"-DOCGEN_LANES={lanes}"))


_SCALAR = _target("scalar", 1)
# Narrowest first. Every CPU of an architecture runs its first target.
_VECTOR_TARGETS = {
    "x86_64": (
        _target("sse2", 2),
        _target("avx2", 4, "avx2 fma"),
        _target("avx512", 8, "avx2 fma avx512f avx512dq avx512vl"),
    ),
    "aarch64": (_target("neon", 2),),
}


def architecture() -> str:
    """Of this process, which Windows on Arm may run under emulation."""
    is_windows = sys.platform == "win32"
    machine = sysconfig.get_platform().partition("-")[2] if is_windows else platform.machine()
    return {"amd64": "x86_64", "arm64": "aarch64"}.get(machine.lower(), machine.lower() or "x86")


def machine_kind() -> str:
    """Machines of one kind can load each other's libraries."""
    return architecture() if sys.platform == "linux" else f"{architecture()}-{sys.platform}"


@functools.cache
def _first_processor() -> dict[str, str]:
    """What Linux says of it."""
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
            pairs = [line.partition(":") for line in itertools.takewhile(str.strip, lines)]
    except OSError:
        return {}
    return {name.strip(): value.strip() for name, _, value in pairs}


@functools.cache
def _cpu_features() -> frozenset[str]:
    """Only those whose registers the system also saves."""
    listed = _first_processor().get("flags") or _first_processor().get("Features")
    return frozenset(listed.split()) if listed else _features_from_numpy()


def _features_from_numpy() -> frozenset[str]:
    """It has asked the CPU itself, in whichever way this system needs."""
    try:
        found = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    except (ImportError, AttributeError):
        return frozenset()
    return frozenset(name.lower().replace("fma3", "fma") for name in found if found[name])


def cpu_identity() -> str:
    """All that -march=native may depend on."""
    model = (_first_processor().get(key, "") for key in ("cpu family", "model", "CPU part"))
    return " ".join([*model, *sorted(_cpu_features())])


def can_run(target: Target) -> bool:
    """Whether this CPU has every feature that the target's flags switch on."""
    known = (_SCALAR, *_VECTOR_TARGETS.get(architecture(), ()))
    needed = {flag.removeprefix("-m") for flag in target.flags if flag.startswith("-m")}
    return target in known and needed <= _cpu_features()


def runnable_targets() -> tuple[Target, ...]:
    """Every target that this CPU runs, from scalar to widest."""
    return (_SCALAR, *filter(can_run, _VECTOR_TARGETS.get(architecture(), ())))


def portable_target() -> Target:
    """The widest target that every CPU of this architecture runs."""
    return _VECTOR_TARGETS.get(architecture(), (_SCALAR,))[0]


def native_target() -> Target:
    """The widest target that this CPU runs, with at most $OCGEN_LANES lanes."""
    limit = os.environ.get("OCGEN_LANES", "").strip() or "8"
    if limit not in ("1", "2", "4", "8"):
        raise BuildError(f"OCGEN_LANES must be 1, 2, 4 or 8, not {limit!r}. Change or unset it.")
    return [target for target in runnable_targets() if target.lanes <= int(limit)][-1]
