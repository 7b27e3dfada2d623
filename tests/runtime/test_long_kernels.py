"""Kernels that are split in pieces and full of library calls, with the thresholds as shipped."""

import functools

import numpy as np
import problems
import pytest
import sympy as sp

import ocgen
from ocgen.transcription.plan import MEMO_LIMIT


@functools.cache
def many_sines():
    problem, run = problems.one_phase(t0=0, tf=2)
    x, u = run.state("x", initial=0, final=1), run.control("u")
    shares = [k / 200 for k in range(200)]
    run.dynamics({x: u - sp.Add(*[(1 + s) * sp.sin((1 + s) * x + s) / 200 for s in shares])})
    problem.minimize(run.integral(u**2))
    return problem.compile()


@functools.cache
def network_force():
    """A 2-16-16-1 tanh network as a force on a unit mass."""
    problem, run = problems.one_phase(t0=0, tf=2)
    x, v = run.state("x", initial=0, final=1), run.state("v", initial=0, final=0)
    u = run.control("u")
    random, layer = np.random.default_rng(0), sp.Matrix([x, v])
    for width in (16, 16, 1):
        weights = random.normal(size=(width, len(layer))) / len(layer) ** 0.5
        layer = sp.Matrix(weights) * layer + sp.Matrix(0.1 * random.normal(size=width))
        layer = layer.applyfunc(sp.tanh) if width > 1 else layer
    run.dynamics({x: v, v: u - layer[0]})
    problem.minimize(run.integral(u**2))
    return problem.compile()


# The first is the same on 50 points, below every threshold. The second is from CasADi.
OPTIMA = [(many_sines, 5.21930491), (network_force, 2.06569705104)]


@pytest.mark.parametrize(("compiled", "optimum"), OPTIMA)
def test_refinement_sees_the_true_error(compiled, optimum):
    solution = compiled().solve()
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert len(solution.t) < 500


@pytest.mark.parametrize(("compiled", "optimum"), OPTIMA)
def test_a_mesh_past_the_memo_limit(compiled, optimum):
    intervals = MEMO_LIMIT // compiled()._pattern.phases[0].memo // 5 + 11
    solution = compiled().solve(mesh=ocgen.Mesh(intervals, 5), refine=False)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.mesh_error < 1e-6
