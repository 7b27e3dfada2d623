"""Systems with an NLP's pattern, on the solver's own factorisation, against LAPACK."""

import numpy as np
import pytest
from first_order import as_scaled, run

import ocgen
from ocgen.solvers import saddle_system
from ocgen.solvers.saddle_system import SaddleSystem


@pytest.fixture(scope="module", params=[False, True], ids=["regular", "redundant"])
def answer(request):
    problem = ocgen.Problem("cubic")
    phase = problem.phase("only", t0=0, tf=1)
    x, u, w = phase.state("x", initial=0, final=1), phase.control("u"), phase.control("w")
    phase.dynamics({x: u - x**3})
    phase.subject_to(u <= 1.4)
    for factor in (1, 2) if request.param else (1,):
        phase.subject_to((0, factor * (w - x * u), 0))
    problem.minimize(phase.integral(u**2 + w**2))
    nlp, start = as_scaled(problem.compile(), mesh=ocgen.Mesh(5, 3))
    return nlp, run(nlp, start)


@pytest.mark.parametrize("shift", [1e-3, -3.0, -300.0])
@pytest.mark.parametrize("is_structured", [True, False])
def test_inertia_and_solution(answer, shift, is_structured, monkeypatch):
    nlp, found = answer
    monkeypatch.setattr(saddle_system, "suits", lambda *owners: is_structured)
    hessian, jacobian = nlp.hessian(found.point, found.multipliers, 1.0), nlp.jacobian(found.point)
    primal = np.where(nlp.lb < nlp.ub, shift, 1.0)
    dual = np.where(nlp.cl < nlp.cu, 0.5, 1e-10)
    lower, (rows, columns) = np.diag(np.append(primal, -dual)), nlp.jacobianstructure()
    np.add.at(lower, nlp.hessianstructure(), hessian)
    np.add.at(lower, (rows + nlp.n, columns), jacobian)
    matrix = lower + np.tril(lower, -1).T
    right_side = matrix @ np.cos(np.arange(len(matrix)))
    with SaddleSystem(nlp, hessian, jacobian) as system:
        is_bent = system.factorise(primal, dual)
        x = system.solve(right_side)
    assert is_bent == (is_structured and np.sum(np.linalg.eigvalsh(matrix) < 0) > nlp.m)
    assert is_bent or shift > -300 or not is_structured
    assert matrix @ x == pytest.approx(right_side, abs=1e-8)
    assert x[: nlp.n] == pytest.approx(np.cos(np.arange(nlp.n)), abs=1e-6)
