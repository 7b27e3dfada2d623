"""solver=function: another solver is used as ocgen's own are, and its word is never taken."""

import runpy

import numpy as np
import pytest
from problems import EXAMPLES, example, least_effort, regulator

import ocgen


def dense(shape, structure, values):
    matrix = np.zeros(shape)
    np.add.at(matrix, structure, values)
    return matrix


def kkt_step(nlp, weight=1.0):
    """Exact for a quadratic cost and linear equations. With no weight, it is only feasible."""
    x, n, free, equal = nlp.x0, nlp.n, nlp.lb < nlp.ub, nlp.cl == nlp.cu
    jacobian = dense((nlp.m, n), nlp.jacobianstructure(), nlp.jacobian(x))[equal][:, free]
    lower = dense((n, n), nlp.hessianstructure(), nlp.hessian(x, np.zeros(nlp.m), 1.0))
    hessian = (lower + np.tril(lower, -1).T if weight else np.eye(n))[free][:, free]
    matrix = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])
    target = [-weight * nlp.gradient(x)[free], (nlp.cl - nlp.constraints(x))[equal]]
    step = np.linalg.lstsq(matrix, np.concatenate(target))[0]
    x, multipliers = x.copy(), np.zeros(nlp.m)
    x[free] += step[: free.sum()]
    multipliers[equal] = step[free.sum() :]
    return x, multipliers


def test_a_function_is_refined_and_gives_costates():
    solution = regulator().solve(solver=kkt_step, mesh=ocgen.Mesh(1, 2))
    assert solution.objective == pytest.approx(np.tanh(2) / 2, rel=1e-6)
    assert solution.costate("x", 0.5) == pytest.approx(np.sinh(1.5) / np.cosh(2), rel=1e-4)
    assert solution.rounds > 1
    assert {solution.solver, *(run.solver for run in solution.history)} == {"kkt_step"}


def test_multipliers_may_be_left_out():
    solution = regulator().solve(solver=lambda nlp: (kkt_step(nlp)[0], None))
    assert solution.costate("x", 0.5) == pytest.approx(np.sinh(1.5) / np.cosh(2), rel=1e-4)


def test_a_function_gets_the_members_of_nlp():
    offered = []
    regulator().solve(solver=lambda nlp: offered.append(nlp) or kkt_step(nlp))
    public = [{n for n in dir(nlp) if n[0] != "_"} for nlp in (offered[0], regulator().nlp())]
    assert public[0] == public[1] - {"solution"}


@pytest.fixture
def uno_sqp():
    pytest.importorskip("unopy")
    return runpy.run_path(str(EXAMPLES / "solvers" / "uno_sqp.py"))["uno_sqp"]


def test_uno_rides_a_state_limit(uno_sqp):
    solution = example("bryson_denham").problem.solve(solver=uno_sqp)
    assert (solution.solver, solution.objective) == ("uno_sqp", pytest.approx(4, rel=1e-6))


def test_uno_solves_a_nonlinear_problem_with_free_time(uno_sqp):
    problem = example("brachistochrone").problem
    solution, own = problem.solve(solver=uno_sqp), problem.solve()
    assert solution.objective == pytest.approx(own.objective, rel=1e-6)
    assert solution.hamiltonian(0.5) == pytest.approx(-1, rel=1e-4)


def with_other_limits(nlp):
    """The true optimum of a problem whose fixed values are all zero."""
    fixed = nlp.lb == nlp.ub
    nlp.lb[fixed] = nlp.ub[fixed] = nlp.x0[:] = 0.0
    return kkt_step(nlp)


def with_no_rows(nlp):
    nlp.cl[:], nlp.cu[:] = -np.inf, np.inf
    for part in (*nlp.jacobianstructure(), *nlp.hessianstructure()):
        part[:] = 0
    return np.clip(np.zeros(nlp.n), nlp.lb, nlp.ub), np.zeros(nlp.m)


def spoilt(part, change):
    def solver(nlp):
        answer = list(kkt_step(nlp))
        answer[part] = change(answer[part])
        return answer

    return solver


@pytest.mark.parametrize(
    ("solver", "status"),
    [
        (spoilt(0, lambda x: x + 0.01), "infeasible"),
        (spoilt(0, lambda x: x + 1e300), "diverged"),
        (lambda nlp: kkt_step(nlp, weight=0), "not converged"),
        (lambda nlp: (kkt_step(nlp, weight=0)[0], None), "not converged"),
        (spoilt(1, np.negative), "not converged"),
        (spoilt(1, np.zeros_like), "not converged"),
        (spoilt(1, lambda y: 1e12 * y), "not converged"),
        (spoilt(0, lambda x: x * np.nan), "not converged"),
        (spoilt(1, lambda y: y + np.inf), "not converged"),
        (with_other_limits, "infeasible"),
        (with_no_rows, "infeasible"),
    ],
)
def test_what_is_no_solution_is_no_success(solver, status):
    solution = regulator().solve(solver=solver, mesh=ocgen.Mesh(2, 3), check=False)
    assert not solution.success
    assert solution.status == status
    assert "solved" not in [run.status for run in solution.history]


def test_a_multiplier_on_a_slack_row_is_no_success():
    def pushes(nlp):
        x, multipliers = kkt_step(nlp)
        return x, multipliers + (nlp.cl < nlp.cu)

    assert least_effort().solve(solver=kkt_step).objective == pytest.approx(0.5)
    assert not least_effort().solve(solver=pushes, check=False).success


@pytest.mark.parametrize(
    ("solver", "named"),
    [
        (spoilt(0, lambda x: x[1:]), "The x that the solver function returns"),
        (spoilt(0, lambda x: "x"), "The x that the solver function returns"),
        (spoilt(1, lambda y: np.stack([y, y])), "The multipliers that the solver function"),
        (lambda nlp: nlp.x0, r"must return \(x, multipliers\)"),
        (lambda nlp: None, r"must return \(x, multipliers\)"),
    ],
)
def test_a_wrong_shape_is_an_error(solver, named):
    with pytest.raises(ocgen.ModelError, match=named):
        regulator().solve(solver=solver, check=False)


def test_what_a_function_raises_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        regulator().solve(solver=lambda nlp: 1 / 0, check=False)
