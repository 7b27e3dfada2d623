"""From the `solver=` of a solve to the solvers that it stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn

from ocgen.errors import ModelError, suggestion
from ocgen.solvers.function import solve_with_function
from ocgen.solvers.interior_point import Declined, solve_with_ocgen, understands
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.ipopt_files import OneLog
from ocgen.solvers.ipopt_library import has_ipopt, no_ipopt
from ocgen.solvers.ipopt_options import COMMON_OPTIONS
from ocgen.solvers.protocol import Answer, Request, Solver
from ocgen.solvers.scaled import ScaledNLP

AUTO = "auto"  # the same as None


class Choice(NamedTuple):
    name: str
    solve: Solver
    warm_starts: bool


def _solve_with_scipy(scaled: ScaledNLP, request: Request) -> Answer:
    from ocgen.solvers.trust_constr import solve_with_scipy

    return solve_with_scipy(scaled, request)


def _solve_or_yield(scaled: ScaledNLP, request: Request) -> Answer:
    """Ipopt takes over where MUMPS suits the problem better than the structured factorisation."""
    answer = solve_with_ocgen(scaled, request, yields=True)
    if not isinstance(answer, Declined):
        return answer
    # Asked only now, since most solves never need Ipopt, and loading it takes time.
    if has_ipopt():
        return replace(solve_with_ipopt(scaled, request), solver="ipopt")
    return answer if answer.iterations else solve_with_ocgen(scaled, request)


SOLVERS = {
    "ipopt": Choice("ipopt", solve_with_ipopt, warm_starts=True),
    "ocgen": Choice("ocgen", solve_with_ocgen, warm_starts=True),
    "scipy": Choice("scipy", _solve_with_scipy, warm_starts=False),
}
OURS_FIRST = Choice("ocgen", _solve_or_yield, warm_starts=True)


def choose_solver(solver: Any, options: Any) -> Choice:
    given = options if isinstance(options, Mapping) else {}
    if solver is None or solver == AUTO:
        theirs = [name for name, value in given.items() if not understands({name: value})]
        if not theirs:
            return OURS_FIRST
        if not has_ipopt():
            _refuse_without_ipopt(theirs[0], given[theirs[0]])
        solver = "ipopt"
    if solver == "ipopt" and given.get("output_file"):
        return SOLVERS["ipopt"]._replace(solve=OneLog(solve_with_ipopt))
    if callable(solver):
        name = str(getattr(solver, "__name__", type(solver).__name__))
        return Choice(name, partial(solve_with_function, solver), warm_starts=False)
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise ModelError(f"There is no solver {solver!r}.{suggestion(str(solver), SOLVERS)}")
    return SOLVERS[solver]


def _refuse_without_ipopt(name: Any, value: Any) -> NoReturn:
    hint = suggestion(str(name), COMMON_OPTIONS) if name not in COMMON_OPTIONS else ""
    raise ModelError(
        f"ocgen's own solver cannot take the option {name}={value!r}, so Ipopt would have to."
        f"{hint} {no_ipopt()}"
    )
