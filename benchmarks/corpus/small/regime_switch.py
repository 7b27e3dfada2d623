"""A rate constant that changes when a state passes a threshold.
The path is 0.5 / 1 + 0.5 / 2 long in units of u, so J = 0.75**2."""

import sympy as sp

import ocgen

problem = ocgen.Problem("regime")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=0, final=1)
u = run.control("u")
run.dynamics({x: u * sp.Piecewise((1, x < 0.5), (2, True))})
problem.minimize(run.integral(u**2))

EXPECTED = 0.5625
RTOL = 1e-4
