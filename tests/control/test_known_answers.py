"""A controller against LQR, bounded least squares, differences and a plant of SciPy's."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import (
    PARTS,
    PERIOD,
    cart_pole,
    cart_pole_rates,
    least_squares,
    moved,
    riccati,
    slopes,
    spring,
)
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

import ocgen

both_modes = pytest.mark.parametrize("iterations", [None, 1])


@cache
def kept(iterations, force=1e20):
    return spring().controller(iterations=iterations, constants={"force": force})


@both_modes
@pytest.mark.parametrize("size", [1e-9, 1, 1e6])
def test_it_is_the_discrete_regulator(iterations, size):
    controller, state, gain = kept(iterations), size * np.array([0.7, -2]), riccati([0] * 16)[:2]
    controller.reset()
    controller.step([0, 0])
    for _ in range(5):
        controls = controller.step(state)
        assert controller.success
        assert controls == pytest.approx([gain @ state], rel=1e-6, abs=1e-15)
        assert controller.gain == pytest.approx(gain[np.newaxis], rel=1e-6)
        state = moved(state, controls)


@both_modes
@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(-5, 5)), min_size=1, max_size=4))
def test_saturation_is_bounded_least_squares(iterations, states):
    controller = kept(iterations, 0.8)
    controller.reset()
    for state in states:
        exact = lsq_linear(*least_squares(state), (-0.8, 0.8), "bvls", tol=1e-14).x
        (first,) = controller.step(state)
        assert controller.success
        assert abs(first) <= 0.8
        assert first == pytest.approx(exact[0], abs=1e-5)
    plan = controller.solution
    assert plan.sample("u", plan.t[0] + PERIOD * np.arange(PARTS)) == pytest.approx(exact, abs=1e-5)


@both_modes
@pytest.mark.parametrize("start", [0, 1.7e9])
@pytest.mark.parametrize("method", ["radau-right", "radau", "lobatto"])
def test_preview_is_riccatis(iterations, start, method):
    """The jumps fall on the ends of parts, but for the rounding of a clock that adds up periods."""
    goals = np.random.default_rng(0).normal(size=40)
    data = {"goal": (start + PERIOD * np.arange(40), goals)}
    mesh = ocgen.Mesh(PARTS, 3, method)
    controller = spring().controller(mesh=mesh, iterations=iterations, constants=data)
    state, now = np.array([1.0, 0]), start
    for step in range(20):
        controls = controller.step(state, t=now if step < 10 else None)
        exact = riccati(goals[step : step + PARTS + 1]) @ [*state, 1]
        assert controls == pytest.approx([exact], abs=2e-6)
        state, now = moved(state, controls), now + PERIOD


@both_modes
def test_a_cost_on_moves_counts_from_the_last_control(iterations):
    controller = spring().controller(iterations=iterations, constants={"jitter": 0.02})
    state, last, steps = np.array([1.0, 0]), None, np.diff(np.eye(PARTS + 1), axis=0)
    for _ in range(4):
        matrix, target = least_squares(state)
        moves = (0.02 / PERIOD) ** 0.5 * steps[last is None :]
        exact = np.linalg.lstsq(
            np.vstack([matrix, moves[:, 1:]]), np.append(target, -moves[:, 0] * (last or 0))
        )[0]
        (last,) = controller.step(state)
        assert last == pytest.approx(exact[0], rel=1e-6)
        state = moved(state, last)


@both_modes
def test_a_limit_on_moves_counts_from_the_last_control(iterations):
    controller = spring().controller(iterations=iterations, constants={"slew": 2})
    controls = [controller.step(state)[0] for state in ([0, 0], [0, 9], [0, 9], [0, -30])]
    assert controls == pytest.approx([0, -0.2, -0.4, -0.2], abs=1e-7)
    assert controller.gain == pytest.approx(np.zeros((1, 2)), abs=1e-6)
    controller.reset()
    assert controller.step([0, 9])[0] < -1


@both_modes
@pytest.mark.parametrize(
    ("compiled", "constants", "state"),
    [
        (cart_pole, {}, [0.2, 0.1, -0.5, 0.2]),
        (spring, {"force": 0.9}, [1.5, -0.8]),
        (spring, {"speed": 0.5}, [1.5, -0.3]),
        (spring, {"slew": 1}, [1.5, 1]),
    ],
)
def test_the_gain_is_the_derivative(iterations, compiled, constants, state):
    controller = compiled().controller(iterations=iterations, constants=constants)
    expected = slopes(controller, np.array(state), 1e-3 if compiled is spring else 1e-4)
    controller.reset()
    controller.step(state)
    assert np.abs(expected).max() > 0.1
    assert controller.gain == pytest.approx(expected, rel=1e-4, abs=1e-5)


def closed_loop(controller, state, steps, noise):
    """The plant's pole is half as heavy again as the model's, and its goal moves once."""
    random, cost = np.random.default_rng(0), 0
    for step in range(steps):
        goal = float(step >= steps / 2)
        measured = state + noise * random.normal(size=4)
        (force,) = controller.step(measured, constants={"goal": goal})
        assert controller.success
        cost += 10 * (state[0] - goal) ** 2 + 20 * (1 - np.cos(state[1])) + 0.01 * force**2
        rates = lambda _, x, force=force: cart_pole_rates(*x, force, pole=0.15)  # noqa: E731
        state = solve_ivp(rates, (0, controller.period), state, rtol=1e-8).y[:, -1]
    return state, cost


def test_a_real_time_iteration_controls_as_well_as_converged_steps():
    costs = []
    for iterations in (None, 1, 3):
        controller = cart_pole().controller(iterations=iterations)
        state, cost = closed_loop(controller, np.array([0, 0.6, 0, 0]), 160, 0.002)
        assert state == pytest.approx([1, 0, 0, 0], abs=0.05)
        assert controller.iterations <= (iterations or 10)
        costs.append(cost)
    assert costs[1:] == pytest.approx([costs[0]] * 2, rel=0.03)


@pytest.mark.parametrize("wall", [1e20, 0.5])
def test_a_pendulum_that_hangs_quite_still_is_swung_up(wall):
    """That is a maximum of the cost, where every slope is zero."""
    controller = cart_pole().controller(constants={"wall": wall})
    controller.step(hanging := np.array([0, np.pi, 0, 0]))
    assert controller.solution.objective < 0.6 * (2 * 40 + 40)
    state, _ = closed_loop(controller, hanging, 200, 0)
    assert [state[0], np.cos(state[1])] == pytest.approx([min(wall, 1), 1], abs=0.02)


def test_steps_at_one_time_converge_on_the_optimum():
    state, capped = [0, 0.5, 0, 0], cart_pole().controller(iterations=1)
    capped.step(state)
    assert (capped.success, capped.status, capped.iterations) == (True, "iteration limit", 1)
    for _ in range(10):
        controls = capped.step(state, t=0)
    assert capped.status == "solved"
    assert controls == pytest.approx(cart_pole().controller().step(state), rel=1e-7)
