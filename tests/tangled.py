"""A problem that uses every kind of declaration at once. It is for derivatives, not for solving."""

import numpy as np
import sympy as sp

import ocgen

METHODS = ("radau", "radau-right", "lobatto")


def declare(samples=True):
    grid = np.array([-1, -0.2, 0.4, 0.9, 1.3, 2.5])
    curve = ocgen.table("curve", grid, np.cos(grid))
    sheet = ocgen.table("sheet", (grid, grid[:5]), np.sin(np.add.outer(grid, 2 * grid[:5])))

    problem = ocgen.Problem("tangled")
    k = problem.constant("k", 0.7)
    p, q = problem.parameter("p"), problem.parameter("q", bounds=(0, 5))

    fixed = problem.phase("fixed", t0=0.5, tf=1.5 + k)
    x, y = fixed.state("x", initial=p * q), fixed.state("y", bounds=(-p, 9))
    u, t = fixed.control("u", bounds=(-3, 3)), fixed.t
    fixed.dynamics({x: y * sp.cos(u) + curve(x) * t, y: p * x * u - k * y * sp.Abs(y)})
    fixed.subject_to(x**2 + sp.exp(q * y) <= 9)
    fixed.subject_to((-1, u * sheet(x, p) + sp.Max(x, -1) ** 3, q))

    free = problem.phase("free", duration=(0.1, 5))
    x, z = free.state("x"), free.state("z")
    u, w = free.control("u", bounds=(-3, 3)), free.control("w", final=(0, 1))
    free.dynamics({x: sp.atan2(z, 2 + u) * t + w**q / free.duration})
    free.implicit_dynamics([(2 + sp.sin(x)) * free.rate(z) - sp.erf(w * t) * fixed.tf])
    free.subject_to(sp.Piecewise((sp.sqrt(z), z > 0), (z, True)) * t >= free.t0 * p)

    bare = problem.phase("bare", t0=(0, 9), tf=9)
    bare.dynamics({bare.state("z"): 1})

    problem.link(fixed, free, skip=[t, z])
    problem.subject_to(free.t0 >= fixed.tf)
    problem.link(free, bare)
    effort = fixed.integral(u**2 * y + t * p)
    problem.subject_to(effort * free.integral(sp.tanh(z * w) * t) <= free.final(u * x) * q)
    at = fixed.at if samples else lambda expression, time: fixed.final(expression)
    problem.subject_to(sp.Eq(at(x * y, 1.0), fixed.initial(u) * bare.final(z) ** 2))
    problem.maximize(
        k * effort
        - free.integral(w**2 * x * p * t)
        + sp.log(1 + free.tf) * fixed.final(y) * at(y, 2.2)
        + bare.integral(z**3) ** 2
    )
    return problem


def uneven(method):
    other = METHODS[METHODS.index(method) - 1]
    return {
        "fixed": ocgen.Mesh([0, 0.15, 0.6, 1], [2, 5, 3], method),
        "free": ocgen.Mesh([0, 0.7, 1], [6, 3], method),
        "bare": ocgen.Mesh(1, 2, other),
    }


def draw(nlp):
    """A point and multipliers, away from every kink."""
    random = np.random.default_rng(3)
    return random.uniform(0.45, 0.85, nlp.n), random.normal(size=nlp.m)


def sweep(nlp):
    x, multipliers = draw(nlp)
    values = [nlp.gradient(x), nlp.constraints(x), nlp.jacobian(x)]
    return np.concatenate([[nlp.objective(x)], *values, nlp.hessian(x, multipliers, 0.6)])


problem = declare()
