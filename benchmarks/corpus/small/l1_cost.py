"""Least fuel written as the integral of abs(u). Coast, then full thrust. Closed form."""

import math

import ocgen

problem = ocgen.Problem("fuel")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=-1, final=0)
u = run.control("u", bounds=(-1, 1))
run.dynamics({x: u - x})
problem.minimize(run.integral(abs(u)))

EXPECTED = -math.log(1 - math.exp(-1))
RTOL = 1e-5
