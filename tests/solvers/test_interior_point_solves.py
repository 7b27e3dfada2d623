"""ocgen's own solver on the examples, beside Ipopt, and as users meet it."""

import functools
import json
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from first_order import as_scaled, assert_optimal, run
from interrupts import interrupted
from problems import EXAMPLES

import ocgen
from ocgen.runtime.program import Program
from ocgen.solvers.interior_point import Declined, is_available, solve_with_ocgen, understands
from ocgen.solvers.ipopt import solve_with_ipopt
from ocgen.solvers.ipopt_library import find_ipopt
from ocgen.solvers.protocol import Warmth

OPTIMA = json.loads((EXAMPLES / "optima.json").read_text(encoding="utf-8"))


@functools.cache
def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["problem"].compile()


@pytest.mark.parametrize("name", OPTIMA)
def test_examples_agree_with_ipopt(name):
    nlp, start = as_scaled(example(name))
    ours, theirs = run(nlp, start), run(nlp, start, solver=solve_with_ipopt)
    assert_optimal(nlp, ours)
    assert ours.iterations <= 2 * theirs.iterations + 3

    # A singular arc has many local optima on a coarse mesh, so only the same path finds the same.
    alike = run(nlp, start, mu_strategy="monotone")
    assert_optimal(nlp, alike)
    assert nlp.objective(alike.point) == pytest.approx(nlp.objective(theirs.point), rel=1e-6)

    aside = np.clip(ours.point * 1.001, nlp.lb, nlp.ub)
    assert_optimal(nlp, run(nlp, aside, ours.multipliers, Warmth.WARM))


@pytest.mark.parametrize("name", ["moon_lander", "goddard_three_phase", "shuttle_reentry"])
def test_whole_solves(name):
    solution, optimum = example(name).solve(solver="ocgen"), OPTIMA[name]
    assert (solution.solver, solution.linear_solver) == ("ocgen", "ocgen")
    assert solution.objective == pytest.approx(optimum["objective"], rel=optimum["tolerance"])
    assert 0 < solution.timings["factorisation"] < solution.timings["solver"]


def test_no_answer_depends_on_earlier_solves_or_other_threads():
    def solve(stretch):
        nlp, start = as_scaled(example("robot_arm"))
        return run(nlp, stretch * start).point.tolist()

    stretches = [1.0, 0.7, 1.2]
    serial = [solve(stretch) for stretch in stretches]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, stretches[::-1] * 3)) == serial[::-1] * 3


def test_a_kept_analysis_follows_a_change_of_which_rows_are_equations():
    nlp, start = as_scaled(example("cart_pole"))
    strict = nlp.objective(run(nlp, start).point)
    nlp.cl[:], nlp.cu[:] = nlp.cl - 1e-3, nlp.cu + 1e-3
    loose = run(nlp, start)
    assert_optimal(nlp, loose)
    assert nlp.objective(loose.point) < 0.999 * strict


def test_options_mean_what_they_do_in_ipopt():
    nlp, start = as_scaled(example("cart_pole"))
    capped = run(nlp, start, max_iter=np.int64(3))
    assert (capped.status, capped.iterations) == ("iteration limit", 3)
    assert run(nlp, start, tol=1e-2, compl_inf_tol=1).iterations < run(nlp, start).iterations
    assert run(nlp, start, max_wall_time=1e-9).status == "time limit"
    assert run(nlp, start, max_cpu_time=1e-9).status == "time limit"
    assert "acceptable" in run(nlp, start, acceptable_tol=1, acceptable_iter=1).message
    same = {"mu_strategy": "monotone", "mu_init": 1, "bound_push": 0.1, "max_iter": 4}
    ours, theirs = run(nlp, start, **same), run(nlp, start, solver=solve_with_ipopt, **same)
    np.testing.assert_allclose(ours.point, theirs.point, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"tol": 0}, {"tol": "small"}, {"max_iter": 2.5}, {"max_iter": True}, {"mu_init": np.nan},
     {"linear_solver": "mumps"}, {"hessian_approximation": "limited-memory"}],
)  # fmt: skip
def test_options_that_it_does_not_have(options):
    assert understands({"tol": 1, "max_iter": 10.0, "print_level": 0, "mu_strategy": "adaptive"})
    assert not understands(options)
    with pytest.raises(ocgen.ModelError, match=next(iter(options))):
        example("cart_pole").solve(solver="ocgen", options=options)


def test_a_callback_sees_each_iteration_and_can_stop_the_solve():
    seen = []

    def callback(progress):
        seen.append(progress.iteration)
        return progress.iteration < 3

    solution = example("cart_pole").solve(solver="ocgen", callback=callback, check=False)
    assert (solution.status, seen) == ("stopped", [0, 1, 2, 3])


def test_ctrl_c_keeps_the_last_iterate():
    assert interrupted(example("cart_pole"), 2, solver="ocgen").iterations == 2
    assert example("cart_pole").solve(solver="ocgen").success


def test_it_declines_a_matrix_that_the_factorisation_cannot_take():
    problem = ocgen.Problem("one_long_interval")
    path = problem.phase("path", t0=0, tf=1)
    states = [path.state(f"x{k}", initial=0) for k in range(80)]
    path.dynamics(dict.fromkeys(states, 1))
    answer = run(*as_scaled(problem.compile(), mesh=ocgen.Mesh(1, 20)))
    assert isinstance(answer, Declined)
    assert (answer.status, answer.iterations) == ("not converged", 0)


def test_it_declines_a_package_whose_library_has_no_solver(monkeypatch):
    nlp, start = as_scaled(example("cart_pole"))
    program = nlp.nlp.program
    assert is_available(program)
    monkeypatch.setattr(Program, "linear_solver", program._libraries["runtime"])
    assert not is_available(program)
    assert isinstance(run(nlp, start), Declined)


@functools.cache
def hundred_states():
    problem = ocgen.Problem("hundred_states")
    run = problem.phase("run", t0=0, tf=1)
    x, u = [run.state(f"x{k}", initial=k / 100) for k in range(100)], run.control("u")
    run.dynamics({state: u - state**3 for state in x})
    problem.minimize(run.integral(u**2 + sum(state**2 for state in x)))
    return problem.compile()


@pytest.mark.parametrize(("mesh", "faster"), [((8, 1), "mumps"), ((4, 5), "ocgen")])
def test_a_wide_model_goes_to_the_solver_that_is_predicted_faster(mesh, faster):
    nlp, start = as_scaled(hundred_states(), mesh=ocgen.Mesh(*mesh))
    polite = run(nlp, start, solver=functools.partial(solve_with_ocgen, yields=True))
    assert isinstance(polite, Declined) == (faster == "mumps")
    assert_optimal(nlp, run(nlp, start))
    if find_ipopt() is not None and find_ipopt().loads_linear_solver:
        assert run(nlp, start, solver=solve_with_ipopt).linear_solver == faster
        asked = run(nlp, start, solver=solve_with_ipopt, linear_solver="ocgen")
        assert asked.linear_solver == "ocgen"
        assert_optimal(nlp, asked)
