"""Runs ocgen's own interior-point method, the C of templates/solver/."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ocgen.errors import ModelError, suggestion
from ocgen.limits import MAX_INDEX
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.runtime.program import Program
from ocgen.solvers.kkt import suits
from ocgen.solvers.observers import c_observer
from ocgen.solvers.protocol import (
    ACCEPTABLE,
    ACCEPTABLE_ITERATIONS,
    TABLE_LEVEL,
    Answer,
    Request,
    Warmth,
)
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.workspaces import borrowed, load_solver
from ocgen.status import Status

NAME = "ocgen"

# Ipopt's options that are fields of ocgen_solver_options, with the range that Ipopt allows.
_LEAST = math.ulp(0.0)
_POSITIVE = """
    tol constr_viol_tol dual_inf_tol compl_inf_tol acceptable_tol acceptable_constr_viol_tol
    acceptable_dual_inf_tol acceptable_compl_inf_tol mu_init bound_push theta_max_fact
    diverging_iterates_tol
"""
_REALS = dict.fromkeys(_POSITIVE.split(), (_LEAST, math.inf)) | {
    "bound_frac": (_LEAST, 0.5),
    "kappa_d": (0.0, math.inf),
    "acceptable_obj_change_tol": (0.0, math.inf),
}
_COUNTS = dict.fromkeys(("max_iter", "acceptable_iter", "max_soc"), (0, MAX_INDEX))
# And those that Python sees to.
_CLOCKS = {"max_cpu_time": time.process_time, "max_wall_time": time.perf_counter}
_RANGES = _REALS | _COUNTS | dict.fromkeys(_CLOCKS, (_LEAST, math.inf)) | {"print_level": (0, 12)}
_WORDS = {"mu_strategy": ("monotone", "adaptive"), "linear_solver": (NAME,), "sb": ("yes", "no")}
_ALWAYS_SUITS = 500  # variables; so few are not worth the time of a look at their intervals

_STATUSES = {
    "OCGEN_SOLVED": (Status.SOLVED, "The solver converged."),
    "OCGEN_ACCEPTABLE": (Status.NOT_CONVERGED, "The solver reached only its 'acceptable' level."),
    "OCGEN_INFEASIBLE": (
        Status.INFEASIBLE,
        "The solver could not satisfy the constraints; the problem may be infeasible.",
    ),
    "OCGEN_DIVERGED": (
        Status.DIVERGED,
        "The variables grew without limit; the problem may be unbounded.",
    ),
    "OCGEN_STOPPED": (Status.STOPPED, "The callback stopped the solve."),
    "OCGEN_ITERATION_LIMIT": (
        Status.ITERATION_LIMIT,
        "The solver reached its limit of iterations (option max_iter).",
    ),
    "OCGEN_TINY_STEPS": (
        Status.NOT_CONVERGED,
        "The solver's steps became too small to make progress.",
    ),
    "OCGEN_NOT_RESTORED": (Status.NOT_CONVERGED, "The solver could not restore feasibility."),
    "OCGEN_NO_STEP": (Status.NOT_CONVERGED, "The solver could not compute a step."),
    "OCGEN_INVALID_NUMBER": (Status.INVALID_NUMBER, "A function or a derivative is not finite."),
    "OCGEN_INVALID_BOUNDS": (Status.INFEASIBLE, "No value lies between a pair of bounds."),
    "OCGEN_DECLINED": (
        Status.NOT_CONVERGED,
        "The problem is too wide for ocgen's own solver. Use solver='ipopt'.",
    ),
    "OCGEN_OUT_OF_MEMORY": (Status.NOT_CONVERGED, "The solver ran out of memory."),
}
_TOO_OLD = "This package was built without ocgen's own solver. Run `ocgen build` again."


class Declined(Answer):
    """The solver could not take the problem on. No other start will help, but Ipopt may."""


def understands(options: Mapping[str, Any]) -> bool:
    """Whether this solver has each of these options of Ipopt's, and allows its value."""
    return all(_is_understood(name, value) for name, value in options.items())


def is_available(program: Program) -> bool:
    """False for a package that was built before ocgen had a solver. May compile the library."""
    return load_solver(program.linear_solver) is not None


