"""`ocgen doctor`."""

from __future__ import annotations

import argparse
import platform
import shlex
import time
from collections.abc import Callable

from ocgen.cli.cache import describe_cache
from ocgen.cli.terminal import counted
from ocgen.codegen import targets, toolchain
from ocgen.errors import BuildError, OcgenError
from ocgen.solvers.ipopt_library import find_ipopt, has_cyipopt, has_ipopt, no_ipopt
from ocgen.version import __version__


def run(arguments: argparse.Namespace) -> bool:
    """Goes on after a fault, so that one run shows them all."""
    probes: dict[str, Callable[[], str]] = {
        "ocgen": _versions,
        "compiler": _compiler,
        "vector width": _width,
        "vector maths": _vector_maths,
        "Ipopt": _ipopt,
        "cache": describe_cache,
        "trial solve": _trial_solve,
    }
    faults: list[str] = []
    for label, probe in probes.items():
        try:
            text = probe()
        except (OcgenError, OSError) as error:
            text = "unknown, for the reason above" if str(error) in faults else f"FAILED: {error}"
            faults.append(str(error))
        print(f"{label:<14}{text}", flush=True)
    if faults:
        raise BuildError("This installation does not work. Put right what has FAILED.")
    return True


def _versions() -> str:
    system = f"{platform.system()} {targets.architecture()}, {toolchain.c_library()}"
    return f"{__version__}, on Python {platform.python_version()}, {system}"


def _compiler() -> str:
    compiler = toolchain.find_compiler()
    return f"{compiler.version()} ({shlex.join(compiler.command)})"


def _width() -> str:
    target = targets.native_target()
    return f"{counted(target.lanes, 'double')} ({target.name})"


def _vector_maths() -> str:
    if toolchain.has_vector_maths(toolchain.find_compiler(), targets.native_target()):
        return f"libmvec, of {toolchain.c_library()}"
    return "none from the C library, so exp, log and the like run one point at a time"


def _ipopt() -> str:
    """Having none is no fault."""
    ipopt = find_ipopt()
    if ipopt is not None:
        takes = "takes" if ipopt.loads_linear_solver else "cannot take"
        origin = f"{ipopt.version} from {ipopt.source}".lstrip()
        return f"{origin} ({ipopt.path}); {takes} ocgen's linear solver"
    if has_cyipopt():
        return "only through cyipopt, which is slower; set OCGEN_IPOPT to the path of its library"
    return f"none, so ocgen's own solver works alone. {no_ipopt()}"


def _trial_solve() -> str:
    """Compiles, loads and solves: x' = u from 0 to 1 at least cost ∫ exp(u), which is e."""
    import sympy

    from ocgen.model.problem import Problem

    started = time.perf_counter()
    problem = Problem("doctor")
    phase = problem.phase("move", t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(sympy.exp(u)))
    solvers = ["ocgen", "ipopt"] if has_ipopt() else ["ocgen"]
    for solver in solvers:
        objective = problem.solve(solver=solver).objective
        if not abs(objective - float(sympy.E)) < 1e-6:
            raise BuildError(f"{solver} gave {objective}, not e. Try another compiler, with CC.")
    return f"right with {' and '.join(solvers)}, in {time.perf_counter() - started:.1f} s"
