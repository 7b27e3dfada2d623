"""The C solver's memory and analysis for a sparsity pattern, kept from one use to the next."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ocgen.arrays import Indices
from ocgen.runtime.abi import INTS, ffi, has_function, open_library
from ocgen.runtime.geometry import LARGEST_KEPT
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solvers.scaled import ScaledNLP

# Bytes: about twice what the examples need with the widest vectors, on coarse and fine meshes.
_FIXED, _PER_UNKNOWN, _PER_NONZERO, _PER_DENSE_ENTRY = 200_000, 1500, 150, 100


@functools.cache
def load_solver(path: Path) -> Any:
    """None if the library has no solver."""
    library = open_library(path)
    return library if has_function(library, "ocgen_solver_solve") else None


@dataclass(eq=False)
class Workspace:
    solver: Any
    hessian_rows: Indices  # NLPs with the same pattern share this very array
    lengths: tuple[int, ...]  # the penalty on chatter adds to the last
    user: ref[MeshNLP] | None = None  # whose pivots it holds

    def was_used_for(self, nlp: MeshNLP) -> bool:
        return self.user is not None and self.user() is nlp


class _Idle(threading.local):
    """The last that each program used. By thread, so that no other changes a solve's pivots."""

    def __init__(self) -> None:
        self.workspaces: WeakKeyDictionary[Program, Workspace] = WeakKeyDictionary()


_idle = _Idle()


@contextmanager
def borrowed(library: Any, scaled: ScaledNLP) -> Iterator[Workspace]:
    nlp, rows = scaled.nlp, scaled.nlp.hessianstructure()[0]
    workspace = _idle.workspaces.pop(nlp.program, None)
    if not (workspace and workspace.hessian_rows is rows and workspace.lengths == scaled.lengths):
        workspace = Workspace(created(library, scaled), rows, scaled.lengths)
    yield workspace
    workspace.user = ref(nlp)
    if nlp.n <= LARGEST_KEPT:
        _idle.workspaces[nlp.program] = workspace


def created(library: Any, scaled: ScaledNLP) -> Any:
    arrays = *scaled.jacobianstructure(), *scaled.hessianstructure(), *scaled.owners
    indices = [ffi.from_buffer(INTS, np.ascontiguousarray(a, np.intc)) for a in arrays]
    pattern = ffi.new(
        "ocgen_solver_pattern *", (scaled.n, scaled.m, *scaled.lengths[-2:], *indices)
    )
    solver = library.ocgen_solver_create(pattern, ffi.NULL, 0)
    if solver == ffi.NULL:
        raise MemoryError("no memory for the solver")
    return ffi.gc(solver, library.ocgen_solver_destroy)


def ample_memory(nlp: MeshNLP) -> int:
    """Bytes for a block. One interval at a time is ordered densely, with all that has none."""
    sizes = np.bincount(np.concatenate(nlp.layout.owners()) + 1, minlength=2)
    widest, plan = int(sizes[0] + sizes[1:].max()), nlp.geometry.plan
    return int(
        _FIXED
        + _PER_UNKNOWN * (nlp.n + nlp.m)
        + _PER_NONZERO * (plan.jacobian_size + plan.hessian_size)
        + _PER_DENSE_ENTRY * widest**2
    )
