"""Symmetric systems with an NLP's own pattern, factorised in linear time, between solves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.solvers.kkt import suits
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.workspaces import Workspace, borrowed, load_solver

LARGEST_UNSTRUCTURED = 200_000  # nonzeros: a general sparse LU may fill in without limit


class SaddleSystem:
    """[[H + diag(primal), Jᵀ], [J, -diag(dual)]]. Use it in a `with`, on one thread."""

    def __init__(self, scaled: ScaledNLP, hessian: Floats | None, jacobian: Floats) -> None:
        self._scaled, self._hessian, self.jacobian = scaled, hessian, jacobian
        self._workspace: Workspace | None = None
        self._solve: Callable[[Floats], Floats] | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        nlp = self._scaled.nlp
        self._library = load_solver(nlp.program.linear_solver)
        if self._library is not None and suits(*nlp.layout.owners()):
            self._workspace = self._cleanup.enter_context(borrowed(self._library, self._scaled))
            self._keeps_pivots = self._workspace.was_used_for(nlp)
        return self

    def __exit__(self, *exception: object) -> None:
        self._workspace = self._solve = None
        self._cleanup.close()

    @property
    def is_factorised(self) -> bool:
        return self._solve is not None

    def factorise(self, primal: Floats, dual: Floats) -> bool:
        """Whether the rows are known to leave a direction of negative curvature open."""
        diagonal, library = np.concatenate([primal, -dual]), self._library
        if self._workspace is not None:
            arrays = self._hessian, self.jacobian, diagonal, self._scaled.cl, self._scaled.cu
            pointers = [ffi.NULL if a is None else ffi.from_buffer(DOUBLES, a) for a in arrays]
            matrix, solver = ffi.new("ocgen_solver_matrix *", pointers), self._workspace.solver
            inertia = library.ocgen_solver_factorise(solver, matrix, self._keeps_pivots)
            if inertia != library.OCGEN_UNSUITED:
                self._keeps_pivots = True
                self._solve = None if inertia == library.OCGEN_SINGULAR else self._solve_structured
                return bool(inertia == library.OCGEN_NOT_CONVEX)
            self._workspace = None
        self._solve = self._factorise_generally(diagonal)
        return False

    def solve(self, right_side: Floats) -> Floats:
        """With iterative refinement. NaN if there is no factorisation."""
        return self._solve(right_side) if self._solve else np.full(len(right_side), np.nan)

    def _solve_structured(self, right_side: Floats) -> Floats:
        assert self._workspace is not None
        x = np.array(right_side)
        self._library.ocgen_solver_substitute(self._workspace.solver, ffi.from_buffer(DOUBLES, x))
        return x

    def _factorise_generally(self, diagonal: Floats) -> Callable[[Floats], Floats] | None:
        scaled, places = self._scaled, np.arange(len(diagonal))
        rows, columns = scaled.jacobianstructure()
        parts = [(places, places, diagonal), (rows + scaled.n, columns, self.jacobian)]
        if self._hessian is not None:
            parts.append((*scaled.hessianstructure(), self._hessian))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        if len(values) > LARGEST_UNSTRUCTURED:
            return None
        from scipy import sparse
        from scipy.sparse.linalg import splu

        lower = sparse.csc_matrix((np.where(np.isfinite(values), values, 0.0), (rows, columns)))
        matrix = (lower + sparse.triu(lower.T, 1)).tocsc()
        try:
            factor = splu(matrix)
        except RuntimeError:  # it is singular
            return None

        def solve(right_side: Floats) -> Floats:
            x = factor.solve(right_side)
            return np.asarray(x + factor.solve(right_side - matrix @ x))

        return solve
