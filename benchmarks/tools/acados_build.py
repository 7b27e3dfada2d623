"""A closed loop's problem in acados, generated, compiled and kept."""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass
from importlib import metadata
from math import inf
from pathlib import Path
from typing import Any

import acados
import casadi
import numpy as np
from acados.acados_template import AcadosOcp, AcadosOcpSolver

from benchmarks import machine, models
from benchmarks.models.closed_loop import Loop, Tracked
from benchmarks.paths import KEPT
from benchmarks.tools import CONTROL_TOLERANCE
from benchmarks.tools.common import evaluate
from benchmarks.tools.plant import runge_kutta

FLAGS = "-O3 -march=native -fno-math-errno"
HOOK = Path(__file__).with_name("acados_update")
MOST_ITERATIONS = 200


@dataclass(frozen=True)
class Build:
    """The choices that are compiled in.

    `integrator` is acados' ERK or IRK, or DISCRETE for explicit steps written out in CasADi.
    `blocks` is the horizon after partial condensing, with `None` for no condensing.
    """

    method: str
    integrator: str = "DISCRETE"
    stages: int = 4
    substeps: int = 1
    hessian: str = "GAUSS_NEWTON"
    convexify: str | None = None
    qp_solver: str = "PARTIAL_CONDENSING_HPIPM"
    hpipm_mode: str = "BALANCE"
    square_root_riccati: bool = True
    blocks: int | None = None


def solver(loop: Loop, build: Build, *, cython: bool) -> Any:
    """The wrapper in Cython is the quicker to call, and the one in ctypes to build."""
    _locate_acados()
    name = f"{loop.name}_{_fingerprint(loop, build)}"
    folder = KEPT / "acados" / name
    if not (folder / "built").exists():
        _compile(_problem(name, loop, build), folder)
    if not cython:
        file = str(folder / "problem.json")
        return AcadosOcpSolver(None, json_file=file, build=False, generate=False)
    library = folder / "acados_ocp_solver_pyx.so"
    if not library.exists():
        _compile_wrapper(folder)
    spec = importlib.util.spec_from_file_location(f"{name}.{library.stem}", library)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.AcadosOcpSolverCython(name, build.method, loop.timing.parts)


def _locate_acados() -> None:
    """The wheel's layout is not the one that acados expects, and its libraries have no run path."""
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    for library in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(f"{acados.LIB_DIR}/lib{library}.so")


