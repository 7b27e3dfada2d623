"""A user's program, written for the first release. It must keep running as it is.

It writes its files into the working directory.
"""

import json
import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import sympy as sp

import ocgen
from ocgen import (
    BuildError,
    CompiledProblem,
    Mesh,
    ModelError,
    OcgenError,
    OcgenWarning,
    Problem,
    Solution,
    SolveError,
    __version__,
    load,
    table,
)

HERE = Path(__file__).resolve().parent
SPRINT = HERE / "released_problem.py"


def close(found, expected):
    np.testing.assert_allclose(found, expected, 1e-5, 1e-6, equal_nan=False)


def declare():
    """Least ∫ u²/2 from 0 to `goal` in unit time, in two phases: u = goal throughout."""
    problem = Problem(name="move")
    goal = problem.constant(name="goal", value=2)
    spare = problem.parameter("spare", bounds=(-1, 1), guess=0, scale=1, unit="m")
    line = table(name="line", grid=[-1, 0, 1], values=[-1, 0, 1])
    first = problem.phase("first", t0=0, tf=0.5, mesh=Mesh(intervals=2, points=3, method="radau"))
    second = problem.phase("second", duration=0.5, time_guess=(0.5, 1))
    x = first.state("x", initial=0, bounds=(-9, 9), guess=(0, 1), scale=1, unit="m")
    u = first.control("u", bounds=(-5, 5), guess=lambda t: 1 + t, scale=1, unit="m/s")
    second.state(x), second.control(u, bounds=(-5, 5))
    first.dynamics({x: u})
    second.implicit_dynamics([second.rate(x) - u])
    first.subject_to((None, x + u + first.t, 50), name="slack")
    problem.subject_to(sp.Eq(second.final(x), goal), name="arrival")
    problem.subject_to(first.at(x, time=0.25) - first.initial(x) <= 5)
    problem.link(first, second, skip=())
    problem.maximize(second.tf - second.t0 - second.duration)
    effort = first.integral(u**2 / 2) + second.integral(u**2 / 2)
    problem.minimize(effort + (line(spare) - 0.5) ** 2)
    return problem


def use_the_library():
    assert all(issubclass(kind, OcgenError) for kind in (BuildError, ModelError, SolveError))
    assert issubclass(ModelError, ValueError) and issubclass(OcgenWarning, UserWarning)
    problem, seen = declare(), []
    compiled = pickle.loads(pickle.dumps(problem.compile()))
    assert isinstance(compiled, CompiledProblem) and compiled.name == problem.name == "move"
    solution = compiled.solve(
        mesh={"second": Mesh([0, 0.4, 1], [3, 4], "lobatto")}, refine=True, tolerance=1e-7,
        guess=None, constants={"goal": 3}, solver="ipopt", options={"max_iter": 200},
        callback=seen.append, verbose=False, check=True,
    )  # fmt: skip
    assert isinstance(solution, Solution) and (solution.success, solution.status) == (
        True,
        "solved",
    )
    assert solution.message and solution.rounds >= 1 and solution.iterations >= 1
    assert solution.mesh_error <= 1e-7 and solution.constants == {"goal": 3}
    assert solution.mesh["second"].method == "lobatto" and solution.linear_solver
    assert {"callbacks", "solver", "total"} <= solution.timings.keys()
    assert (seen[0].round, seen[0].iteration) == (1, 0) and seen[0].points > 0
    assert np.isfinite([seen[0].objective, seen[0].infeasibility, seen[0].optimality]).all()
    close(solution.objective, 4.5)
    close(solution["x"], 3 * solution.t)
    close(solution.phases["first"].sample("u", times=[0.1, 0.4]), 3)
    close(solution.value(["spare", "second.tf"]), [0.5, 1])
    close([solution.costate("x", times=0.3), solution.hamiltonian(times=0.3)], [-3, -4.5])
    close([solution.multiplier("arrival"), solution.multiplier("slack", times=0.2)], [-3, 0])
    close(solution.sensitivity("goal"), 3)
    simulation = solution.simulate()
    close([simulation.error, simulation["x"][-1], simulation.states["x"][-1]], [0, 3, 3])
    assert solution.plot("x", costates=True, hamiltonian=True, mesh=True, path="move.png").axes
    solution.to_csv("move.csv")
    assert Path("move.csv").read_text("utf-8").startswith("t,x,u,phase\n")
    solution.save("move.npz")
    close(problem.solve(guess=load("move.npz")).objective, 2)
    close(problem.solve(solver="scipy", refine=False).objective, 2)
    close(problem.solve(options={"linear_solver": "mumps"}).objective, 2)
    close([s.objective for s in problem.sweep([{"goal": 1}, {"goal": 4}], executor=None)], [0.5, 8])

    for status, arguments in {
        "infeasible": {"constants": {"goal": 8}},
        "iteration limit": {"options": {"max_iter": 1}},
        "stopped": {"callback": lambda progress: False},
        "time limit": {"options": {"max_wall_time": 1e-9}},
    }.items():
        try:
            problem.solve(**arguments)
        except SolveError as error:
            assert (error.solution.success, error.solution.status) == (False, status)
        else:
            raise AssertionError(status)

    nlp = problem.nlp(mesh=Mesh(2, 3), constants={"goal": 1})
    assert len(nlp.lb) == len(nlp.ub) == len(nlp.gradient(nlp.x0, out=np.empty(nlp.n))) == nlp.n
    assert len(nlp.cl) == len(nlp.cu) == len(nlp.constraints(nlp.x0)) == nlp.m
    assert len(nlp.jacobian(nlp.x0)) == len(nlp.jacobianstructure()[0])
    assert len(nlp.hessian(nlp.x0, np.ones(nlp.m), 1.0)) == len(nlp.hessianstructure()[0])
    close(nlp.solution(nlp.x0, multipliers=np.zeros(nlp.m)).objective, nlp.objective(nlp.x0))


