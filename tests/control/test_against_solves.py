"""Whatever can be declared means in a step what it means in a solve from that state and time."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import slopes
from scipy.optimize import minimize_scalar

import ocgen

UNEVEN = [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1]


@cache
def everything():
    """A solve has no control before its start, so no rate of a held control is used."""
    problem = ocgen.Problem("everything")
    now, start = problem.constant("now", 0), problem.constant("start", [0.5, 0, 0])
    wind = problem.signal("wind", np.arange(12), np.sin(np.arange(12)) / 4, interpolation="cubic")
    trim = problem.parameter("trim", bounds=(-1, 1))
    run = problem.phase("run", t0=now, duration=3)
    x = run.state("x", initial=start[0], final=wind)
    v, lag = run.state("v", initial=start[1]), run.state("lag", initial=start[2])
    u, drag = run.control("u", size=2, bounds=(-2, 2), hold=UNEVEN), run.control("drag")
    smooth = run.control("smooth")
    run.dynamics({x: v + wind, lag: 30 * (u[0] - lag)})
    run.implicit_dynamics([(2 + sp.cos(x)) * run.rate(v) - lag - u[1] - smooth + drag - trim])
    run.subject_to(sp.Eq(drag + drag**3, v))
    run.subject_to(sp.Abs(v) <= 0.6)
    run.subject_to(x + u[1] <= 0.8, penalty=3)
    problem.subject_to(run.integral(u[1] ** 2) <= 0.05)
    problem.subject_to(run.at(x, now + 1.5) >= run.initial(x) - 0.4, penalty=20)
    cost = x**2 + 0.1 * u.dot(u) + 0.05 * sp.Abs(u[0]) + smooth**2 + run.rate(smooth) ** 2
    ends = run.final((v - sp.sin(run.t) / 5) ** 2) + trim**2
    problem.maximize(-run.integral(cost * (1 + run.tf - run.t)) - ends)
    return problem.compile()


@cache
def controller_of_everything(method):
    return everything().controller(mesh=ocgen.Mesh(20, 3, method))


@pytest.mark.parametrize("method", ["radau-right", "radau"])
@settings(max_examples=6)
@given(st.floats(0, 8), st.tuples(*[st.floats(-0.45, 0.45)] * 3))
def test_a_step_is_a_solve(method, now, state):
    controller = controller_of_everything(method)
    controller.reset()
    controls = controller.step(state, t=now)
    solution = everything().solve(
        mesh=ocgen.Mesh(20, 3, method),
        refine=False,
        constants={"now": now, "start": state},
        tolerance=1e-9,
    )
    assert controller.status == "solved"
    assert controls == pytest.approx(solution["u"][:, 0], abs=1e-5)
    assert controller.solution.objective == pytest.approx(solution.objective, rel=1e-6)
    assert controller.solution.costate("x") == pytest.approx(solution.costate("x"), abs=1e-3)


def test_a_constant_that_sets_the_horizon_cannot_change():
    with pytest.raises(ocgen.ModelError, match="'now' sets a time"):
        controller_of_everything("radau").step([0, 0, 0], constants={"now": 1})


@cache
def tank():
    problem = ocgen.Problem("tank")
    run = problem.phase("run", t0=0, tf=5)
    level = run.state("level", initial=0)
    flow = run.control("flow", bounds=(-1, 1), initial=0.5, hold=10)
    run.dynamics({level: flow})
    run.subject_to(level <= 1, penalty=problem.constant("weight", 1))
    run.subject_to(level**3 >= -8)
    run.subject_to(run.rate(flow) <= 0.4)
    problem.minimize(run.integral((level - problem.constant("goal", 2)) ** 2))
    return problem.compile()


@pytest.mark.parametrize("iterations", [None, 1])
@pytest.mark.parametrize("weight", [1e-3, 1, 1e3, 1e6, 1e9, 1e15])
def test_a_soft_limit_works_at_any_weight(iterations, weight):
    controller, level = tank().controller(iterations=iterations), 4.0
    levels = []
    for _ in range(60):
        level += controller.step([level], constants={"weight": weight})[0] * controller.period
        assert controller.success
        levels.append(level)
    cost = lambda x: (x - 2) ** 2 + weight * max(x - 1, 0)  # noqa: E731
    assert levels[0] == pytest.approx(3.5)
    assert level == pytest.approx(minimize_scalar(cost, (0, 3), tol=1e-12).x, abs=1e-5)


def test_a_plan_pays_the_declared_weight():
    controller = tank().controller(constants={"weight": 1e15})
    controller.step([2])
    assert controller.solution.objective == pytest.approx(0.5e15, rel=1e-6)


def test_the_first_move_counts_from_a_controls_initial_value():
    assert tank().controller().step([-1]) == pytest.approx([0.5 + 0.4 * 0.5])


def test_a_broken_constraint_on_states_waits_for_the_end_of_the_first_part():
    controller = tank().controller(constants={"goal": -9})
    assert controller.step([-2.2]) == pytest.approx([0.4], rel=1e-6)
    assert controller.success


@cache
def shaken():
    problem = ocgen.Problem("shaken")
    run = problem.phase("run", t0=0, tf=problem.constant("horizon", 20))
    x, v, u = run.state("x", initial=1), run.state("v", initial=0), run.control("u", hold=5)
    run.dynamics({x: v, v: u - 9 * x - problem.constant("damping", 0.1) * v})
    problem.minimize(run.integral(x**2 + v**2 + 0.1 * u**2))
    return problem.compile()


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
@pytest.mark.parametrize(
    ("constants", "most_points"),
    [({"horizon": 0.3}, 15), ({"horizon": 20}, 400), ({"horizon": 2, "damping": 1e6}, 25)],
)
def test_the_mesh_follows_the_model(constants, most_points):
    controller, solution = (
        shaken().controller(constants=constants),
        shaken().solve(constants=constants),
    )
    assert controller.step([1, 0]) == pytest.approx([solution["u"][0]], rel=2e-4, abs=1e-7)
    assert len(controller.solution.t) - 1 <= most_points


def test_a_mesh_that_stays_too_coarse_gets_a_warning(monkeypatch):
    monkeypatch.setattr("ocgen.control.meshes.MOST_POINTS", 100)
    with pytest.warns(ocgen.OcgenWarning, match="Pass a finer mesh="):
        shaken().controller()


def test_a_plant_with_no_declared_start_is_scaled_by_its_operating_point():
    """The default guess divides by zero, and says nothing of the heater's size."""
    problem = ocgen.Problem("heated")
    run = problem.phase("run", t0=0, tf=600)
    warmth, level = run.state("warmth"), run.state("level")
    heat, flow = (
        run.control(n, hold=20, bounds=(0, b)) for n, b in (("heat", 1e6), ("flow", 0.01))
    )
    warming = (flow * (300 - warmth) + heat / 4.18e6) / level
    run.dynamics({warmth: warming, level: flow - 0.002 * sp.sqrt(level)})
    miss = (warmth - 360) ** 2 + 100 * (level - 1.5) ** 2
    problem.minimize(run.integral(miss + 1e-11 * heat**2 + 1e4 * flow**2))
    capped, converged = problem.controller(iterations=1), problem.controller()
    for _ in range(8):
        controls = capped.step([359, 1.4], t=0)
    assert controls == pytest.approx(converged.step([359, 1.4]), rel=1e-6)
    gain = converged.gain
    assert gain == pytest.approx(slopes(converged, np.array([359, 1.4]), 1e-4), rel=1e-4)


