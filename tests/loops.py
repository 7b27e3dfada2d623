"""Problems for controllers, and exact answers for the linear one."""

from functools import cache

import numpy as np
import sympy as sp
from scipy.linalg import expm

import ocgen

PERIOD, PARTS = 0.1, 15
A, B = np.array([[0, 1], [-1, -0.2]]), np.array([[0], [1.0]])
EFFORT, FINAL = 0.1, 3.0
OPEN = 1e20


@cache
def spring():
    """Every limit is open, and every further cost is zero, until a constant says otherwise."""
    problem = ocgen.Problem("spring")
    goal = problem.signal("goal", [0], [0], interpolation="step")
    force, speed, slew = (problem.constant(name, OPEN) for name in ("force", "speed", "slew"))
    run = problem.phase("run", t0=0, tf=PERIOD * PARTS)
    x = run.state("x", size=2, initial=[1, 0], bounds=([None, -speed], [None, speed]))
    u = run.control("u", bounds=(-force, force), hold=PARTS)
    run.dynamics({x: sp.Matrix(A) @ x + sp.Matrix(B) * u})
    run.subject_to((-slew, run.rate(u), slew))
    moves = problem.constant("jitter", 0) * run.rate(u) ** 2
    miss = (x[0] - goal) ** 2 + x[1] ** 2
    problem.minimize(run.integral(miss + EFFORT * u**2 + moves) + FINAL * run.final(miss))
    return problem.compile()


def sampled():
    """Over one period: the map of (x, u, goal), and the cost's matrix (Van Loan, 1978)."""
    rates, miss = np.zeros((4, 4)), np.array([[1, 0, 0, -1], [0, 1, 0, 0], [0, 0, EFFORT**0.5, 0]])
    rates[:2, :3] = np.hstack([A, B])
    both = expm(PERIOD * np.block([[-rates.T, miss.T @ miss], [0 * rates, rates]]))
    return both[4:, 4:], both[4:, 4:].T @ both[:4, 4:]


def moved(state, controls):
    return sampled()[0][:2, :3] @ np.append(state, controls)


def riccati(goals):
    """The first control's gain on (x, 1), with a goal for each part and one for the end."""
    step, cost = sampled()
    miss = np.array([[1, 0, -goals[-1]], [0, 1, 0]])
    ahead = FINAL * miss.T @ miss
    for goal in goals[-2::-1]:
        lift = np.diag([1, 1, 1, goal])  # from (x, u, 1)
        following = np.vstack([(step @ lift)[:2], [0, 0, 0, 1]])
        whole, kept = lift @ cost @ lift + following.T @ ahead @ following, [0, 1, 3]
        gain = -whole[2, kept] / whole[2, 2]
        ahead = whole[np.ix_(kept, kept)] + np.outer(whole[kept, 2], gain)
    return gain


def least_squares(state):
    """The cost for a goal of zero as |matrix @ controls - target|²."""
    step, cost = sampled()
    root, now = np.linalg.cholesky(cost[:3, :3]).T, np.zeros((2, PARTS + 1))
    now[:, -1], rows = state, []
    for part in range(PARTS):
        both = np.vstack([now, np.eye(PARTS + 1)[part]])
        rows.append(root @ both)
        now = step[:2, :3] @ both
    whole = np.vstack([*rows, FINAL**0.5 * now])
    return whole[:, :-1], -whole[:, -1]


def cart_pole_rates(x, angle, v, spin, force, pole=0.1, sin=np.sin, cos=np.cos):
    """The angle is from upright."""
    s, c = sin(angle), cos(angle)
    pace = (force + pole * s * (9.81 * c - 0.8 * spin**2)) / (1 + pole * s**2)
    return [v, spin, pace, (9.81 * s + pace * c) / 0.8]


@cache
def cart_pole():
    """With no initial values, so its first plan is to stand still."""
    problem = ocgen.Problem("cart_pole")
    run = problem.phase("run", t0=0, tf=2)
    x, angle, v, spin = states = [run.state(name) for name in ("x", "angle", "v", "spin")]
    force = run.control("force", bounds=(-25, 25), hold=40)
    rates = cart_pole_rates(*states, force, sin=sp.sin, cos=sp.cos)
    run.dynamics(dict(zip(states, rates, strict=True)))
    run.subject_to(x <= problem.constant("wall", OPEN), penalty=1e12)
    goal = problem.constant("goal", 0)
    miss = 10 * (x - goal) ** 2 + 20 * (1 - sp.cos(angle)) + 0.1 * (v**2 + spin**2)
    problem.minimize(run.integral(miss + 0.01 * force**2) + run.final(miss))
    return problem.compile()


def slopes(controller, state, step=1e-5, **arguments):
    """Of a first step's controls, by central differences."""

    def first(at):
        controller.reset()
        return controller.step(at, **arguments)

    shifts = step * np.eye(len(state))
    return np.transpose([(first(state + d) - first(state - d)) / (2 * step) for d in shifts])
