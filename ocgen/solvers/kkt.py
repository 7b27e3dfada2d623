"""The structured linear solver of templates/kkt/, which Ipopt loads in place of MA27."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ocgen.runtime.abi import ffi, has_function, open_library

# Variables and rows of one interval, and of none.
_MAX_INTERVAL = 2500
_MAX_BORDER = 2000
# A few large intervals leave little structure to use: each may have this many times their number.
_SIZE_BY_COUNT = 400


def _name_for_ipopt(library: Path) -> str:
    """On Windows it cannot open every path, but a library that is loaded is found by its name."""
    return library.name if sys.platform == "win32" and not str(library).isascii() else str(library)


def suits(variable_interval: NDArray[np.int32], constraint_interval: NDArray[np.int32]) -> bool:
    """Whether the mesh cuts the problem into pieces small enough to beat a general solver."""
    labels = np.concatenate([variable_interval, constraint_interval])
    sizes = np.bincount(labels[labels >= 0])
    border = np.count_nonzero(labels < 0)
    largest = min(_MAX_INTERVAL, _SIZE_BY_COUNT * sizes.size)
    return bool(sizes.size > 0 and sizes.max() <= largest and border <= _MAX_BORDER)


class StructuredSolver:
    """Tells the library the mesh of one NLP. Enter it around the solve, on the solving thread.

    `variable_interval` and `constraint_interval` give the mesh interval that owns each variable
    and row, numbered along all phases, or -1. `fixed` marks the variables with equal bounds and
    `equality` the rows with equal bounds. Pass `options` to Ipopt. If it `yields`, it declines a
    matrix on which MUMPS is predicted to be faster.
    """

    def __init__(
        self,
        library: Path,
        variable_interval: NDArray[np.int32],
        constraint_interval: NDArray[np.int32],
        fixed: NDArray[np.bool_],
        equality: NDArray[np.bool_],
        *,
        yields: bool = False,
    ) -> None:
        # Ipopt must open the very file that holds the context, whatever the working directory.
        library = library.resolve()
        self._library = open_library(library)
        # The libraries of older packages lack the function.
        self._yields = yields and has_function(self._library, "ocgen_kkt_yield")
        # Ipopt's unknowns: free variables, slacks, then the multipliers of both kinds of row.
        inequalities = constraint_interval[~equality]
        parts = variable_interval[~fixed], inequalities, constraint_interval[equality], inequalities
        self._interval = np.concatenate(parts, dtype=np.intc)
        self._primal = self._interval.size - constraint_interval.size
        self._report: Any = ffi.new("ocgen_kkt_report *")
        self._context = ffi.NULL
        self.options: dict[str, str | float | int] = {
            "linear_solver": "ma27",
            "hsllib": _name_for_ipopt(library),
            "linear_system_scaling": "none",
            # Ipopt still refines whenever the residual is too large.
            "min_refinement_steps": 0,
            "ma27_pivtol": 1e-8,
            "ma27_pivtolmax": 1e-2,
            "ma27_liw_init_factor": 1.0,
            "ma27_la_init_factor": 1.0,
        }

    def __enter__(self) -> Self:
        interval = ffi.from_buffer("int[]", self._interval.data)
        self._context = self._library.ocgen_kkt_enter(
            self._interval.size, self._primal, interval, self._report
        )
        if self._context == ffi.NULL:
            raise MemoryError("no memory for the linear solver")
        if self._yields:
            self._library.ocgen_kkt_yield(self._context)
        return self

    def __exit__(self, *exception: object) -> None:
        self._library.ocgen_kkt_exit(self._context)
        self._context = ffi.NULL

    @property
    def declined(self) -> bool:
        """Whether the matrix did not fit this solver, which then made Ipopt stop."""
        return bool(self._report.declined)

    @property
    def timings(self) -> dict[str, float]:
        """Seconds spent so far. The factorisation includes the analysis."""
        return {
            "factorisation": self._report.factorisation_seconds,
            "triangular_solves": self._report.solve_seconds,
        }

    @property
    def counts(self) -> dict[str, int]:
        """How many matrices were factorised, and how many intervals needed new pivots."""
        return {
            "factorisations": self._report.factorisations,
            "pivot_searches": self._report.pivot_searches,
        }
