"""Symmetric systems with an NLP's own pattern, factorised in linear time, outside any solver."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.kkt import load_library, suits
from ocgen.solvers.scaled import ScaledNLP

PIVOT_TOLERANCE = 1e-6  # stricter than a solver's, which refines its solutions until they pass
LARGEST_UNSTRUCTURED = 200_000  # nonzeros: a general sparse LU may fill in without limit


class SaddleSystem:
    """[[H + diag(primal), Jᵀ], [J, -diag(dual)]]. Use it in a `with`, on one thread."""

    def __init__(self, scaled: ScaledNLP, hessian: Floats | None, jacobian: Floats) -> None:
        n, self._size = scaled.n, scaled.n + scaled.m
        rows, columns = scaled.jacobianstructure()
        diagonal = np.arange(self._size)
        parts: list[tuple[Any, ...]] = [
            (diagonal, diagonal, diagonal),
            (rows + n, columns, jacobian),
        ]
        if hessian is not None:
            parts.append((*scaled.hessianstructure(), hessian))
        self._rows, self._columns, self._values = map(np.concatenate, zip(*parts, strict=True))
        self._values[~np.isfinite(self._values)] = 0.0
        self._nlp, self._context = scaled.nlp, None
        self._solve: Callable[[Floats], Floats] | None = None

    def __enter__(self) -> Self:
        owners = self._nlp.layout.owners()
        if suits(*owners):
            ffi, library = self._ffi, self._library = load_library(self._nlp.program.linear_solver)
            self._intervals = ffi.from_buffer("int[]", np.concatenate(owners).data)
            self._report: Any = ffi.new("ocgen_kkt_report *")
            self._context = library.ocgen_kkt_enter(
                self._size, self._nlp.n, self._intervals, self._report
            )
            indices = self._rows, self._columns
            self._pattern = [ffi.new("int *", count) for count in (self._size, len(self._rows))]
            self._pattern += [
                ffi.from_buffer("int[]", (i + 1).astype(np.intc).data) for i in indices
            ]
            self._controls = ffi.new("int[30]"), ffi.new("double[5]", [PIVOT_TOLERANCE])
            self._info, self._unused = ffi.new("int[20]"), ffi.new("int *")
            last = *self._controls, self._info, ffi.new("double *")
            library.ma27ad_(*self._pattern, *[self._unused] * 6, *last)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._context:
            self._library.ocgen_kkt_exit(self._context)
        self._context = self._solve = None

    @property
    def is_factorised(self) -> bool:
        return self._solve is not None

    def factorise(self, primal: Floats, dual: Floats) -> int | None:
        """The number of directions of negative curvature that the rows leave open; None if it
        is not known."""
        self._values[: self._size], self._solve = np.concatenate([primal, -dual]), None
        if self._context and not self._report.declined:
            entries = self._ffi.from_buffer("double[]", self._values.copy().data)
            unused = [self._unused] * 7
            self._library.ma27bd_(*self._pattern, entries, *unused, *self._controls, self._info)
            if not self._report.declined:
                self._solve = None if self._info[0] else self._solve_structured
                return None if self._info[0] else int(self._info[14]) - self._nlp.m
        if len(self._values) <= LARGEST_UNSTRUCTURED:
            from scipy import sparse
            from scipy.sparse.linalg import splu

            lower = sparse.csc_matrix((self._values, (self._rows, self._columns)))
            with suppress(RuntimeError):  # it is singular
                self._solve = splu((lower + sparse.triu(lower.T, 1)).tocsc()).solve
        return None

    def solve(self, right_side: Floats) -> Floats:
        """With one step of iterative refinement. NaN if there is no factorisation."""
        if self._solve is None:
            return np.full(self._size, np.nan)
        x, size = self._solve(right_side), self._size
        rows, columns, values = self._rows[size:], self._columns[size:], self._values[size:]
        product = self._values[:size] * x + np.bincount(rows, values * x[columns], size)
        product += np.bincount(columns, values * x[rows] * (rows != columns), size)
        return x + self._solve(right_side - product)

    def _solve_structured(self, right_side: Floats) -> Floats:
        x, unused, null = np.array(right_side), self._unused, self._ffi.NULL
        self._library.ma27cd_(
            self._pattern[0], null, unused, unused, unused, null, unused,
            self._ffi.from_buffer("double[]", x.data), unused, unused, *self._controls,
        )  # fmt: skip
        return x
