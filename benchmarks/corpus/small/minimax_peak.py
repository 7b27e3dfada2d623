"""A minimax objective: the least peak force for a rest-to-rest move (a model made for the purpose)."""

import math

import ocgen

problem = ocgen.Problem("peak")
peak = problem.parameter("peak")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=0, final=1)
v = run.state("v", initial=0.5, final=0)
u = run.control("u")
run.dynamics({x: v, v: u})
run.subject_to(abs(u) <= peak)
problem.minimize(peak)

EXPECTED = 1.5 + math.sqrt(2.5)  # the root of a**2 - 3 a - 1/4
RTOL = 1e-5
