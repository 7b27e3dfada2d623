"""The structured linear solver inside real solves, against MUMPS and LAPACK."""

import functools
import json
import runpy
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest
import sympy as sp
from kkt_driver import SINGULAR, read_record, recording_library, replay
from problems import EXAMPLES

import ocgen
from ocgen.runtime.program import Program
from ocgen.solvers.ipopt_library import find_ipopt
from ocgen.solvers.kkt import StructuredSolver

pytestmark = pytest.mark.skipif(
    find_ipopt() is None or not find_ipopt().loads_linear_solver,
    reason="this Ipopt cannot load a linear solver",
)

OPTIMA = json.loads((EXAMPLES / "optima.json").read_text(encoding="utf-8"))
UNEVEN = [0, 0.05, 0.2, 0.3, 0.55, 0.6, 0.8, 1], [4, 3, 7, 3, 5, 3, 4]


@functools.cache
def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["problem"].compile()


@functools.cache
def short_of_force():
    problem = ocgen.Problem("short_of_force")
    push = problem.phase("push", t0=0, tf=1)
    x, v = push.state("x", initial=0, final=1), push.state("v", initial=0, final=0)
    u = push.control("u")
    push.dynamics({x: v, v: u - sp.sin(x)})
    push.subject_to(u**2 <= 1)
    problem.minimize(push.integral(u**2))
    return problem.compile()


def solve_both(problem, **arguments):
    ours = problem.solve(solver="ipopt", **arguments)
    theirs = problem.solve(options={"linear_solver": "mumps"}, **arguments)
    assert (ours.linear_solver, theirs.linear_solver) == ("ocgen", "mumps")
    return ours, theirs


def assert_agree(problem, **arguments):
    ours, theirs = solve_both(problem, **arguments)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.iterations <= 1.5 * theirs.iterations + 3
    return ours


@pytest.mark.parametrize("name", OPTIMA)
def test_examples_agree_with_mumps(name):
    # From its own guess the launch takes MUMPS many seconds.
    guess = example(name).solve() if name == "delta3_launch" else None
    assert_agree(example(name), mesh=ocgen.Mesh(8, 4), refine=False, guess=guess)


@pytest.mark.parametrize("method", ["radau", "radau-right", "lobatto"])
@pytest.mark.parametrize("name", ["shuttle_reentry", "goddard_three_phase", "isoperimetric_area"])
def test_every_scheme_on_an_uneven_mesh(name, method):
    assert_agree(example(name), mesh=ocgen.Mesh(*UNEVEN, method), refine=False)


@pytest.mark.parametrize("name", ["moon_lander", "robot_arm", "catalyst_mixing"])
def test_phases_cut_at_their_switches(name):
    solution, optimum = assert_agree(example(name)), OPTIMA[name]
    assert solution.objective == pytest.approx(optimum["objective"], rel=optimum["tolerance"])


def test_a_fit_to_a_thousand_samples():
    problem = ocgen.Problem("decay")
    rate = problem.parameter("rate", guess=1)
    decay = problem.phase("decay", t0=0, tf=1)
    x = decay.state("x", guess=1)
    decay.dynamics({x: -rate * x})
    times = np.linspace(0, 1, 1000)
    problem.minimize(sp.Add(*(decay.at((x - 3 * np.exp(-2 * t)) ** 2, t) for t in times)))
    ours, theirs = solve_both(problem.compile())
    assert [ours.value(rate), theirs.value(rate)] == pytest.approx([2, 2], abs=1e-5)
    assert ours.iterations <= theirs.iterations + 3


def test_the_restoration_phase_finds_a_problem_infeasible():
    stays = {"refine": False, "check": False}
    ours = short_of_force().solve(options={"linear_solver": "ocgen"}, **stays)
    theirs = short_of_force().solve(options={"linear_solver": "mumps"}, **stays)
    assert (ours.linear_solver, ours.status, theirs.status) == ("ocgen", "infeasible", "infeasible")
    assert ours.iterations <= 1.5 * theirs.iterations


def test_a_solve_that_starts_in_the_restoration_phase():
    problem, options = example("cart_pole"), {"start_with_resto": "yes"}
    ours = problem.solve(refine=False, options=options)
    theirs = problem.solve(refine=False, options=options | {"linear_solver": "mumps"})
    assert ours.linear_solver == "ocgen"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


def test_threads_give_the_serial_answers():
    def solve(name):
        solution = example(name).solve()
        return solution.linear_solver, solution.iterations, solution.objective, solution.t.tolist()

    names = ["cart_pole", "robot_arm", "shuttle_reentry"]
    serial = [solve(name) for name in names]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, names * 3)) == serial * 3


