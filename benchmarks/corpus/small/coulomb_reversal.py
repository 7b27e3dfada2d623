"""A block that starts at speed 1 and must come back to rest where it began, against Coulomb friction.
The integral of (a + sign(v))**2 is that of a**2 (at least 4), plus 1, less twice the speed lost: 3."""

import sympy as sp

import ocgen

problem = ocgen.Problem("block")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=0, final=0)
v = run.state("v", initial=1, final=0)
force = run.control("force")
run.dynamics({x: v, v: force - sp.sign(v)})
problem.minimize(run.integral(force**2))

EXPECTED = 3
RTOL = 1e-4