def _fingerprint(loop: Loop, build: Build) -> str:
    helpers = [HOOK.with_name(name) for name in ("common.py", "plant.py")]
    facts = [
        models.fingerprint([*models.sources(loop.name), Path(__file__), *helpers]),
        HOOK.with_suffix(".c").read_text(),
        metadata.version("comma-deps-acados"),
        machine.describe(),
        CONTROL_TOLERANCE,
        build,
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


def _compile(problem: Any, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    problem.code_export_directory = str(folder)
    for suffix in (".c", ".h"):
        shutil.copy(HOOK.with_suffix(suffix), folder)
    with chdir(folder):
        AcadosOcpSolver.generate(problem, json_file=str(folder / "problem.json"))
    subprocess.run(["make", "--silent", "ocp_shared_lib"], cwd=folder, check=True)
    (folder / "built").touch()


def _compile_wrapper(folder: Path) -> None:
    """The Makefile would look for the wrapper's source in a checkout of acados."""
    source = Path(acados.TEMPLATE_DIR, "acados_ocp_solver_pyx.pyx")
    translate = [sys.executable, "-m", "cython", "-I.", "-o", f"{source.stem}.c"]
    subprocess.run(
        [*translate, shutil.copy(source, folder), f"-I{source.parent}"], cwd=folder, check=True
    )
    make = ["make", "--silent", "--old-file=ocp_cython_c", "ocp_cython"]
    subprocess.run(make, cwd=folder, check=True)


def _problem(name: str, loop: Loop, build: Build) -> Any:
    problem = AcadosOcp()
    problem.model.name, problem.dims.N = name, loop.timing.parts
    _set_dynamics(problem.model, loop, build)
    _set_cost(problem.cost, loop)
    problem.constraints.x0 = loop.start
    for suffix, variables in (("x", loop.states), ("x_e", loop.states), ("u", loop.controls)):
        _set_bounds(problem.constraints, suffix, variables)
    _set_options(problem.solver_options, loop, build)
    macros = {
        "HEADER": f"'\"acados_solver_{name}.h\"'",
        "CAPSULE": f"{name}_solver_capsule",
        "PARTS": loop.timing.parts,
        "STATES": len(loop.states),
        "CONTROLS": len(loop.controls),
    }
    definitions = (f"-D{macro}={value}" for macro, value in macros.items())
    problem.solver_options.ext_fun_compile_flags = " ".join([FLAGS, *definitions])
    return problem


def _set_dynamics(model: Any, loop: Loop, build: Build) -> None:
    model.x, model.u = casadi.SX.sym("x", len(loop.states)), casadi.SX.sym("u", len(loop.controls))
    model.xdot = casadi.SX.sym("xdot", len(loop.states))
    symbols = [each.variable.symbol for each in loop.tracked]

    def rates(state: Any) -> Any:
        values = casadi.vertsplit(casadi.vertcat(state, model.u))
        known = dict(zip(symbols, values, strict=True))
        return casadi.vertcat(*evaluate(loop.rates, known, casadi))

    model.f_expl_expr = rates(model.x)
    model.f_impl_expr = model.xdot - model.f_expl_expr
    if build.integrator == "DISCRETE":
        state = model.x
        for _ in range(build.substeps):
            state = runge_kutta(rates, state, loop.timing.period / build.substeps, build.stages)
        model.disc_dyn_expr = casadi.cse(state)


def _set_cost(cost: Any, loop: Loop) -> None:
    """acados halves its squares, and sums the period times the cost at each part's start.

    Half a period's weight more at the end makes that sum the trapezoidal rule, at no expense.
    """
    states, half = len(loop.states), loop.timing.period / 2
    cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.W = 2.0 * np.diag([each.weight for each in loop.tracked])
    cost.W_e = 2.0 * np.diag([each.final_weight + half * each.weight for each in loop.states])
    cost.Vx, cost.Vu = np.hsplit(np.eye(len(loop.tracked)), [states])
    cost.Vx_e = np.eye(states)
    cost.yref, cost.yref_e = np.zeros(len(loop.tracked)), np.zeros(states)


def _set_bounds(constraints: Any, suffix: str, variables: Sequence[Tracked]) -> None:
    ranges = np.array([each.variable.bounds for each in variables], dtype=float)
    bounded = np.flatnonzero((np.abs(ranges) < inf).any(axis=1))
    if bounded.size:
        setattr(constraints, f"idxb{suffix}", bounded)
        setattr(constraints, f"lb{suffix}", ranges[bounded, 0])
        setattr(constraints, f"ub{suffix}", ranges[bounded, 1])


def _set_options(options: Any, loop: Loop, build: Build) -> None:
    options.tf = loop.timing.parts * loop.timing.period
    options.nlp_solver_type, options.hessian_approx = build.method, build.hessian
    options.tol, options.nlp_solver_max_iter = CONTROL_TOLERANCE, MOST_ITERATIONS
    if build.convexify:
        options.regularize_method = build.convexify
    options.integrator_type = build.integrator
    options.sim_method_num_stages, options.sim_method_num_steps = build.stages, build.substeps
    options.qp_solver, options.hpipm_mode = build.qp_solver, build.hpipm_mode
    options.qp_solver_cond_N = build.blocks or loop.timing.parts
    options.qp_solver_ric_alg = options.qp_solver_cond_ric_alg = int(build.square_root_riccati)
    if "QPOASES" in build.qp_solver:
        options.qp_solver_iter_max = 1000  # it counts changes of the active set
    options.custom_update_filename = f"{HOOK.name}.c"
    options.custom_update_header_filename = f"{HOOK.name}.h"
    options.custom_update_copy = False
