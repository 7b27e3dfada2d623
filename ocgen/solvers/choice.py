"""From the `solver=` of a solve to the solvers that it stands for."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

from ocgen.errors import ModelError, suggestion
from ocgen.solvers.function import solve_with_function
from ocgen.solvers.interior_point import solve_with_ocgen
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.protocol import Answer, Request, Solver
from ocgen.solvers.scaled import ScaledNLP


class Choice(NamedTuple):
    name: str
    solve: Solver
    warm_starts: bool


def _solve_with_scipy(scaled: ScaledNLP, request: Request) -> Answer:
    from ocgen.solvers.trust_constr import solve_with_scipy

    return solve_with_scipy(scaled, request)


SOLVERS = {
    "ipopt": Choice("ipopt", solve_with_ipopt, warm_starts=True),
    "ocgen": Choice("ocgen", solve_with_ocgen, warm_starts=True),
    "scipy": Choice("scipy", _solve_with_scipy, warm_starts=False),
}


def choose_solver(solver: Any) -> Choice:
    if callable(solver):
        name = str(getattr(solver, "__name__", type(solver).__name__))
        return Choice(name, partial(solve_with_function, solver), warm_starts=False)
    if not isinstance(solver, str | None) or (solver or "ipopt") not in SOLVERS:
        raise ModelError(f"There is no solver {solver!r}.{suggestion(str(solver), SOLVERS)}")
    return SOLVERS[solver or "ipopt"]
