"""Many hot starts on one sparsity pattern, with all that they share prepared once."""

from __future__ import annotations

from typing import NamedTuple

from ocgen.arrays import Floats
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.solvers.interior_point import c_options, c_problem
from ocgen.solvers.protocol import Request
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.workspaces import created, load_solver

MOST_ITERATIONS = 15  # nothing watches them, and a start that needs more was not hot


class Repeat(NamedTuple):
    iterations: int
    timings: dict[str, float]
    is_convex: bool  # it took a step, and the last met no negative curvature


class Repeater:
    """Every solve starts with the pivots of the request's start, and so depends on no other."""

    def __init__(self, scaled: ScaledNLP, request: Request) -> None:
        self._library = library = load_solver(scaled.nlp.program.linear_solver)
        self._solver, self._options = created(library, scaled), c_options(library, request)
        self._report, self._posed = ffi.new("ocgen_solver_report *"), (scaled, c_problem(scaled))
        assert request.multipliers is not None
        self._options.max_iter, self._options.tol = 1, 0.0  # one step, however good the start
        self.solve(scaled, request.start.copy(), request.multipliers.copy())
        library.ocgen_solver_mark(self._solver)
        self._options.max_iter, self._options.tol = MOST_ITERATIONS, request.tolerance

    def solve(self, scaled: ScaledNLP, point: Floats, multipliers: Floats) -> Repeat | None:
        """In place. None unless it converges."""
        if scaled is not self._posed[0]:
            self._posed = scaled, c_problem(scaled)
        library, report, data = self._library, self._report, scaled.data
        data.seconds = 0.0
        code = library.ocgen_solver_solve(
            self._solver, self._posed[1][0], self._options, ffi.from_buffer(DOUBLES, point),
            ffi.from_buffer(DOUBLES, multipliers), report,
        )  # fmt: skip
        if code != library.OCGEN_SOLVED:
            return None
        timings = {
            "callbacks": data.seconds,
            "solver": report.seconds - data.seconds,
            "factorisation": report.factorisation_seconds,
            "triangular_solves": report.solve_seconds,
        }
        last = report.last
        return Repeat(last.iteration, timings, last.iteration > 0 and not last.shift)
