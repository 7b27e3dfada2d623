"""Runs Ipopt through its C interface. Python takes no part in evaluating the problem."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import replace
from typing import Any

from ocgen.errors import ModelError, OcgenError
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.solvers.ipopt_library import Ipopt, find_ipopt
from ocgen.solvers.ipopt_options import Options, refusal, spellings, user_options
from ocgen.solvers.ipopt_settings import INVALID_OPTION, STOPPED, meaning, prepare
from ocgen.solvers.kkt import StructuredSolver, suits
from ocgen.solvers.observers import c_observer
from ocgen.solvers.protocol import Answer, Request
from ocgen.solvers.scaled import ScaledNLP
from ocgen.threads import Turns

STRUCTURED = "ocgen"
# On these matrices MUMPS's own matching is slow, and fails on redundant equations.
MUMPS: Options = {"linear_solver": "mumps", "mumps_permuting_scaling": 0}

_mumps = Turns()  # it has global state


def solve_with_ipopt(scaled: ScaledNLP, request: Request) -> Answer:
    ipopt, chosen = find_ipopt(), user_options(request.options)
    wanted = chosen.get("linear_solver")
    if wanted == STRUCTURED:
        del chosen["linear_solver"]
    if ipopt is None:
        from ocgen.solvers.cyipopt_fallback import solve_with_cyipopt

        with _mumps.take():
            return solve_with_cyipopt(scaled, request, chosen)
    spent = 0
    if ipopt.loads_linear_solver and (wanted == STRUCTURED or _is_left_to_us(request)):
        owners = scaled.owners
        if suits(*owners):
            kinds = scaled.lb == scaled.ub, scaled.cl == scaled.cu
            started, library = time.perf_counter(), scaled.nlp.program.linear_solver
            building = time.perf_counter() - started
            with StructuredSolver(library, *owners, *kinds, yields=not wanted) as solver:
                answer = _run(ipopt, scaled, request, solver.options, chosen)
            if not solver.declined:
                return replace(
                    answer, linear_solver=STRUCTURED, timings=solver.timings, building=building
                )
            spent = answer.iterations
    with _mumps.take():
        answer = _run(ipopt, scaled, request, MUMPS, chosen)
    return replace(answer, iterations=answer.iterations + spent)


def _is_left_to_us(request: Request) -> bool:
    theirs = ("linear_solver", "hsllib", "fixed_variable_treatment")
    return not any(name in request.options for name in theirs)


def _run(
    ipopt: Ipopt, scaled: ScaledNLP, request: Request, linear: Options, chosen: Options
) -> Answer:
    functions, start = ipopt.functions, prepare(scaled, request)
    objective, gradient, constraints, jacobian, hessian = scaled.callbacks
    if "hsllib" in chosen:
        linear = {"linear_solver": "ma27"}
    iterations, exceptions = 0, list[BaseException]()

    def observe(
        _: int, iteration: int, objective: float, primal: float, dual: float, *more: Any
    ) -> int:
        nonlocal iterations
        iterations = iteration
        return int(request.observer(iteration, objective, primal, dual))

    lb, ub, cl, cu = (
        ffi.from_buffer(DOUBLES, a) for a in (scaled.lb, scaled.ub, scaled.cl, scaled.cu)
    )
    problem = functions.CreateIpoptProblem(
        scaled.n, lb, ub, scaled.m, cl, cu, *scaled.lengths[-2:], 0,
        objective, constraints, gradient, jacobian, hessian,
    )  # fmt: skip
    if problem == ffi.NULL:
        raise OcgenError(f"Ipopt refused an NLP of {scaled.n} variables and {scaled.m} rows.")
    try:
        for name, value in (start.options | linear).items():
            if name not in chosen:
                _set(functions, problem, name, value)
        for name, value in chosen.items():
            if not any(_set(functions, problem, name, form) for form in spellings(name, value)):
                raise refusal(name, value)
        point, *multipliers = (
            ffi.from_buffer(DOUBLES, array)
            for array in (
                start.point,
                start.multipliers,
                start.low_multipliers,
                start.high_multipliers,
            )
        )
        scaled.data.failed, code = -1, STOPPED
        try:
            with c_observer("ocgen_observer", observe, exceptions.append) as observer:
                functions.SetIntermediateCallback(problem, observer)
                code = functions.IpoptSolve(
                    problem, point, ffi.NULL, ffi.NULL, *multipliers, scaled.handle
                )
        except KeyboardInterrupt as interrupt:
            exceptions.append(interrupt)
    finally:
        functions.FreeIpoptProblem(problem)
    name = str((linear | chosen)["linear_solver"]).lower()
    if code == INVALID_OPTION:
        raise ModelError(
            f"Ipopt cannot run with the linear solver {name!r} and the options {chosen}. If one "
            "names a library, check its path; verbose=True shows Ipopt's reason."
        )
    exception = exceptions[0] if exceptions else None
    status = meaning(code, request, scaled)
    return Answer(start.point, start.multipliers, *status, iterations, name, {}, exception)


def _set(functions: Any, problem: Any, name: str, value: str | float) -> bool:
    key = name.encode(errors="replace")
    if isinstance(value, str):
        # On Windows, Ipopt opens files by their names in the ANSI code page.
        text = value.encode("mbcs", "replace") if sys.platform == "win32" else os.fsencode(value)
        return bool(functions.AddIpoptStrOption(problem, key, text))
    if isinstance(value, int):
        return bool(functions.AddIpoptIntOption(problem, key, value))
    return bool(functions.AddIpoptNumOption(problem, key, value))
