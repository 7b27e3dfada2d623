"""The linear solvers on models of 2 to 400 states: python -m benchmarks.wide [KIND] [STATES...]

Each line has the CPU time of the first iterations of Ipopt with MUMPS, of Ipopt with the default
choice of linear solver, and of ocgen's own solver.
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import sympy as sp

import ocgen

STATES = 2, 10, 30, 60, 90, 120, 240, 400
MESHES = (4, 3), (10, 5), (30, 2), (5, 8), (100, 1)
MOST_DENSE = 120  # states; beyond, the model takes minutes to compile
ITERATIONS = 6
SOLVERS = {
    "mumps": {"solver": "ipopt", "options": {"linear_solver": "mumps"}},
    "default": {"solver": "ipopt", "options": {}},
    "own": {"solver": "ocgen", "options": {}},
}


def model(kind: str, count: int) -> ocgen.CompiledProblem:
    """Weak: the states share only a control. Banded: each feels its neighbours. Dense: all."""
    problem = ocgen.Problem(f"{kind}_{count}")
    phase = problem.phase("run", t0=0, tf=1)
    x = [phase.state(f"x{k}", initial=1 + k / count, bounds=(-3, 3)) for k in range(count)]
    u = phase.control("u", bounds=(-1, 1))
    weights = np.random.default_rng(0).normal(size=(count, count)) / count
    for k, own in enumerate(x):
        if kind == "weak":
            drive = u
        elif kind == "banded":
            drive = [u, *x][k] - 2 * own + [*x, 0][k + 1]
        else:
            drive = u + sp.Add(
                *(weight * other for weight, other in zip(weights[k], x, strict=True))
            )
        phase.dynamics({own: drive - own**3 / 10})
    problem.minimize(phase.integral(u**2 + sp.Add(*(state**2 for state in x)) / count))
    return problem.compile()


def measure(problem: ocgen.CompiledProblem, mesh: ocgen.Mesh, solver: str, options: dict) -> str:
    """From the call to the last iterate, so with the analysis but without the error estimate."""
    ticks = [time.process_time()]
    solution = problem.solve(
        mesh=mesh,
        refine=False,
        check=False,
        solver=solver,
        options=options | {"max_iter": ITERATIONS},
        callback=lambda _: ticks.append(time.process_time()),
    )
    if len(ticks) == 1:
        return "declined"
    return f"{1e3 * (ticks[-1] - ticks[0]):.1f} {solution.linear_solver}"


if __name__ == "__main__":
    print(f"{'ms':24}", *(f"{name:>14}" for name in SOLVERS))
    for kind in sys.argv[1:2] or ("weak", "banded", "dense"):
        for count in map(int, sys.argv[2:] or STATES):
            if kind == "dense" and count > MOST_DENSE:
                continue
            problem = model(kind, count)
            measure(problem, ocgen.Mesh(1, 1), **SOLVERS["default"])  # loads the libraries
            for shape in MESHES:
                times = [measure(problem, ocgen.Mesh(*shape), **how) for how in SOLVERS.values()]
                print(f"{kind:7}{count:4} {shape!s:12}", *(f"{t:>14}" for t in times), flush=True)
