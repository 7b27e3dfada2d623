"""What a solve records of its runs, and what it keeps when it ends early."""

import math
import time

import numpy as np
import pytest
from problems import regulator

import ocgen

COARSE = ocgen.Mesh(1, 3)
EXACT = np.tanh(2) / 2
# Only a callback's sleep is meant to reach this, however slow the machine.
LIMIT = 3.0


@pytest.fixture(scope="module")
def compiled():
    compiled = regulator().compile()
    compiled.solve()  # builds the solver, which would count against a limit
    return compiled


def test_history_has_a_record_for_each_run(compiled):
    seen = []
    solution = compiled.solve(mesh=COARSE, callback=seen.append)
    history = solution.history
    assert len(history) >= solution.rounds > 1
    assert (history[0].round, history[0].points, history[-1].round) == (1, 3, solution.rounds)
    assert {(r.round, r.points, r.reason) for r in history} == {
        (p.round, p.points, p.reason) for p in seen
    }
    assert sum(run.iterations for run in history) == solution.iterations
    assert history[0].mesh_error > 1e-6 >= history[-1].mesh_error == solution.mesh_error
    assert history[-1].objective == pytest.approx(EXACT, rel=1e-6)
    assert (history[-1].status, history[-1].solver) == ("solved", solution.solver)
    assert 0 < sum(run.seconds for run in history) <= solution.timings["total"]


def test_history_is_saved_and_loaded(compiled, tmp_path):
    solution = compiled.solve(mesh=COARSE, callback=lambda at: at.round < 2, check=False)
    solution.save(tmp_path / "stopped.npz")
    loaded = ocgen.load(tmp_path / "stopped.npz")
    assert math.isnan(loaded.history[-1].mesh_error)
    assert (repr(loaded.history), loaded.solver) == (repr(solution.history), solution.solver)


def assert_is_the_first_round(solution, compiled):
    first = compiled.solve(mesh=COARSE, refine=False)
    assert not solution.success
    assert solution.objective == pytest.approx(first.objective, rel=1e-8)
    assert solution["x"] == pytest.approx(first["x"], abs=1e-7)
    assert solution.mesh_error == pytest.approx(first.mesh_error, rel=1e-3)
    assert f"mesh error of {solution.mesh_error:.1e}" in solution.message


def test_the_time_limit_ends_a_solve_within_an_iteration(compiled):
    late = []

    def dawdle(progress):
        if progress.round > 1:
            late.append(progress)
            time.sleep(LIMIT)

    with pytest.raises(ocgen.SolveError, match="time_limit of 3 s") as caught:
        compiled.solve(mesh=COARSE, callback=dawdle, time_limit=LIMIT)
    assert (caught.value.solution.status, len(late)) == ("time limit", 1)
    assert_is_the_first_round(caught.value.solution, compiled)


@pytest.mark.parametrize("solver", ["ocgen", "ipopt", "scipy"])
def test_every_solver_keeps_the_time_limit(compiled, solver):
    solution = compiled.solve(
        solver=solver, callback=lambda _: time.sleep(0.02), time_limit=0.01, check=False
    )
    assert (solution.status, len(solution.history)) == ("time limit", 1)
    assert "best round" not in solution.message


@pytest.mark.parametrize("limit", [0, -1, math.nan, "5", True])
def test_a_bad_time_limit_is_refused(compiled, limit):
    with pytest.raises(ocgen.ModelError, match="time_limit"):
        compiled.solve(time_limit=limit)


def test_a_stopped_solve_keeps_its_best_round(compiled):
    solution = compiled.solve(mesh=COARSE, callback=lambda at: at.round < 2, check=False)
    assert solution.status == "stopped"
    assert_is_the_first_round(solution, compiled)


def test_an_interrupted_solve_keeps_its_best_round(compiled):
    def press(progress):
        if progress.round > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        compiled.solve(mesh=COARSE, callback=press)
    assert caught.value.solution.status == "interrupted"
    assert_is_the_first_round(caught.value.solution, compiled)


def test_a_failed_solve_keeps_its_best_round(compiled):
    cyipopt = pytest.importorskip("cyipopt")
    size = compiled.nlp(mesh=COARSE).n

    def only_small(nlp):
        if nlp.n > size:
            return np.full(nlp.n, np.nan), None
        solver = cyipopt.Problem(nlp.n, nlp.m, nlp, nlp.lb, nlp.ub, nlp.cl, nlp.cu)
        solver.add_option("print_level", 0)
        x, info = solver.solve(nlp.x0)
        return x, info["mult_g"]

    solution = compiled.solve(mesh=COARSE, solver=only_small, check=False)
    assert solution.status == "not converged"
    assert_is_the_first_round(solution, compiled)
