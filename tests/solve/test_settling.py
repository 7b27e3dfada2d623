"""A solve ends by itself, with the best answer that it has."""

import numpy as np
import pytest
from corpus import problem_file
from problems import example, one_phase
from remedies import without

import ocgen
from ocgen.solve import driver, effort


def test_a_fed_batch_is_acceptable(monkeypatch, tmp_path):
    monkeypatch.setattr(driver, "MAX_ROUNDS", 5)  # so that the first way gives up soon
    file = problem_file("penicillin_fed_batch")
    with pytest.warns(ocgen.OcgenWarning, match=r"objective .*states .*constraints .*tolerance="):
        solution = file["problem"].solve()
    assert solution.success and solution.status == "acceptable"
    assert solution.objective == pytest.approx(file["EXPECTED"], rel=1e-3)
    assert max(vars(solution.accuracy).values()) <= 1e-3
    assert solution.simulate().error < 3e-3
    solution.save(tmp_path / "batch.npz")
    assert ocgen.load(tmp_path / "batch.npz").status == "acceptable"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_number_is_strict_and_the_default_is_not(monkeypatch):
    problem = example("hypersensitive").problem
    best = problem.solve()
    near = next(run.round for run in best.history if run.mesh_error < 1e-4)
    assert best.status == "solved" and near < best.rounds
    monkeypatch.setattr(driver, "MAX_ROUNDS", near)
    without(monkeypatch, "start over")
    assert problem.solve(tolerance=1e-6, check=False).status == "mesh limit"
    solution = problem.solve()
    assert solution.status == "acceptable"
    assert solution.objective == pytest.approx(best.objective, rel=1e-3)
    monkeypatch.setattr(driver, "MAX_ROUNDS", 1)
    assert problem.solve(check=False).status == "mesh limit"


def test_a_first_mesh_is_not_acceptable_on_its_estimate_alone(monkeypatch):
    problem, phase = one_phase(t0=0, tf=4)
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(x**2 + u**2))
    mesh = ocgen.Mesh(4, 3)
    accuracy = problem.solve(mesh=mesh, refine=False).accuracy
    assert 1e-6 < max(vars(accuracy).values()) < 1e-3
    monkeypatch.setattr(driver, "MAX_ROUNDS", 1)
    without(monkeypatch, "start over")
    assert problem.solve(mesh=mesh, check=False).status == "mesh limit"


def test_work_without_progress_ends_a_solve_in_the_same_place_each_time(monkeypatch):
    monkeypatch.setattr(effort, "FAIR_WORK", 1e6)
    monkeypatch.setattr(effort, "FAIR_ITERATIONS", 25)
    problem = problem_file("truck_two_trailers")["problem"]
    first, second = (problem.solve(check=False) for _ in range(2))
    assert not first.success and first.iterations == second.iterations < 3000
    np.testing.assert_array_equal(first["x"], second["x"])
