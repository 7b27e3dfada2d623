"""The method of multipliers, with any solver for its stages (Ma, Judd, Orban and Saunders,
Stabilized optimization via an NCL algorithm, 2018).

Each equation and path constraint may be missed, for a penalty that rises from stage to stage. With
a weak one the problem is nearly convex, and no poor guess jams the solver against its bounds. And
the multipliers exist even if conditions follow from each other, as the norm of a quaternion does
from the dynamics. On a mesh, those contradict each other by the mesh's error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ocgen.arrays import Indices
from ocgen.codegen import build
from ocgen.codegen.targets import native_target
from ocgen.errors import BuildError
from ocgen.runtime.abi import Memory, ffi, has_function, open_library
from ocgen.runtime.program import Program
from ocgen.solvers.protocol import LOOSE_BARRIER, Answer, Request, Warmth
from ocgen.solvers.scaled import ScaledNLP
from ocgen.status import Status
from ocgen.transcription.pattern import CALLBACKS

# The first is the size of a scaled multiplier, so that rows are missed by about their own size. A
# start with multipliers leaves out two.
PENALTIES = 1e1, 1e3, 1e5, 1e7, 1e9, 1e11

_INFEASIBLE = "The solver could not satisfy the constraints; the problem may be infeasible."


def elastic_library(program: Program) -> Any:
    """None for a package that was built without it, unless there is a compiler."""
    if has_function(program.runtime, "ocgen_elastic_objective"):
        return program.runtime
    try:
        return open_library(build.runtime_library(native_target()))
    except BuildError:
        return None


class ElasticNLP(ScaledNLP):
    """Rows that only define a variable, such as a duration, stay exact."""

    def __init__(self, scaled: ScaledNLP) -> None:
        vars(self).update(vars(scaled))
        layout, is_elastic = scaled.nlp.layout, np.zeros(scaled.m, dtype=bool)
        for block in layout.blocks:
            block.rows_in(is_elastic)[:] = True
        for own, row in zip(layout.description.constraints, layout.point_rows, strict=True):
            if row >= 0:
                is_elastic[row] = own.handle is not None or own.is_residual
        self.rows = rows = np.flatnonzero(is_elastic).astype(np.int32)
        self.n, self.estimates = scaled.n + len(rows), np.zeros(len(rows))
        added, free = np.arange(scaled.n, self.n, dtype=np.int32), np.full(len(rows), np.inf)
        self.lb, self.ub = np.append(scaled.lb, -free), np.append(scaled.ub, free)
        self._jacobian_structure = _extended(scaled.jacobianstructure(), rows, added)
        self._hessian_structure = _extended(scaled.hessianstructure(), added, added)
        self.lengths = 1, self.n, self.m, *(length + len(rows) for length in scaled.lengths[-2:])
        columns, of_rows = scaled.owners
        self.owners = np.append(columns, of_rows[rows]), of_rows
        library, self._own_memory = elastic_library(scaled.nlp.program), Memory()
        self.callbacks = [getattr(library, f"ocgen_elastic_{name}") for name in CALLBACKS]
        arrays = self._own_memory.pointer(rows), self._own_memory.pointer(self.estimates)
        self.handle = ffi.new(
            "ocgen_elastic *", (*scaled.callbacks, scaled.handle, len(rows), *arrays)
        )


def _extended(
    structure: tuple[Indices, Indices], rows: Indices, columns: Indices
) -> tuple[Indices, Indices]:
    return np.append(structure[0], rows), np.append(structure[1], columns)


def solve_elastically(
    solve: Callable[[ScaledNLP, Request], Answer], scaled: ScaledNLP, request: Request, miss: float
) -> Answer:
    """Until no scaled row is off by more than `miss`, and then for as long as the misses halve."""
    elastic, iterations, worst = ElasticNLP(scaled), 0, np.inf
    is_cold = request.multipliers is None
    penalties = list(PENALTIES[0 if is_cold else 2 :])
    # The barrier stays up until the rows are met.
    rough = max(LOOSE_BARRIER if is_cold else request.barrier, request.tolerance)
    start = np.append(request.start, np.zeros(len(elastic.rows)))
    options = {"mu_init": rough, "compl_inf_tol": rough, **request.options}
    stage = replace(request, start=start, tolerance=rough, options=options)
    is_rough = True
    while penalties:
        elastic.handle.penalty = penalties[0]
        if stage.multipliers is not None:
            elastic.estimates[:] = stage.multipliers[elastic.rows]
        answer = solve(elastic, stage)
        iterations += answer.iterations
        result = replace(answer, point=answer.point[: scaled.n], iterations=iterations)
        if answer.exception or answer.status is not Status.SOLVED:
            return result
        stage = replace(
            stage,
            start=answer.point,
            multipliers=answer.multipliers,
            warmth=Warmth.WARM,
            barrier=stage.tolerance,
        )
        before, worst = worst, np.abs(answer.point[scaled.n :]).max(initial=0.0)
        if worst > miss:
            del penalties[0]
        elif is_rough:
            stage = replace(stage, tolerance=request.tolerance, options=request.options)
            is_rough, worst = False, np.inf
        elif not request.tolerance < worst < before / 2:
            return result
    return replace(result, status=Status.INFEASIBLE, message=_INFEASIBLE)
