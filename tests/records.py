"""Solutions made from closed forms, so that results are tested apart from the solver."""

import numpy as np
from numpy.polynomial import legendre

from ocgen.results.curves import Curves
from ocgen.results.record import PhaseRecord, Quantity, Record
from ocgen.results.solution import Solution
from ocgen.status import Status
from ocgen.transcription.schemes import SCHEMES, rule

SWITCH = (17**0.5 - 2) / 1.5
LANDING = SWITCH + 17**0.5 / 1.5


def quantity(name, unit="", low=-np.inf, high=np.inf):
    return Quantity(name, unit, low, high)


def phase_record(name, t0, tf, states, controls, costates=None, paths=None, method="radau-right"):
    """`states` and `controls` map quantities, and `paths` names, to functions of time."""
    breaks, count = np.array([0, 0.25, 0.6, 1]), 4

    def within(local):
        return breaks[:-1, None] + np.diff(breaks)[:, None] * (local + 1) / 2

    def values(functions, fractions):
        times = t0 + fractions * (tf - t0)
        return np.array([f(times) + 0 * times for f in functions]).reshape(-1, *times.shape)

    def curves(functions):
        local = legendre.leggauss(count + 1)[0]
        fit = np.linalg.inv(legendre.legvander(local, count))
        return Curves(breaks, values(functions, within(local)) @ fit.T)

    fractions = np.unique(np.append(within(rule(SCHEMES[method], count).points), [0, 1]).round(15))
    variables, paths = states | controls, paths or {}
    return PhaseRecord(
        name=name,
        t0=t0,
        tf=tf,
        states=tuple(states),
        controls=tuple(controls),
        method=method,
        points=np.full(3, count),
        errors=np.array([1e-9, 3e-7, 2e-8]),
        fractions=fractions,
        values=values(variables.values(), fractions),
        curves=curves(variables.values()),
        costates=curves(costates or [np.cos] * len(states)),
        hamiltonian=curves([lambda t: 0]),
        path_multipliers=curves(paths.values()),
        path_handles={name: [row] for row, name in enumerate(paths)},
    )


def solution_of(*phases, **changes):
    fields = {
        "problem": "lander",
        "success": True,
        "status": Status.SOLVED,
        "message": "Solved.",
        "objective": 2 * 17**0.5,
        "iterations": 12,
        "rounds": 2,
        "mesh_error": 3e-7,
        "linear_solver": "mumps",
        "timings": {"callbacks": 0.001, "solver": 0.01, "total": 0.02},
        "constants": {"g": 1.5},
        "parameters": (quantity("mass", "kg", 0),),
        "parameter_values": np.array([0.1 + 0.2]),
        "phases": phases,
        "point_multipliers": {"soft": [-0.25, 4.0]},
        "restart": {"x": np.arange(3.0)},
    }
    return Solution(Record(**fields | changes))


def lander(method="radau-right", **changes):
    """The moon lander's optimum: a fall with no control, then a burn at full thrust."""
    h, v = quantity("h", "m", 0, 20), quantity("v", "m/s", -10, 10)
    costates = [lambda t: -3 / 17**0.5, lambda t: -1 + 3 / 17**0.5 * (t - SWITCH)]
    falling = {h: lambda t: 10 - 2 * t - 0.75 * t**2, v: lambda t: -2 - 1.5 * t}
    braking = {h: lambda t: 0.75 * (t - LANDING) ** 2, v: lambda t: 1.5 * (t - LANDING)}
    thrust = {quantity("thrust", "m/s²", 0, 3): lambda t: 3}
    return solution_of(
        phase_record("fall", 0, SWITCH, falling, {}, costates, method=method),
        phase_record(
            "burn", SWITCH, LANDING, braking, thrust, costates, {"glare": lambda t: t}, method
        ),
        **changes,
    )


def waves(names, **changes):
    """One phase, whose states are sines."""
    states = {
        quantity(name): lambda t, k=k: 10.0 ** (k % 9 - 3) * np.sin(t + k)
        for k, name in enumerate(names)
    }
    return solution_of(phase_record("wave", 0, 3, states, {}), **changes)