def test_a_wide_border_goes_to_mumps():
    """Each constraint ties a sample in the first half to one in the second."""
    problem = ocgen.Problem("mirror")
    path = problem.phase("path", t0=0, tf=1)
    x, u = path.state("x", initial=0), path.control("u")
    path.dynamics({x: u})
    for t in np.linspace(0, 0.5, 300, endpoint=False):
        problem.subject_to(path.at(x, 1 - t) - path.at(x, t) >= 1 - 2 * t)
    problem.minimize(path.integral(u**2))
    solution = problem.solve(mesh=ocgen.Mesh(20, 2), refine=False)
    assert solution.linear_solver == "mumps"
    assert solution.objective == pytest.approx(1, rel=1e-5)


def test_lobatto_intervals_share_rows_and_not_all_their_states():
    """Twenty states at twelve points would be too wide a border."""
    problem = ocgen.Problem("queue")
    flow = problem.phase("flow", t0=0, tf=1)
    levels, inflow = [flow.state(f"x{k}", initial=1) for k in range(20)], flow.control("u")
    flow.dynamics({x: source - x for x, source in zip(levels, [inflow, *levels], strict=False)})
    problem.minimize(flow.integral(inflow**2 + levels[1] ** 2))
    assert_agree(problem.compile(), mesh=ocgen.Mesh(4, 12, "lobatto"), refine=False)


def test_a_library_that_the_user_names_is_the_one_that_runs(tmp_path, monkeypatch):
    """The recording solver stands in for HSL's, and is told that the mesh is one interval."""
    problem, mesh = example("cart_pole"), ocgen.Mesh(6, 4)
    expected, nlp = problem.solve(mesh=mesh, refine=False), problem.nlp(mesh=mesh)
    monkeypatch.setenv("OCGEN_TEST_RECORD", str(tmp_path / "record"))
    labels = np.zeros(nlp.n, np.int32), np.zeros(nlp.m, np.int32)
    with StructuredSolver(recording_library(), *labels, nlp.lb == nlp.ub, nlp.cl == nlp.cu):
        options = {"hsllib": str(recording_library())}
        solution = problem.solve(mesh=mesh, refine=False, options=options)
    assert solution.linear_solver == "ma27"
    assert solution.objective == pytest.approx(expected.objective, rel=1e-6)
    assert len(list(read_record(tmp_path / "record"))) >= solution.iterations


def test_constraints_that_say_the_same_thing():
    problem = ocgen.Problem("redundant")
    swing = problem.phase("swing", t0=0, tf=3)
    x, v, u = swing.state("x", initial=1), swing.state("v", initial=0), swing.control("u")
    swing.dynamics({x: v, v: u - sp.sin(x)})
    problem.minimize(swing.integral(u**2 + x**2))
    problem.subject_to(sp.Eq(swing.final(x + v), 0))
    problem.subject_to(sp.Eq(swing.final(x - v), 0))
    plain = problem.solve(refine=False, options={"linear_solver": "mumps"})
    problem.subject_to(sp.Eq(swing.final(x + 0.3 * v), 0))
    redundant = problem.solve(refine=False)
    assert redundant.linear_solver == "ocgen"
    assert redundant.objective == pytest.approx(plain.objective, rel=1e-6)


def equilibrated(dense):
    for _ in range(10):
        factors = np.maximum(abs(dense).max(axis=1), 1e-300) ** -0.5
        dense = dense * factors * factors[:, np.newaxis]
    return dense


@pytest.mark.parametrize(
    "name", ["shuttle_heating", "delta3_launch", "moon_lander", "dynamic_soaring", "infeasible"]
)
def test_real_matrices_against_lapack_under_the_sanitizers(name, tmp_path, monkeypatch):
    monkeypatch.setattr(Program, "linear_solver", recording_library())
    monkeypatch.setenv("OCGEN_TEST_RECORD", str(tmp_path / "record"))
    problem = short_of_force() if name == "infeasible" else example(name)
    mesh = ocgen.Mesh(2 if name == "delta3_launch" else 5, 3)
    options = {"linear_solver": "ocgen", "max_iter": 25}
    problem.solve(mesh=mesh, refine=name == "moon_lander", options=options, check=False)

    record = list(read_record(tmp_path / "record"))
    series = [
        [(matrix, 1e-8, matrix.dense() @ np.cos(np.arange(matrix.size))) for matrix, _ in group]
        for _, group in groupby(record, lambda pair: pair[0].rows.tobytes())
    ]
    judged = 0
    for (matrix, live), (replayed, x) in zip(record, replay(8, series), strict=True):
        dense = matrix.dense()
        eigenvalues = np.linalg.eigvalsh(equilibrated(dense))
        if abs(eigenvalues).min() > 1e-12:
            judged += 1
            assert live == replayed == np.count_nonzero(eigenvalues < 0)
        if replayed != SINGULAR:
            wanted = dense @ np.cos(np.arange(matrix.size))
            assert abs(dense @ x - wanted).max() < 1e-9 * (abs(dense) @ abs(x) + abs(wanted)).max()
    assert judged >= max(10, len(record) / 2)