@pytest.mark.parametrize("iterations", [1, 2, 3, 4, 25])
def test_capped_steps_get_past_a_model_that_is_infeasible(iterations):
    """Near the first plan there are too few infected for any control to keep the limit."""
    problem = ocgen.Problem("epidemic")
    run = problem.phase("run", t0=0, tf=120)
    healthy, ill = run.state("healthy", initial=8e7), run.state("ill", initial=1e4, bounds=(0, 5e5))
    care = run.control("care", bounds=(0, 0.8), hold=20)
    caught = 0.3 * (1 - care) * healthy * ill / 8e7
    run.dynamics({healthy: -caught, ill: caught - 0.1 * ill})
    problem.minimize(run.integral(care**2))
    capped, state = problem.controller(iterations=iterations), [7.79e7, 3.5e5]
    for _ in range(15):
        controls = capped.step(state, t=0)
        assert capped.iterations <= iterations
    assert controls == pytest.approx(problem.controller().step(state), rel=1e-5)


def test_a_jump_that_plans_cannot_see_gets_a_warning():
    problem = ocgen.Problem("friction")
    run = problem.phase("run", t0=0, tf=1)
    v, u = run.state("v", initial=1), run.control("u", hold=2)
    run.dynamics({v: u - sp.sign(v) / 10})
    problem.minimize(run.integral(u**2 + (v - 2) ** 2))
    with pytest.warns(ocgen.OcgenWarning, match="may not be optimal.*'v'"):
        problem.controller()
