"""One file of the corpus, solved with every default and judged against its reference."""

import runpy
import signal
import time
import warnings

import ocgen
from benchmarks.paths import CORPUS
from benchmarks.processes import Row


def solve(name: str, solver: str | None, limit: float) -> Row:
    """The limit is the task's own, so that it does not depend on the `time_limit` being tested."""
    warnings.simplefilter("ignore")
    _warm_up()
    file = runpy.run_path(str(CORPUS / f"{name}.py"))
    try:
        compiled = file["problem"].compile()
        # By default this signal ends the process, even inside a solver's C code.
        signal.setitimer(signal.ITIMER_PROF, limit)
        started = time.process_time()
        solution = compiled.solve(solver=solver, check=False)
        seconds = time.process_time() - started
    except ocgen.OcgenError as error:
        return {"verdict": "failed", "status": type(error).__name__}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return judge(file, solution) | {
        "status": solution.status,
        "seconds": seconds,
        "solver_seconds": solution.timings["solver"] + solution.timings["callbacks"],
        "solvers": sorted({run.solver for run in solution.history}),
        "rounds": solution.rounds,
        "iterations": solution.iterations,
        "points": len(solution.t),
    }


def judge(file: Row, solution: ocgen.Solution) -> Row:
    if not file.get("SOLVABLE", True):
        return {"verdict": "wrong" if solution.success else "right"}
    if not solution.success:
        return {"verdict": "failed"}
    value = float(file["measure"](solution) if "measure" in file else solution.objective)
    known = file["EXPECTED"] if isinstance(file["EXPECTED"], tuple) else (file["EXPECTED"],)
    is_near = any(abs(value - k) <= file["RTOL"] * abs(k) for k in known)
    return {"verdict": "right" if is_near else "wrong", "value": value}


def _warm_up() -> None:
    """The first solve on a machine builds the solver, and the first in a process loads it."""
    problem = ocgen.Problem("warm")
    phase = problem.phase("only", t0=0, tf=1)
    phase.dynamics({phase.state("x", initial=0): 1})
    for solver in (None, "ipopt"):
        problem.solve(solver=solver)
