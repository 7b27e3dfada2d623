"""Sweeps on a fixed mesh, which mostly bypass the driver, against solves that do not."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import ocgen
from ocgen.sweeps import sweep
from ocgen.sweeps.cases import Job
from ocgen.sweeps.deferred import DeferredRecord
from ocgen.sweeps.predictor import Tangents
from ocgen.sweeps.workers import LocalWorkers

FIXED = {"mesh": ocgen.Mesh(6, 4), "refine": False, "solver": "ocgen"}
DRAWS = np.random.default_rng(0).uniform(0.9, 1.1, (40, 2))


@pytest.fixture(scope="module")
def problem():
    """A brachistochrone: `g` is in its equations, and `wall` in a bound."""
    problem = ocgen.Problem("slide")
    g, wall = problem.constant("g", 10), problem.constant("wall", 1)
    slide = problem.phase("slide", t0=0, tf=(0.01, 9), time_guess=(0, 0.5))
    x, v = slide.state("x", initial=0, final=wall), slide.state("v", initial=0, guess=(0, 4))
    angle = slide.control("angle", bounds=(-1, 2), guess=(1.5, 0))
    slide.dynamics({x: v * sp.cos(angle), v: g * sp.sin(angle)})
    problem.minimize(slide.tf)
    return problem.compile()


def cases(spread):
    return [{"g": 10 * a, "wall": 1 + spread * (b - 1)} for a, b in DRAWS]


def is_quick(solution):
    return isinstance(solution._record, DeferredRecord)


@pytest.mark.parametrize("spread", [0, 1])
def test_the_results_are_those_of_a_solve(problem, spread, tmp_path):
    solutions = problem.sweep(cases(spread), **FIXED)
    assert sum(map(is_quick, solutions)) == len(DRAWS) - 1
    least = [np.sqrt(np.pi * case["wall"] / case["g"]) for case in cases(spread)]
    assert [solution.objective for solution in solutions] == pytest.approx(least, rel=1e-7)
    quick, case = solutions[7], cases(spread)[7]
    quick.save(tmp_path / "case.npz")
    whole = problem.solve(constants=case, **FIXED)
    for copy in (
        quick,
        pickle.loads(pickle.dumps(solutions[7])),
        ocgen.load(tmp_path / "case.npz"),
    ):
        assert (copy.constants, copy.message, copy.solver) == (case, whole.message, "ocgen")
        assert copy.mesh_error == pytest.approx(whole.mesh_error, rel=0.2)
        assert copy.history[0].objective == copy.objective
        assert copy["angle"] == pytest.approx(whole["angle"], abs=1e-6)
        assert copy.costate("v") == pytest.approx(whole.costate("v"), abs=1e-6)
    assert solutions[8].sensitivity("g") == pytest.approx(-least[8] / cases(spread)[8]["g"] / 2)
    assert problem.solve(constants=cases(spread)[9], guess=solutions[9], **FIXED).iterations <= 1


def test_results_depend_on_neither_order_nor_worker(problem, monkeypatch):
    def numbers(cases, **more):
        solutions = problem.sweep(cases, **FIXED, **more)
        return [(s.objective, s.iterations, s["angle"].tolist()) for s in solutions]

    monkeypatch.setattr(sweep, "most_workers", lambda: 1)
    expected = numbers(cases(1))
    monkeypatch.setattr(sweep, "most_workers", lambda: 3)
    assert numbers(cases(1)[::-1])[::-1] == expected
    for executor in (ThreadPoolExecutor(2), LocalWorkers(1)):
        with executor:
            assert numbers(cases(1), executor=executor) == expected


def test_a_case_far_from_the_start_goes_to_the_driver(problem):
    values = [10, 10.1, 9.9, 1, 200, -np.inf]
    solutions = problem.sweep([{"g": g} for g in values], **FIXED)
    assert list(map(is_quick, solutions)) == [False, True, True, False, False, False]
    assert [s.objective for s in solutions[:5]] == pytest.approx(
        np.sqrt(np.pi / np.array(values[:5]))
    )
    assert solutions[5].status == "error"


@pytest.mark.parametrize("more", [{"options": {"tol": 1e-6}}, {"time_limit": 9}, {"refine": True}])
def test_what_only_the_driver_can_do_goes_to_it(problem, more):
    assert not any(map(is_quick, problem.sweep(cases(1)[:3], **FIXED | more)))


def test_tangents_are_right_to_first_order_and_save_iterations(problem):
    start = problem.solve(**FIXED)._record
    values = np.array([[10, 1], [10.1, 0.99], [11, 1.1], [9, 1]])
    tangents = Tangents.of(problem._optimum(start), values, start)
    moved = problem.solve(constants={"g": 10.1, "wall": 0.99}, **FIXED)._record
    for key, predicted in tangents(values[1]).items():
        change = np.abs(moved.restart[key] - start.restart[key]).max()
        assert np.abs(moved.restart[key] - predicted).max() < 0.03 * change
    job, case = Job(problem, FIXED, start), {"g": 11, "wall": 1.1}
    assert job.solve(case, tangents(values[2])).iterations < job.solve(case).iterations
