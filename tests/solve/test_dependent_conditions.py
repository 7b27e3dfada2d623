"""Conditions that follow from the others: freed where that is known, and else made elastic."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import example, one_phase, rest_to_rest

import ocgen
from ocgen.graph.invariants import steady_quadrics
from ocgen.graph.nodes import Graph
from ocgen.solvers import choice
from ocgen.solvers.elastic import ElasticNLP
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import default_scaling
from ocgen.status import Status

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def turn(angle, *, pull=0, norm=1, halfway=False):
    """From rest to rest about one axis, in a unit of time. The least effort is 12 angle²."""
    problem, phase = one_phase(t0=0, tf=1)
    axis = np.array([2, -1, 2]) / 3

    def attitude(part):
        return [np.cos(part * angle / 2), *(np.sin(part * angle / 2) * axis)]

    q = phase.state("q", size=4, initial=attitude(0), final=norm * np.array(attitude(1)))
    w, u = phase.state("w", size=3, initial=0, final=0), phase.control("u", size=3)
    spin = sp.Matrix([-q[1:, 0].dot(w), *(q[0] * w + q[1:, 0].cross(w))]) / 2
    phase.dynamics({q: spin + pull * (1 - q.dot(q)) * q, w: u})
    for part, value in zip(q, attitude(0.5), strict=True) if halfway else ():
        problem.subject_to(sp.Eq(phase.at(part, 0.5), value))
    problem.minimize(phase.integral(u.dot(u)))
    return problem


@pytest.mark.parametrize("halfway", [False, True])
def test_every_component_of_a_quaternion_may_be_fixed(halfway):
    solution = turn(2.5, halfway=halfway).solve()
    assert solution.objective == pytest.approx(12 * 2.5**2, rel=1e-6)
    assert solution.iterations < 40


@pytest.mark.parametrize("arguments", [{}, {"tolerance": 0.03}, {"refine": False}])
@pytest.mark.parametrize("pull", [0, 2])
def test_the_answer_has_the_value_that_was_freed(arguments, pull):
    solution = turn(2.5, pull=pull).solve(**arguments)
    assert solution["q"][0, -1] == pytest.approx(np.cos(1.25), abs=1e-6)
    assert np.linalg.norm(solution["q"][:, -1]) == pytest.approx(1, abs=1e-6)
    assert solution.objective == pytest.approx(12 * 2.5**2, rel=1e-3)


def test_ends_that_contradict_the_dynamics_are_no_success():
    assert not turn(1, norm=1.2).solve(check=False, refine=False).success


@pytest.mark.parametrize(("final", "status"), [(3, "solved"), (3.001, "infeasible")])
def test_a_clock_with_both_ends_fixed(final, status):
    problem, phase = one_phase(t0=1, tf=4)
    clock, x = phase.state("clock", initial=0, final=final), phase.state("x", initial=0, final=1)
    u = phase.control("u")
    phase.dynamics({clock: 1, x: clock * u})
    problem.minimize(phase.integral(u**2))
    solution = problem.solve(check=False)
    assert solution.status == status
    assert not solution.success or solution.objective == pytest.approx(1 / 9, rel=1e-6)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 100), min_size=3, max_size=3))
def test_the_sums_that_are_found_are_those_that_are_kept(weights):
    """x' = S x / weights keeps Σ weight·x², for any skew S."""
    graph = Graph()
    x, u = ([graph.input(kind, k) for k in range(3)] for kind in ("state", "control"))
    rates = {
        k: graph.mul(
            graph.number(1 / weights[k]),
            graph.sub(graph.mul(u[k - 2], x[k - 1]), graph.mul(u[k - 1], x[k - 2])),
        )
        for k in range(3)
    }
    (found,) = steady_quadrics(graph, rates, [], may_use_time=True)
    expected = [[0] * 4, [*weights, 0]]
    assert found * weights[0] / found[1, 0] == pytest.approx(np.array(expected), rel=1e-8)


def test_the_derivatives_of_elastic_rows_agree_with_differences():
    nlp = example("brachistochrone").problem.nlp()._inner
    elastic, random = (
        ElasticNLP(ScaledNLP(nlp, default_scaling(nlp), nlp.x0)),
        np.random.default_rng(0),
    )
    elastic.handle.penalty, elastic.estimates[:] = 7.0, random.normal(size=len(elastic.rows))
    inside = np.clip(random.uniform(0.2, 0.8, elastic.n), elastic.lb + 0.01, elastic.ub - 0.01)
    is_free = elastic.ub - elastic.lb > 0.02
    z, weights = np.where(is_free, inside, elastic.lb), random.normal(size=elastic.m)
    step = 1e-6 * random.normal(size=elastic.n) * is_free

    def change(function):
        return (function(z + step) - function(z - step)) / 2

    assert change(elastic.objective) == pytest.approx(elastic.gradient(z) @ step, rel=1e-6)
    rows, columns = elastic.jacobianstructure()
    linear = np.bincount(rows, elastic.jacobian(z) * step[columns])
    assert change(elastic.constraints) == pytest.approx(linear, abs=1e-11)
    (rows, columns), values = elastic.hessianstructure(), elastic.hessian(z, weights, 1.0)
    bent = np.bincount(rows, values * step[columns], elastic.n)
    bent += np.bincount(columns, values * step[rows] * (rows != columns), elastic.n)
    assert change(lambda z: elastic.stationarity(z, weights)) == pytest.approx(bent, abs=1e-11)


@pytest.mark.parametrize("name", ["ocgen", "ipopt"])
def test_elastic_rows_end_by_holding(name, monkeypatch):
    if name == "ipopt":
        pytest.importorskip("cyipopt")
    solver = choice.SOLVERS[name]

    def only_elastic(scaled, request):
        answer = solver.solve(scaled, request)
        is_elastic = isinstance(scaled, ElasticNLP)
        return answer if is_elastic else replace(answer, status=Status.INFEASIBLE)

    monkeypatch.setitem(choice.SOLVERS, name, solver._replace(solve=only_elastic))
    solution = rest_to_rest().solve(solver=name, refine=False)
    assert solution.history[1].reason == "colder start"
    assert solution.objective == pytest.approx(12, rel=1e-7)


def test_a_freed_value_that_a_coarse_mesh_misses_gets_a_finer_one():
    solution = turn(2.5).solve(mesh=ocgen.Mesh(3, 3), tolerance=0.1)
    assert "refine at a finding" in [run.reason for run in solution.history]
    assert solution["q"][0, -1] == pytest.approx(np.cos(1.25), abs=1e-6)
    assert np.linalg.norm(solution["q"][:, -1]) == pytest.approx(1, abs=1e-6)
