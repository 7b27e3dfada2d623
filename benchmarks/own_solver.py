"""ocgen's solver beside Ipopt: python -m benchmarks.own_solver [PROBLEM_FILE...]

Each solver runs once on the same scaled NLP from the same start, with no refinement or retry.
Ratios are geometric means over the problems that both solve. The default files are the examples.
"""

import os
import runpy
import sys
import time
from statistics import geometric_mean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import ocgen
from benchmarks.paths import EXAMPLES
from ocgen.solvers.interior_point import solve_with_ocgen
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.protocol import Request, Warmth
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import default_scaling

# A mesh, a warmth, and how far a warm start is moved from the answer.
CASES = {
    "first mesh, cold": (None, Warmth.COLD, 0.0),
    "100 x 5, cold": (ocgen.Mesh(100, 5), Warmth.COLD, 0.0),
    "first mesh, 1% off": (None, Warmth.WARM, 1e-2),
    "first mesh, 0.01% off": (None, Warmth.HOT, 1e-4),
}
REPEATS, ENOUGH_SECONDS, MOST_SECONDS = 3, 0.1, 3.0


def timed(solver, nlp, start, multipliers, warmth):
    options = {"max_cpu_time": MOST_SECONDS}
    request, times = Request(start, multipliers, warmth, 1e-8, options, lambda *_: True, False), []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        started = time.process_time()
        answer = solver(nlp, request)
        times.append(time.process_time() - started)
    return answer, min(times)


def compare(problem, mesh, warmth, offset):
    inner = problem.nlp(mesh=mesh)._inner
    scaling = default_scaling(inner)
    nlp, start = ScaledNLP(inner, scaling, inner.x0), inner.x0 / scaling.variables
    multipliers = None
    if offset:
        answer, _ = timed(solve_with_ipopt, nlp, start, None, Warmth.COLD)
        wave = 1 + offset * np.sin(np.arange(nlp.n) / 37)
        start, multipliers = np.clip(answer.point * wave, nlp.lb, nlp.ub), answer.multipliers
    solvers = solve_with_ocgen, solve_with_ipopt
    return [timed(solver, nlp, start, multipliers, warmth) for solver in solvers]


if __name__ == "__main__":
    paths = sys.argv[1:] or sorted(EXAMPLES.glob("*.py"))
    problems = [runpy.run_path(str(path))["problem"].compile() for path in paths]
    for name, case in CASES.items():
        pairs = [compare(problem, *case) for problem in problems]
        solved = [sum(pair[k][0].status == "solved" for pair in pairs) for k in (0, 1)]
        both = [pair for pair in pairs if all(run[0].status == "solved" for run in pair)]
        steps = geometric_mean(
            max(a.iterations, 1) / max(b.iterations, 1) for (a, _), (b, _) in both
        )
        speed = geometric_mean(theirs / ours for (_, ours), (_, theirs) in both)
        print(
            f"{name:22} of {len(pairs)}, ocgen solves {solved[0]} and Ipopt {solved[1]}; "
            f"{steps:.2f} times the iterations, {speed:.1f} times as fast",
            flush=True,
        )
