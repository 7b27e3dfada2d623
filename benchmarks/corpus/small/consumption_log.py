"""Spend a fortune with log utility; no bound or guess on consumption. Closed form."""

import math

import sympy as sp

import ocgen

problem = ocgen.Problem("consumption")
life = problem.phase("life", t0=0, tf=10)
b = life.state("b", initial=100, final=0)
c = life.control("c")
life.dynamics({b: 0.05 * b - c})
problem.maximize(life.integral(sp.exp(-0.01 * life.t) * sp.log(c)))

_weight = (1 - math.exp(-0.1)) / 0.01
EXPECTED = _weight * math.log(100 / _weight) + 0.04 * (1 - 1.1 * math.exp(-0.1)) / 0.01**2
RTOL = 1e-6
