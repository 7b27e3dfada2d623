"""Least time with only tf >= 0, and a slack quadratic constraint. Closed form."""

import math

import ocgen

problem = ocgen.Problem("stop")
run = problem.phase("run", t0=0, tf=(0, None))
q = run.state("q", initial=1, final=0, bounds=(0, 5))
v = run.state("v", initial=2, final=0, bounds=(-2, 3))
u = run.control("u", bounds=(-1, 1))
run.dynamics({q: v, v: u})
run.subject_to(u**2 <= 100)
problem.minimize(run.tf)

EXPECTED = 2 + 2 * math.sqrt(3)
RTOL = 1e-6
