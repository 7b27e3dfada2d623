"""Linear systems under held inputs, worked out exactly with matrix exponentials."""

import numpy as np
from scipy.linalg import expm


def held_step(a, b, weights, length):
    """Over one part: the map of (x, u), and the form that gives the integral of its square."""
    n, size = len(a), len(weights)
    rates = np.zeros((size, size))
    rates[:n] = np.column_stack([a, b])
    # Van Loan, Computing integrals involving the matrix exponential (1978).
    flow = expm(length * np.block([[-rates.T, weights], [np.zeros((size, size)), rates]]))
    return flow[size:, size:][:n], flow[size:, size:].T @ flow[:size, size:]


def held_cost(a, b, weights, start, lengths):
    """The matrix C of the cost z·Cz, where z is 1 and then the single input of each part."""
    state = np.column_stack([start, np.zeros((len(a), len(lengths)))])
    cost = np.zeros((len(lengths) + 1,) * 2)
    for part, length in enumerate(lengths):
        both = np.vstack([state, np.eye(len(cost))[part + 1]])
        step, form = held_step(a, b, weights, length)
        cost, state = cost + both.T @ form @ both, step @ both
    return cost


def minimum(cost):
    inputs = np.linalg.solve(cost[1:, 1:], -cost[1:, 0])
    return cost[0, 0] + cost[0, 1:] @ inputs, inputs
