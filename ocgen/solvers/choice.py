"""From the `solver=` of a solve to the solvers that it stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ocgen.errors import ModelError, suggestion
from ocgen.solvers.function import solve_with_function
from ocgen.solvers.interior_point import Declined, solve_with_ocgen, understands
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.ipopt_library import has_ipopt
from ocgen.solvers.protocol import Answer, Request, Solver
from ocgen.solvers.scaled import ScaledNLP


class Choice(NamedTuple):
    name: str
    solve: Solver
    warm_starts: bool
    fallback: Choice | None = None  # for a second opinion


def _solve_with_scipy(scaled: ScaledNLP, request: Request) -> Answer:
    from ocgen.solvers.trust_constr import solve_with_scipy

    return solve_with_scipy(scaled, request)


def _solve_by_default(scaled: ScaledNLP, request: Request) -> Answer:
    """Ipopt takes over where MUMPS suits the problem better than the structured factorisation."""
    answer = solve_with_ocgen(scaled, request, yields=has_ipopt())
    if isinstance(answer, Declined):
        return replace(solve_with_ipopt(scaled, request), solver="ipopt")
    return answer


SOLVERS = {
    "ipopt": Choice("ipopt", solve_with_ipopt, warm_starts=True),
    "ocgen": Choice("ocgen", solve_with_ocgen, warm_starts=True),
    "scipy": Choice("scipy", _solve_with_scipy, warm_starts=False),
}
DEFAULT = Choice("ocgen", _solve_by_default, warm_starts=True, fallback=SOLVERS["ipopt"])


def choose_solver(solver: Any, options: Any) -> Choice:
    if solver is None:
        is_ours = isinstance(options, Mapping) and understands(options)
        return DEFAULT if is_ours else SOLVERS["ipopt"]
    if callable(solver):
        name = str(getattr(solver, "__name__", type(solver).__name__))
        return Choice(name, partial(solve_with_function, solver), warm_starts=False)
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise ModelError(f"There is no solver {solver!r}.{suggestion(str(solver), SOLVERS)}")
    return SOLVERS[solver]