def command(words, status=0):
    words = [str(SPRINT) if word == "FILE" else word for word in words.split()]
    done = subprocess.run([sys.executable, "-m", "ocgen", *words], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def use_the_commands():
    assert ocgen.__version__ == __version__ and __version__ in command("--version")
    always = {"success", "status", "message", "objective", "iterations", "mesh_error"}
    more = {"problem", "rounds", "constants", "parameters", "phases", "timings"}
    report = json.loads(
        command(
            "solve FILE --set brake=1 --intervals 4 --points 3 --method radau --tolerance 1e-6 "
            "--solver ipopt --option tol=1e-9 --output a.npz --plot a.png --json --verbose"
        )
    )
    assert always | more <= report.keys() and report["status"] == "solved"
    assert {"t0", "tf", "method", "intervals", "points"} <= report["phases"]["run"].keys()
    close([report["objective"], report["parameters"]["spare"]], [2 * math.sqrt(7.3), 0.5])
    report = json.loads(command("solve FILE --set nothing=1 -v --json", status=2))
    assert always <= report.keys() and report["status"] == "error"
    command("solve FILE --no-refine --option max_iter=1 -o a.csv", status=1)
    report = json.loads(
        command("sweep FILE --set distance=4:9:2 --set brake=1 --guess a.npz -o b.csv --json")
    )
    assert (report["success"], report["status"]) == (True, "solved")
    close([case["objective"] for case in report["cases"]], [4, 6])
    assert Path("b.csv").read_text("utf-8").startswith("distance,brake,success,status,objective,")
    assert "Passed" in command("check FILE --set gain=2")


def use_the_exports():
    command("build FILE -o built --target portable")
    sys.path.insert(0, "built")
    import sprint

    close(sprint.solve(constants={"brake": 1}).objective, 2 * math.sqrt(7.3))
    assert sprint.compiled.name == "sprint" and sprint.nlp().n and sprint.sweep([]) == []
    if shutil.which("make") and shutil.which("cc"):
        folder = "built/sprint/c"
        subprocess.run(["make", "--silent", "-C", folder], check=True)
        flags = ["-std=c11", "-Wall", "-Wextra", "-Werror", f"-I{folder}", "-o", "caller"]
        libraries = [f"{folder}/libsprint.a", "-lm"]
        subprocess.run(["cc", *flags, HERE / "released_caller.c", *libraries], check=True)
        subprocess.run(["./caller"], check=True)


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[f"use_the_{part}"]()
