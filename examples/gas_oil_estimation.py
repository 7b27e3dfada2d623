"""Fit three reaction rates to measurements of gas oil cracking into gasoline.

There is no control: the unknowns are parameters, and the cost lies at the times of the samples.
From Dolan, Moré and Munson, Benchmarking Optimization Software with COPS 3.0 (2004).
"""

from pathlib import Path

import numpy as np

import ocgen

path = Path(__file__).parent / "data" / "gas_oil.csv"
data = np.genfromtxt(path, delimiter=",", names=True, case_sensitive="lower", encoding="utf-8-sig")
times, oil, gasoline = data["t"], data["y1"], data["y2"]

problem = ocgen.Problem("gas_oil_estimation")
p1, p2, p3 = (problem.parameter(name, bounds=(0, None), guess=0) for name in ("p1", "p2", "p3"))

cracking = problem.phase("cracking", t0=0, tf=0.95)
y1 = cracking.state("y1", initial=1, guess=lambda t: np.interp(t, times, oil))
y2 = cracking.state("y2", initial=0, guess=lambda t: np.interp(t, times, gasoline))

cracking.dynamics({y1: -(p1 + p3) * y1**2, y2: p1 * y1**2 - p2 * y2})
samples = zip(times, oil, gasoline, strict=True)
problem.minimize(sum(cracking.at((y1 - a) ** 2 + (y2 - b) ** 2, t) for t, a, b in samples))

if __name__ == "__main__":
    solution = problem.solve()
    print(f"Sum of squares: {solution.objective:.6e}")
    print(f"Rates: {solution.value([p1, p2, p3]).round(4)}")
