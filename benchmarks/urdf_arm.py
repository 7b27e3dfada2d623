"""The seven-joint arm beside CasADi with Ipopt: python -m benchmarks.urdf_arm [INTERVALS...]

Both get the same CasADi function, Radau mesh, guess and tolerance. CasADi has one SX graph, as
its own collocation examples do. Times are CPU seconds, the compiler's included, and a solve's is
the least of five.
"""

import os
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import casadi
import numpy as np

import ocgen
from benchmarks.paths import EXAMPLES

POINTS = 4
ARM = runpy.run_path(str(EXAMPLES / "robots" / "seven_joint_arm.py"))


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        before = sum(os.times()[2:4]) + time.process_time()
        result = action()
        seconds.append(sum(os.times()[2:4]) + time.process_time() - before)
    return result, min(seconds)


def casadi_solver(torques: casadi.Function, intervals: int) -> Callable[[], tuple[float, int]]:
    nodes = casadi.collocation_points(POINTS, "radau")
    slopes, _, weights = casadi.collocation_coeff(nodes)
    count, step = intervals * POINTS, 1 / intervals
    x, a = casadi.SX.sym("x", 14, count + 1), casadi.SX.sym("a", 7, count)
    loads = torques.map(count)(x[:7, 1:], x[7:, 1:], a)
    rates = casadi.vertcat(x[7:, 1:], a)
    changes = [x[:, k : k + POINTS + 1] @ slopes for k in range(0, count, POINTS)]
    defects = casadi.horzcat(*changes) - step * rates
    effort = casadi.sum1((loads / 10) ** 2 + 1e-3 * a**2) @ casadi.repmat(step * weights, intervals)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-8}}
    nlp = {"x": casadi.veccat(x, a), "f": effort, "g": casadi.veccat(defects, loads)}
    solver = casadi.nlpsol("arm", "ipopt", nlp, options)

    times = np.append(0, np.add.outer(np.arange(intervals), nodes) * step)[:, np.newaxis]
    line = np.hstack([(1 - times) * ARM["START"] + times * ARM["GOAL"], np.zeros((count + 1, 7))])
    high = np.tile(np.repeat([2.9, ARM["FASTEST"]], 7), (count + 1, 1))
    low = -high
    low[[0, -1]] = high[[0, -1]] = line[[0, -1]]
    free, rows = (
        np.full(a.numel(), np.inf),
        np.append(np.zeros(14 * count), [ARM["STRENGTH"]] * count),
    )
    limits = {"lbx": np.append(low, -free), "ubx": np.append(high, free), "lbg": -rows, "ubg": rows}

    def solve() -> tuple[float, int]:
        result = solver(x0=np.append(line, np.zeros(a.numel())), **limits)
        assert solver.stats()["success"]
        return float(result["f"]), solver.stats()["iter_count"]

    return solve


def compare(compiled: ocgen.CompiledProblem, torques: casadi.Function, intervals: int) -> None:
    mesh = ocgen.Mesh(intervals, POINTS)
    ours, seconds = timed(lambda: compiled.solve(mesh=mesh, refine=False), 5)
    solve, building = timed(lambda: casadi_solver(torques, intervals))
    (objective, iterations), theirs = timed(solve, 5)
    print(f"{intervals} x {POINTS}: {theirs / seconds:.1f} times faster")
    print(
        f"  ocgen   {seconds:.4f} s, {ours.iterations} iterations, objective {ours.objective:.8f}"
    )
    print(f"  CasADi  {theirs:.4f} s, {iterations} iterations, objective {objective:.8f}")
    print(f"          and {building:.1f} s to build for this mesh")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["OCGEN_CACHE"] = cache
        function = ARM["inverse_dynamics"]()
        started = time.perf_counter()
        arm, cold = timed(lambda: ARM["declare"](function).compile())
        print(f"{function.n_instructions():,} instructions, declared and built in {cold:.1f} s")
        print(f"  which took {time.perf_counter() - started:.1f} s on {os.cpu_count()} cores")
        for intervals in map(int, sys.argv[1:] or (10, 25)):
            compare(arm, function, intervals)
