"""A signal with one step in time, and a free final time: the price of effort is 1 until t = 1, and then 4. With S = 1 + (T - 1) / 4, J = T + 9 / S, which is least at S = 1.5, T = 3."""

import sympy as sp

import ocgen

problem = ocgen.Problem("tariff")
run = problem.phase("run", t0=0, tf=(1.5, 10))
x = run.state("x", initial=0, final=3)
u = run.control("u")
run.dynamics({x: u})
price = sp.Piecewise((1, run.t < 1), (4, True))
problem.minimize(run.tf + run.integral(price * u**2))

EXPECTED = 9
RTOL = 1e-4
