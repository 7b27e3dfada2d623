"""Plans that reach a bound at which the model has no finite slope."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import ocgen

both_modes = pytest.mark.parametrize("iterations", [None, 1])
MESH = ocgen.Mesh(20, 3)


def levels_rates(upper, lower, pump, sqrt):
    return [pump - 0.5 * sqrt(upper), 0.5 * sqrt(upper) - 0.4 * sqrt(lower)]


@cache
def tanks():
    """Torricelli's law. Most plans end with the upper tank dry."""
    problem = ocgen.Problem("tanks")
    run = problem.phase("run", t0=0, tf=20)
    levels = [run.state(name, initial=0, bounds=(0, 2)) for name in ("upper", "lower")]
    pump = run.control("pump", bounds=(0, 1), hold=20)
    run.dynamics(dict(zip(levels, levels_rates(*levels, pump, sp.sqrt), strict=True)))
    miss = levels[1] - problem.constant("goal", 1)
    problem.minimize(run.integral(miss**2 + 0.01 * pump**2))
    return problem.compile()


@both_modes
@pytest.mark.parametrize(("levels", "goal"), [([0, 0], 1), ([1.2, 1.9], 0.2), ([1, 1], 0)])
def test_tanks_may_run_dry(iterations, levels, goal):
    controller = tanks().controller(mesh=MESH, iterations=iterations, constants={"goal": goal})
    noise, statuses = np.random.default_rng(0).normal(0, 0.002, (40, 2)), set()

    def rates(_, levels, pump):
        return levels_rates(*levels, pump, lambda level: np.sqrt(max(level, 0)))

    for error in noise:
        controls = controller.step(levels + error)
        statuses.add(controller.status)
        levels = solve_ivp(rates, (0, 1), levels, args=tuple(controls), rtol=1e-8).y[:, -1]
    assert levels[1] == pytest.approx(goal, abs=0.01)
    # A linearised root drains even a dry tank, so that one iteration may find no plan.
    assert "invalid number" not in statuses if iterations else statuses == {"solved"}


def test_a_measurement_past_an_edge_is_taken_to_be_on_it():
    controller = tanks().controller(mesh=MESH)
    on_it = controller.step([0, 1.3])
    controller.reset()
    assert controller.step([-0.01, 1.3]) == on_it
    assert controller.success
    assert controller.gain[0, 0] == 0 > controller.gain[0, 1]


def advertising(effect, cost, limit):
    problem = ocgen.Problem("advertising")
    run = problem.phase("run", t0=0, tf=10)
    share, effort = run.state("share", initial=0.9), run.control("u", bounds=(0, limit), hold=20)
    run.dynamics({share: effect(effort) * (1 - share) - 0.2 * share})
    problem.minimize(run.integral((share - 0.3) ** 2 + 0.01 * cost(effort)))
    return problem


@both_modes
def test_the_root_of_a_control_acts_as_a_control_with_a_square(iterations):
    rooted = advertising(sp.sqrt, lambda u: u, 4).controller(mesh=MESH, iterations=iterations)
    smooth = advertising(lambda u: u, lambda u: u**2, 2).solve(mesh=MESH, refine=False)
    for _ in range(20):
        rooted.step([0.9], t=0)
    assert rooted.status == "solved"
    assert smooth["u"].min() < 1e-6 < smooth["u"].max()
    assert np.sqrt(rooted.solution["u"]) == pytest.approx(smooth["u"], abs=1e-2)
    assert rooted.solution["share"] == pytest.approx(smooth["share"], abs=3e-3)


def test_a_final_value_may_lie_on_an_edge_but_not_past_it():
    problem = ocgen.Problem("drain")
    run = problem.phase("run", t0=0, tf=4)
    level = run.state("level", initial=1, final=problem.constant("last", 0), bounds=(0, 2))
    pump = run.control("pump", bounds=(-1, 1), hold=20)
    run.dynamics({level: pump - 0.1 * sp.sqrt(level)})
    problem.minimize(run.integral(pump**2))
    controller = problem.controller(mesh=MESH)
    controller.step([1])
    assert controller.success
    assert controller.solution["level"][-1] == pytest.approx(0, abs=1e-5)
    with pytest.raises(ocgen.ModelError, match=r"'level'.*outside its bounds"):
        controller.step([1], constants={"last": -0.1})


def test_other_bounds_are_met_exactly():
    assert tanks().controller(mesh=MESH).step([0.1, 0.1]) == [1]
