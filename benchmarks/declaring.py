"""How declaring, building and solving grow with size: python -m benchmarks.declaring

A chain of masses is declared in vectors, and built with an empty cache. Then a battery trades on
hourly prices, with plain and with held controls. Times are CPU seconds, the compiler's included.
"""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.optimize import linprog

import ocgen


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    before = sum(os.times()[2:4]) + time.process_time()
    return action(), sum(os.times()[2:4]) + time.process_time() - before


def chain(states: int) -> ocgen.Problem:
    problem, n = ocgen.Problem("chain"), states // 2
    stiffness = problem.constant("stiffness", np.linspace(1, 2, n))
    run = problem.phase("run", t0=0, tf=1)
    x = run.state("x", size=n, initial=np.linspace(0, 1, n), bounds=(-2, 2))
    v, u = run.state("v", size=n, initial=0), run.control("u", bounds=(-1, 1), hold=10)
    springs = sp.Matrix(sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)).toarray().astype(int))
    push = sp.Matrix([u, *[0] * (n - 1)])
    run.dynamics({x: v, v: stiffness.multiply_elementwise(springs @ x) + push})
    run.subject_to((-1, v, 1), penalty=100)
    problem.minimize(run.integral(x.dot(x) + u**2))
    return problem


def battery(prices: np.ndarray, hold: int | None) -> ocgen.CompiledProblem:
    problem = ocgen.Problem("battery")
    price = problem.signal("price", np.arange(len(prices)), prices, interpolation="step")
    year = problem.phase("year", t0=0, tf=len(prices))
    energy = year.state("energy", initial=0, bounds=(0, 4))
    power = year.control("power", size=2, bounds=(0, 1), hold=hold)
    year.dynamics({energy: 0.9 * power[0] - power[1]})
    problem.minimize(year.integral(price * (power[0] - power[1])))
    return problem.compile()


def programme(prices: np.ndarray) -> float:
    hours, eye = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack([-0.9 * eye, eye, eye - sparse.eye(hours, k=-1)])
    bounds = [(0, 1)] * 2 * hours + [(0, 4)] * hours
    costs = np.concatenate([prices, -prices, 0 * prices])
    return linprog(costs, A_eq=balance, b_eq=np.zeros(hours), bounds=bounds).fun


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["OCGEN_CACHE"] = cache
        chain(2).solve()  # builds the runtime and the solver
        for states in (40, 400):
            problem, declaring = timed(partial(chain, states))
            building = timed(problem.compile)[1]
            print(f"{states} states: declared in {declaring:.2f} s, built in {building:.2f} s")
        for hours in (876, 8760):
            noise = np.random.default_rng(0).normal(0, 8, hours)
            prices = 50 + 20 * np.sin(np.arange(hours) * np.pi / 12) + noise
            for hold in (None, hours):
                solution, seconds = timed(battery(prices, hold).solve)
                miss = abs(solution.objective / programme(prices) - 1)
                print(
                    f"{hours} prices, hold={hold}: {seconds:.2f} s, {solution.iterations} "
                    f"iterations, {miss:.0e} off the linear programme"
                )