def solve_with_ocgen(scaled: ScaledNLP, request: Request, *, yields: bool = False) -> Answer:
    """If it `yields`, it declines a problem on which Ipopt with MUMPS is predicted to be faster."""
    require_understood(request.options, "If it is one of Ipopt's, use solver='ipopt'.")
    started = time.perf_counter()
    library = load_solver(scaled.nlp.program.linear_solver)
    building = time.perf_counter() - started
    point = request.start.copy()
    multipliers = np.zeros(scaled.m) if request.multipliers is None else request.multipliers.copy()
    if library is None:
        return Declined(point, multipliers, Status.NOT_CONVERGED, _TOO_OLD, 0, NAME)
    if yields and scaled.n > _ALWAYS_SUITS and not suits(*scaled.owners):
        return Declined(point, multipliers, *_STATUSES["OCGEN_DECLINED"], 0, NAME)

    watch, report = _Watch(request), ffi.new("ocgen_solver_report *")
    options = c_options(library, request)
    options.yields = yields
    problem, _bounds = c_problem(scaled)
    results = ffi.from_buffer(DOUBLES, point), ffi.from_buffer(DOUBLES, multipliers), report
    scaled.data.failed, code = -1, library.OCGEN_STOPPED
    try:
        with (
            borrowed(library, scaled) as workspace,
            c_observer("ocgen_solver_observer", watch.see, watch.fail) as options.observer,
        ):
            code = library.ocgen_solver_solve(workspace.solver, problem, options, *results)
    except KeyboardInterrupt as interrupt:
        watch.fail(interrupt)

    status, message = watch.timeout or _meaning(
        ffi.string(ffi.cast("ocgen_status", code)), request, scaled
    )
    iterations = report.last.iteration
    if watch.print_level:
        print(f"{message} Iterations: {iterations}.", flush=True)
    timings = {
        "factorisation": report.factorisation_seconds,
        "triangular_solves": report.solve_seconds,
    }
    kind = Declined if code == library.OCGEN_DECLINED else Answer
    return kind(
        point, multipliers, status, message, iterations, NAME, timings, watch.exception, building
    )


def _is_understood(name: str, value: Any) -> bool:
    if isinstance(value, str):
        return value in _WORDS.get(name, ())
    if name not in _RANGES or isinstance(value, bool) or not isinstance(value, Real):
        return False
    least, most = _RANGES[name]
    return least <= float(value) <= most and (isinstance(least, float) or float(value).is_integer())


def require_understood(options: Mapping[str, Any], remedy: str) -> None:
    for name, value in options.items():
        if _is_understood(name, value):
            continue
        known = [*_RANGES, *_WORDS]
        hint = " Check its range." if name in known else suggestion(name, known)
        raise ModelError(
            f"ocgen's own solver cannot take the option {name}={value!r}.{hint or f' {remedy}'}"
        )


def c_problem(scaled: ScaledNLP) -> tuple[Any, object]:
    """The struct, and what it points to but does not keep alive."""
    bounds = [ffi.from_buffer(DOUBLES, a) for a in (scaled.lb, scaled.ub, scaled.cl, scaled.cu)]
    fields = *bounds, *scaled.callbacks, scaled.handle
    return ffi.new("ocgen_solver_problem *", fields), bounds


def c_options(library: Any, request: Request) -> Any:
    options, is_warm = ffi.new("ocgen_solver_options *"), request.multipliers is not None
    library.ocgen_solver_defaults(options, is_warm)
    options.tol, options.max_iter = request.tolerance, request.warmth.value
    options.acceptable_tol, options.acceptable_iter = (
        ACCEPTABLE * request.tolerance,
        ACCEPTABLE_ITERATIONS,
    )
    options.clock = library.ocgen_clock
    options.is_adaptive = request.warmth is not Warmth.HOT  # whose barrier is already the least
    if is_warm:
        options.mu_init = request.barrier
    set_options(options, request.options)
    return options


def set_options(options: Any, given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name in _REALS:
            setattr(options, name, float(value))
        elif name in _COUNTS:
            setattr(options, name, int(value))
        elif name == "mu_strategy":
            options.is_adaptive = value == "adaptive"


def meaning_of(code: int) -> tuple[Status, str]:
    return _STATUSES[ffi.string(ffi.cast("ocgen_status", code))]


def _meaning(code: str, request: Request, scaled: ScaledNLP) -> tuple[Status, str]:
    if code == "OCGEN_ACCEPTABLE":
        if request.has_default_tolerances:
            code = "OCGEN_SOLVED"
    elif code in ("OCGEN_NOT_RESTORED", "OCGEN_NO_STEP") and scaled.data.failed >= 0:
        code = "OCGEN_INVALID_NUMBER"
    return _STATUSES[code]


class _Watch:
    """Sees each iterate: prints it, tells the request's observer, and keeps the time."""

    def __init__(self, request: Request) -> None:
        options = request.options
        self._observer = request.observer
        self._deadlines = [(n, now() + options[n]) for n, now in _CLOCKS.items() if n in options]
        self.print_level = options.get("print_level", TABLE_LEVEL if request.verbose else 0)
        self.exception: BaseException | None = None
        self.timeout: tuple[Status, str] | None = None

    def fail(self, exception: BaseException) -> None:
        if self.exception is None:
            self.exception = exception

    def see(self, at: Any, _data: object) -> bool:
        if self.print_level >= TABLE_LEVEL:
            _print_row(at)
        if not self._observer(at.iteration, at.objective, at.infeasibility, at.dual_infeasibility):
            return False
        for name, deadline in self._deadlines:
            if _CLOCKS[name]() > deadline:
                self.timeout = (
                    Status.TIME_LIMIT,
                    f"The solver reached its limit of time (option {name}).",
                )
        return self.timeout is None


def _print_row(at: Any) -> None:
    if not at.iteration:
        print("iter       objective infeasible    dual barrier   shift    step")
    print(
        f"{at.iteration:4}{' r'[at.is_restoring]} {at.objective:14.7e} {at.infeasibility:10.2e} "
        f"{at.dual_infeasibility:7.1e} {at.barrier:7.1e} {at.shift:7.1e} {at.step_length:7.1e}",
        flush=True,
    )
