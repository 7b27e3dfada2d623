"""Finds Ipopt, and opens its C interface."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ocgen.errors import OcgenError
from ocgen.runtime.abi import ffi

# IpBlasCopy as it is named in builds with 64-bit indices or with floats.
_OTHER_TYPES = (
    "_ZN5Ipopt11IpBlasCopyElPKdlPdl",
    "_ZN5Ipopt11IpBlasCopyEiPKfiPfi",
    "_ZN5Ipopt11IpBlasCopyElPKflPfl",
)
_LOADER = "_ZN5Ipopt13LibraryLoader11loadLibraryEv"
_MA27_BIT = 1  # in what IpoptGetAvailableLinearSolvers returns

NO_IPOPT = (
    "ocgen found no Ipopt. Install cyipopt (conda install -c conda-forge cyipopt) or your "
    "system's Ipopt, or set OCGEN_IPOPT to the path of libipopt. solver='scipy' needs neither."
)


@dataclass(frozen=True, eq=False)
class Ipopt:
    path: str
    functions: Any
    loads_linear_solver: bool  # it takes MA27 from a library that is named at run time


@functools.cache
def has_ipopt() -> bool:
    """Without loading it, where cyipopt tells: most solves never need it."""
    return importlib.util.find_spec("cyipopt") is not None or find_ipopt() is not None


def find_ipopt() -> Ipopt | None:
    """$OCGEN_IPOPT, else the one that cyipopt is linked to, else the system's."""
    chosen = os.environ.get("OCGEN_IPOPT", "").strip()
    if not chosen:
        return _installed()
    try:
        return _open(chosen)
    except OSError as error:
        raise OcgenError(
            f"OCGEN_IPOPT={chosen} cannot be used: {error}. Change or unset it."
        ) from None


@functools.cache
def _installed() -> Ipopt | None:
    for path in _candidates():
        try:
            return _open(path)
        except OSError:
            continue
    return None


def _candidates() -> Iterator[str]:
    # Its extension resolves Ipopt's symbols, and spares the slow import of cyipopt.
    extension = importlib.util.find_spec("ipopt_wrapper")
    if extension is not None and extension.origin:
        yield extension.origin
    package = importlib.util.find_spec("cyipopt")
    for folder in (package and package.submodule_search_locations) or ():
        names = (n for n in sorted(os.listdir(folder)) if n.startswith("ipopt_wrapper"))
        yield from (os.path.join(folder, n) for n in names if n.endswith((".so", ".pyd")))
    yield from ("libipopt.so.3", "libipopt.so", "libipopt.so.1", "libipopt.dylib")


@functools.cache
def _open(path: str) -> Ipopt:
    library = ctypes.CDLL(path)
    if not hasattr(library, "IpoptSolve"):
        raise OSError("it does not have Ipopt's C interface")
    if any(hasattr(library, name) for name in _OTHER_TYPES):
        raise OSError("ocgen needs an Ipopt with 32-bit indices and double precision")
    if "cyipopt_wheels" in _blas_path(library):
        # This BLAS serves Ipopt alone. Its threads slow such short vectors, and change last bits.
        library.openblas_set_num_threads(1)
    loads = hasattr(library, _LOADER) and hasattr(library, "IpoptGetAvailableLinearSolvers")
    loads = loads and not library.IpoptGetAvailableLinearSolvers(1) & _MA27_BIT
    return Ipopt(path, ffi.dlopen(path), loads)


def _blas_path(library: ctypes.CDLL) -> str:
    """Of the OpenBLAS that the library is linked to, if there is one."""
    if not hasattr(library, "openblas_set_num_threads") or not hasattr(library, "dladdr"):
        return ""
    found = (ctypes.c_char_p * 4)()
    library.dladdr(library.openblas_set_num_threads, found)
    return os.fsdecode(found[0] or b"")
