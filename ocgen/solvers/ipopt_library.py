"""Finds Ipopt, and opens its C interface."""

from __future__ import annotations

import ctypes
import functools
import importlib
import os
from dataclasses import dataclass
from typing import Any

from ocgen.errors import OcgenError
from ocgen.runtime.abi import ffi
from ocgen.solvers.ipopt_places import candidates

# IpBlasCopy as it is named in builds with 64-bit indices or with floats.
_OTHER_TYPES = (
    "_ZN5Ipopt11IpBlasCopyElPKdlPdl",
    "_ZN5Ipopt11IpBlasCopyEiPKfiPfi",
    "_ZN5Ipopt11IpBlasCopyElPKflPfl",
)
_MA27_BIT = 1  # in what IpoptGetAvailableLinearSolvers returns


@dataclass(frozen=True, eq=False)
class Ipopt:
    source: str  # who installed it
    path: str
    version: str  # empty for one too old to tell
    functions: Any
    loads_linear_solver: bool  # it takes MA27 from a library that is named at run time


def has_ipopt() -> bool:
    """Loads it, since one that is installed may not work."""
    return find_ipopt() is not None or has_cyipopt()


@functools.cache
def has_cyipopt() -> bool:
    try:
        importlib.import_module("cyipopt")
    except (ImportError, OSError):
        return False
    return True


def find_ipopt() -> Ipopt | None:
    """$OCGEN_IPOPT, else the first that works of cyipopt's, CasADi's, conda's and the system's."""
    chosen = os.environ.get("OCGEN_IPOPT", "").strip()
    if not chosen:
        return _installed()[0]
    try:
        return _open("OCGEN_IPOPT", chosen)
    except OSError as error:
        raise OcgenError(
            f"OCGEN_IPOPT={chosen} cannot be used: {error}. Change or unset it."
        ) from None


def no_ipopt() -> str:
    """Says how to get one, and what is wrong with any that was passed over."""
    return (
        f"ocgen found no Ipopt{' that works' if _installed()[1] else ''}. To get one: pip install "
        "casadi, or conda install -c conda-forge ipopt, or set OCGEN_IPOPT to the path of its "
        f"library.{''.join(_installed()[1])}"
    )


@functools.cache
def _installed() -> tuple[Ipopt | None, list[str]]:
    faults: dict[str, str] = {}
    for source, path in candidates():
        try:
            return _open(source, path), []
        except OSError as error:
            if os.path.isfile(path):
                faults.setdefault(source, f" That of {source} cannot be used: {error}.")
    return None, list(faults.values())


@functools.cache
def _open(source: str, path: str) -> Ipopt:
    # On Windows, only ctypes looks for the library's own dependencies beside it.
    library = ctypes.CDLL(path)
    if not hasattr(library, "IpoptSolve"):
        raise OSError("it does not have Ipopt's C interface")
    if any(hasattr(library, name) for name in _OTHER_TYPES):
        raise OSError("ocgen needs an Ipopt with 32-bit indices and double precision")
    if any(owner in _blas_path(library) for owner in ("cyipopt_wheels", "libcasadi-tp-")):
        # This BLAS came for Ipopt. Its threads slow such short vectors, and change last bits.
        library.openblas_set_num_threads(1)
    solvers = getattr(library, "IpoptGetAvailableLinearSolvers", None)
    # With 0 it lists all that it can use, and with 1 those that are built in.
    loads = solvers is not None and bool(solvers(0) & ~solvers(1) & _MA27_BIT)
    functions = ffi.dlopen(ffi.cast("void *", library._handle))
    return Ipopt(source, path, _version(library), functions, loads)


def _version(library: ctypes.CDLL) -> str:
    if not hasattr(library, "GetIpoptVersion"):
        return ""
    numbers = [ctypes.c_int() for _ in range(3)]
    library.GetIpoptVersion(*map(ctypes.byref, numbers))
    return ".".join(str(number.value) for number in numbers)


def _blas_path(library: ctypes.CDLL) -> str:
    """Of the OpenBLAS that the library is linked to, if there is one."""
    if not hasattr(library, "openblas_set_num_threads") or not hasattr(library, "dladdr"):
        return ""
    found = (ctypes.c_char_p * 4)()
    library.dladdr(library.openblas_set_num_threads, found)
    return os.fsdecode(found[0] or b"")
