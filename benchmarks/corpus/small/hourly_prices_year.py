"""A store trades for a year at prices that hold for an hour each. The value is the exact linear programme's (SciPy)."""

import numpy as np
import sympy as sp

import ocgen

hours = np.arange(8761)
prices = np.round(40 + 15 * np.sin(2 * np.pi * (hours - 9) / 24) + 8 * np.sin(2 * np.pi * hours / 12) + 6 * np.sin(hours**2.0), 2)

problem = ocgen.Problem("hourly_prices_year")
year = problem.phase("year", t0=0, tf=8760)
energy = year.state("energy", initial=0, bounds=(0, 366.2))
buy = year.control("buy", bounds=(0, 50))
sell = year.control("sell", bounds=(0, 36.6))
year.dynamics({energy: 0.85 * buy - sell})
price = ocgen.table("price", hours, prices)(sp.floor(year.t))
problem.minimize(year.integral(price * (buy - sell)))

EXPECTED = -2672006.432
RTOL = 1e-5
