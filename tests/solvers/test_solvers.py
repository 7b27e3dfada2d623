"""The four ways to a solver, their options, and stopping."""

import ctypes.util
import gc
import math
import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from interrupts import interrupted
from problems import EXAMPLES, OPTIMA, example, least_effort, one_phase, regulator, sprint

import ocgen
from ocgen import Mesh

BRACHISTOCHRONE = OPTIMA["brachistochrone"]["objective"]


@pytest.fixture(params=["ipopt", "cyipopt", "scipy"])
def solver(request, monkeypatch):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
        monkeypatch.setattr("ocgen.solvers.ipopt.find_ipopt", lambda: None)
    return "scipy" if request.param == "scipy" else "ipopt"


@pytest.mark.parametrize("name", ["brachistochrone", "moon_lander", "isoperimetric_area"])
def test_each_solver_finds_the_optimum(solver, name):
    solution = example(name).problem.solve(solver=solver)
    assert solution.objective == pytest.approx(OPTIMA[name]["objective"], rel=1e-6)
    assert (
        solution.timings["total"] > solution.timings["solver"] > 0 < solution.timings["callbacks"]
    )


def test_each_solver_gives_costates_and_owns_up_to_failure(solver):
    assert least_effort().solve(solver=solver).costate("x") == pytest.approx(-1, abs=1e-5)
    failed = least_effort(limit=0.5).solve(
        solver=solver, mesh=Mesh(2, 2), refine=False, check=False
    )
    assert not failed.success and "worst constraint" in failed.message


def test_a_callback_sees_the_users_objective_and_can_stop(solver):
    seen = []
    problem = least_effort(sense=-1)
    solution = problem.solve(solver=solver, callback=seen.append)
    assert seen[-1].objective == pytest.approx(solution.objective)
    stopped = sprint().solve(solver=solver, callback=lambda p: p.iteration < 2, check=False)
    assert (stopped.success, stopped.status, stopped.iterations) == (False, "stopped", 2)


def test_the_first_exception_of_a_callback_is_raised(solver):
    problem, calls = sprint(), []

    def fail(_):
        calls.append(None)
        raise ValueError(len(calls))

    with pytest.raises(ValueError, match="1"):
        problem.solve(solver=solver, callback=fail)
    assert len(calls) == 1 and problem.solve().success


def test_ctrl_c_keeps_the_last_iterate(solver):
    solution = interrupted(sprint(), 3, solver=solver)
    assert solution.status == "interrupted" and solution.iterations in (3, 4)
    assert np.isfinite(solution["x"]).all() and sprint().solve().success


def test_cyipopt_gets_no_numpy_number_from_ocgen(monkeypatch):
    pytest.importorskip("cyipopt")
    monkeypatch.setattr("ocgen.solvers.ipopt.find_ipopt", lambda: None)
    solution = least_effort().solve(solver="ipopt", tolerance=np.float64(3.3e-8))
    assert solution.objective == pytest.approx(0.5)


def test_a_users_own_cyipopt():
    cyipopt = pytest.importorskip("cyipopt")
    nlp = example("brachistochrone").problem.nlp()
    own = cyipopt.Problem(nlp.n, nlp.m, nlp, nlp.lb, nlp.ub, nlp.cl, nlp.cu)
    own.add_option("print_level", 0)
    x, report = own.solve(nlp.x0)
    for solution in (nlp.solution(x), nlp.solution(x, report["mult_g"])):
        assert solution.success
        assert solution.objective == pytest.approx(BRACHISTOCHRONE, rel=1e-7)
        assert solution.hamiltonian() == pytest.approx(-1, abs=1e-4)
    assert nlp.solution(nlp.x0).status == "infeasible"


def test_a_feasible_point_is_not_an_optimum():
    nlp = regulator().nlp()
    assert nlp.solution(nlp.x0).status == "not converged"


@pytest.mark.skipif(not ctypes.util.find_library("ipopt"), reason="the system has no Ipopt")
def test_the_systems_ipopt():
    code = f"import runpy; print(runpy.run_path({str(EXAMPLES / 'moon_lander.py')!r})"
    code += "['problem'].solve().objective)"
    environment = os.environ | {"OCGEN_IPOPT": ctypes.util.find_library("ipopt")}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert float(output) == pytest.approx(2 * math.sqrt(17), rel=1e-8)


def test_a_library_that_is_not_ipopt(monkeypatch, tmp_path):
    monkeypatch.setenv("OCGEN_IPOPT", str(tmp_path / "missing.so"))
    with pytest.raises(ocgen.OcgenError, match="OCGEN_IPOPT"):
        regulator().solve(solver="ipopt")


def test_options_win_and_take_any_kind_of_number(capfd):
    options = {"max_iter": np.float64(2), "max_cpu_time": 100, "tol": np.float32(1e-7)}
    solution = sprint().solve(options=options | {"linear_solver": "mumps"}, check=False)
    assert (solution.status, solution.iterations) == ("iteration limit", 2)
    assert solution.linear_solver == "mumps" and capfd.readouterr().out == ""


def test_a_lax_solver_makes_no_success():
    acceptable = {"tol": 1e-30, "acceptable_tol": 1e-2, "acceptable_iter": 1}
    lax = dict.fromkeys(["tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"], 1e9)
    for options in (acceptable, lax):
        assert not sprint().solve(options=options, refine=False, check=False).success


def test_an_options_file_in_the_working_directory_is_ignored(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    monkeypatch.chdir(tmp_path)
    assert sprint().solve().success


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"max_iters": 3}}, "'max_iter'"),
        ({"options": {"tol": -1}}, "range"),
        ({"options": {"tol": None}}, "number or a string"),
        ({"options": {"maxitr": 3}, "solver": "scipy"}, "maxitr"),
        ({"solver": "ipot"}, "'ipopt'"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerence": 1e-3}, "'tolerance'"),
        ({"mesh": {"onyl": Mesh()}}, "'only'"),
        ({"mesh": 10}, "Mesh"),
        ({"callback": True}, "callback"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ocgen.ModelError, match=message):
        regulator().solve(**arguments)


def test_an_unbounded_problem_is_no_success():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    phase.dynamics({x: phase.control("u")})
    problem.maximize(phase.final(x))
    assert problem.solve(mesh=Mesh(2, 2), check=False).status == "diverged"


@pytest.mark.parametrize("options", [{}, {"linear_solver": "mumps"}])
def test_threads_get_the_serial_answers(options):
    compiled = pickle.loads(pickle.dumps(sprint().compile()))

    def solve(distance):
        return compiled.solve(constants={"distance": distance}, options=options)["v"].tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(1, 9))) == list(map(solve, range(1, 9)))


def test_solves_leave_nothing_behind():
    compiled = sprint().compile()
    tracemalloc.start()
    try:
        held = []
        for _ in range(3):  # the first passes fill the caches
            for distance in range(1, 11):
                compiled.solve(constants={"distance": distance}, mesh=Mesh(3, 4))
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] - held[1] < 20_000
