"""A low-thrust move in SI units that takes 63 days, with no guess of the time. Closed form."""

import math

import ocgen

problem = ocgen.Problem("slow")
run = problem.phase("run", t0=0)
x = run.state("x", initial=0, final=1e9)
v = run.state("v", initial=0, final=0)
u = run.control("u", bounds=(-1e-4, 2e-4))
run.dynamics({x: v, v: u})
problem.minimize(run.tf)

EXPECTED = math.sqrt(3e13)
RTOL = 1e-6
