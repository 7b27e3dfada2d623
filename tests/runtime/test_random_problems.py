"""Random problems that mix vectors, scalars, kinks and tables, against NumPy and differences."""

import os

import numpy as np
import pytest
import sympy as sp
import tangled
from probes import differences, matrices

import ocgen

GRID = np.linspace(-4, 4, 7)
SHEET = ocgen.table("sheet", (GRID, GRID), np.cos(np.add.outer(GRID, 0.3 * GRID)))


def choose(a, b, chosen, otherwise):
    condition = sp.Lt(a, b, evaluate=False)
    return sp.Piecewise((chosen, condition), (otherwise, True), evaluate=False)


# Each step for SymPy, and for numbers.
STEPS = [
    *[(step, step) for step in (
        lambda a, b: a + b, lambda a, b: a - 2 * b, lambda a, b: a * b, lambda a, b: -a,
        lambda a, b: a / (2 + b**2), lambda a, b: (1 + a**2) ** -1.5, lambda a, b: 1.5**a,
        lambda a, b: (1 + a**2) ** (b / 9), lambda a, b: a * abs(b + 0.01), SHEET,
    )],
    (lambda a, b: sp.sin(a) * sp.cos(a), lambda a, b: np.sin(a) * np.cos(a)),
    (lambda a, b: sp.atan2(a, 1 + b**2), lambda a, b: np.arctan2(a, 1 + b**2)),
    (lambda a, b: sp.log(1 + sp.exp(a)), lambda a, b: np.log1p(np.exp(a))),
    (lambda a, b: sp.Max(a, b + 0.01, evaluate=False), lambda a, b: np.maximum(a, b + 0.01)),
    (lambda a, b: sp.Min(a, 0.63, evaluate=False), lambda a, b: np.minimum(a, 0.63)),
    (lambda a, b: sp.Mod(a, 0.37, evaluate=False), lambda a, b: np.mod(a, 0.37)),
    (lambda a, b: b * sp.Heaviside(a - 0.6), lambda a, b: b * (a > 0.6)),
]  # fmt: skip


def random_function(random, count):
    """Of `count` arguments, symbols or numbers alike."""
    program = random.integers(0, 1000, (random.integers(0, 5), 3)).tolist()
    order = random.permutation(count).tolist()

    def function(*arguments):
        symbolic, leaves = isinstance(arguments[0], sp.Basic), [arguments[k] for k in order]
        values = list(leaves)
        for step, a, b in program:
            values.append(
                STEPS[step % len(STEPS)][not symbolic](values[-1], values[b % len(values)])
            )
            if a % 5 == 0:
                low, guard = leaves[a % count], leaves[b % count]
                root = (lambda e: sp.sqrt(e)) if symbolic else (lambda e: np.sqrt(np.abs(e)))
                select = choose if symbolic else (lambda a, b, c, d: np.where(a < b, c, d))
                values[-1] *= select(low + 0.01, guard, root(guard - low), a % 2)
        return values[-1]

    return function


@pytest.mark.parametrize("seed", range(int(os.environ.get("OCGEN_RANDOM_PROBLEMS", 3))))
def test_a_random_problem(seed):
    random = np.random.default_rng(seed)
    problem = ocgen.Problem("random")
    k, p = problem.constant("k", 0.71), problem.parameter("p")
    phase = problem.phase("only", t0=[0.2, None][seed % 2], tf=[1.1, None][seed // 2 % 2])
    x, y, u = (
        phase.state("x"),
        phase.state("y"),
        phase.control("u", bounds=[None, (0, 1)][seed % 3 > 0]),
    )
    along = [random_function(random, 6) for _ in range(10)]
    at_ends = [random_function(random, 5) for _ in range(5)]
    rate, other, cost, integrand, *paths = (f(k, p, x, y, u, phase.t) for f in along)
    objective, *conditions = (f(k, p, phase.initial(x), phase.final(y), phase.tf) for f in at_ends)
    phase.dynamics({x: rate, y: other})
    phase.subject_to([(0, path + u / 7, 1) for path in paths])
    problem.subject_to([(0, condition + p / 7, 1) for condition in conditions])
    problem.minimize(objective + phase.integral(cost) + phase.integral(integrand) ** 2)

    nlp = problem.nlp(mesh=ocgen.Mesh([0, 0.4, 1], [4, 7], tangled.METHODS[seed % 3]))
    (block,), (point, multipliers) = nlp._layout.blocks, tangled.draw(nlp)
    start, length = block.times_in(point)
    inputs = 0.71, point[0], *block.collocated_in(point), start + length * block.grid.fractions
    for row, function in zip(block.rows_in(nlp.constraints(point))[2:], along[4:], strict=True):
        np.testing.assert_allclose(row, function(*inputs) + inputs[4] / 7, 1e-11, 1e-13, False)

    jacobian, hessian = matrices(nlp, point, multipliers)
    direction = random.normal(size=nlp.n)
    for exact, function in (
        (nlp.gradient(point), nlp.objective),
        (jacobian, nlp.constraints),
        (hessian, lambda z: nlp.gradient(z) + multipliers @ matrices(nlp, z, multipliers)[0]),
    ):
        slope = differences(lambda s, f=function: f(point + s * direction), [0.0], 1e-7)
        np.testing.assert_allclose(exact @ direction, slope[..., 0], 1e-5, 1e-6, False)
