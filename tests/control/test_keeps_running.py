"""Bad measurements, failed steps, bad input and threads."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from loops import PARTS, PERIOD, cart_pole, moved, spring

import ocgen

both_modes = pytest.mark.parametrize("iterations", [None, 1, 5])
LIMITS = {"force": 1, "speed": 0.5}
DAYS = pd.date_range("2024-01-01", periods=2)


@both_modes
@pytest.mark.parametrize("excess", [4e-8, 0.05])
def test_a_measurement_may_lie_outside_its_bounds(iterations, excess):
    controller = spring().controller(iterations=iterations, constants=LIMITS)
    state = [0.1, 0.5 + excess]
    controls = controller.step(state, constants={"goal": 5})
    assert controller.success
    assert controller.solution["x"][:, 0].tolist() == state
    assert moved(state, controls)[1] == pytest.approx(0.5, abs=2e-3)


@both_modes
def test_a_failed_step_goes_on_with_the_last_good_plan(iterations):
    controller = spring().controller(iterations=iterations, constants=LIMITS)
    first = controller.step([0.5, 0])
    plan = controller.solution
    for step in range(1, PARTS + 3):
        controls = controller.step([0, 3])
        assert (controller.success, controller.status) == (False, "infeasible")
        assert controls == pytest.approx(plan.sample("u", [PERIOD * min(step, PARTS - 0.5)]))
    assert controller.solution is plan
    assert not controller.gain.any()
    assert controller.step([0.5, 0]) == pytest.approx(first, abs=1e-7)
    assert controller.success


def test_the_fallback_keeps_to_the_bounds_of_now():
    controller = spring().controller(constants=LIMITS)
    assert controller.step([0, 3]).tolist() == [0]
    assert not controller.solution.success
    assert controller.step([0, -0.45]).tolist() == [pytest.approx(1)]
    assert controller.step([0, 3], constants={"force": 1e-3}).tolist() == [1e-3]


@both_modes
@pytest.mark.parametrize("absurd", [1e3, 1e30, 1.7e308])
def test_it_recovers_from_an_absurd_measurement(iterations, absurd):
    controller, state = cart_pole().controller(iterations=iterations), [0.1, 0.1, 0, 0]
    expected = cart_pole().controller().step(state)
    controller.step(state)
    for signs in ([1, 1, 1, 1], [0, 0, 0, -1]):
        assert abs(controller.step(absurd * np.array(signs))[0]) <= 25
    for _ in range(6):
        controls = controller.step(state, t=1)
        assert controller.success
    assert controls == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("state", "arguments", "words"),
    [
        (np.array([1, np.nan]), {}, r"'x\[1\]' is nan"),
        (np.array([np.inf, 0]), {"constants": {"force": 0.1}, "t": 9}, r"'x\[0\]' is inf"),
        (np.ones(3), {}, r"3 value\(s\), and needs 2: 'x\[0\]', 'x\[1\]'"),
        (1.0, {}, "needs 2"),
        (np.eye(2), {}, "row of real numbers"),
        (["a", "b"], {}, "row of real numbers"),
        ([1j, 0], {}, "row of real numbers"),
        ([1, None], {}, r"'x\[1\]' is nan"),
        ({"x[0]": 1}, {}, r"lacks 'x\[1\]'"),
        ({"x": [1, 0], "u": 0}, {}, "'u' is not a state"),
        ({"x": 1}, {}, "'x' needs 2"),
        (pd.DataFrame({"x[0]": [1], "y": [0]}), {}, "'y' is not a state"),
        ([1, 0], {"t": 10**400}, "t must be"),
        ([1, 0], {"t": np.datetime64("2024-01-01")}, "t has dates"),
        ([1, 0], {"constants": {"goal": pd.Series([1, 2], DAYS)}}, "'goal' has dates"),
        ([1, 0], {"constants": {"goal": (DAYS.strftime("%F"), [1, 2])}}, "'goal' has dates"),
        ([1, 0], {"t": np.nan, "constants": {"force": 0.1}}, "t must be"),
        ([1, 0], {"constants": {"goal": 3, "forse": 1}}, "Did you mean 'force'"),
        ([1, 0], {"constants": {"goal": 3, "force": -1}}, "No value lies in the range"),
        ([1, 0], {"constants": {"force": 0.1, "goal": ([0, 1], [0, np.nan])}}, "missing"),
    ],
)
def test_bad_input_changes_nothing(state, arguments, words):
    troubled, calm = (spring().controller(mesh=ocgen.Mesh(PARTS, 2)) for _ in range(2))
    troubled.step([1, 0]), calm.step([1, 0])
    with pytest.raises(ocgen.ModelError, match=words):
        troubled.step(state, **arguments)
    assert troubled.step([1, 1]).tolist() == calm.step([1, 1]).tolist()
    assert troubled.solution.t[0] == PERIOD


def test_every_form_of_a_state_is_the_same():
    controller, x = spring().controller(), sp.Matrix(sp.symbols("x[0] x[1]"))
    forms = [
        (2, 1),
        np.array([[2], [1]]),
        np.array([2, 9, 1], dtype=float)[::2],
        np.float32([2, 1]),
        {"x": [2, 1]},
        {"x[1]": 1, "x[0]": 2},
        {x.as_immutable(): sp.Matrix([2, 1])},
        pd.Series({"x[1]": 1, "x[0]": 2}),
    ]
    found = []
    for form in forms:
        controller.reset()
        found.append(controller.step(form))
    assert len({controls[0] for controls in found}) == 1
    assert len({id(controls) for controls in found}) == len(forms)


def test_reset_forgets_all_but_the_constants():
    controller = cart_pole().controller(iterations=1)
    assert (controller.success, controller.status, controller.period) == (False, None, 0.05)
    states = np.random.default_rng(0).normal(0, 0.4, (30, 4))
    first = [controller.step(state, constants={"goal": 1})[0] for state in states]
    controller.reset()
    with pytest.raises(ocgen.OcgenError, match="Call step first"):
        _ = controller.solution
    again = [
        (controller.step(state)[0], controller.gain, controller.solution)[0] for state in states
    ]
    assert again == first
    assert controller.solution.t[0] == pytest.approx(29 * 0.05)


def test_controllers_in_threads_do_not_disturb_each_other():
    def run(seed):
        controller = spring().controller(constants=LIMITS | {"goal": seed})
        return [controller.step(x)[0] for x in np.random.default_rng(seed).normal(0, 0.3, (200, 2))]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == list(map(run, range(4)))


def test_the_plan_is_a_solution_like_any_other(tmp_path):
    controller = spring().controller(constants=LIMITS)
    controller.step([1, 0.2], t=5, constants={"goal": ([0, 5.7], [0, 1])})
    plan = controller.solution
    assert plan.constants == {"force": 1, "speed": 0.5, "slew": 1e20, "jitter": 0}
    assert plan.sample("goal", [5.6, 5.8]).tolist() == [0, 1]
    assert plan.simulate().error < 1e-5
    plan.save(tmp_path / "plan.npz")
    for copy in (ocgen.load(tmp_path / "plan.npz"), pickle.loads(pickle.dumps(plan))):
        assert copy["x"].tolist() == plan["x"].tolist()
    assert spring().solve(guess=plan).success
    with pytest.raises(ocgen.OcgenError, match=r"controller\.gain"):
        plan.sensitivity("force")
    with pytest.raises(ocgen.OcgenError, match="cannot be copied"):
        pickle.dumps(controller)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"iterations": 0}, "from 1 up"),
        ({"iterations": True}, "from 1 up"),
        ({"iteration": 1}, "Did you mean 'iterations'"),
        ({"mesh": 20}, "must be an ocgen.Mesh"),
        ({"options": {"hessian_approximation": "exact"}}, "that solver alone"),
        ({"options": {"max_wall_time": 1}}, "use iterations="),
        ({"constants": {"the horizon's clock": 1}}, "has no constant"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ocgen.ModelError, match=words):
        spring().controller(**arguments)


@pytest.mark.parametrize(
    ("times", "holds", "phases", "words"),
    [
        ({"t0": 0, "tf": (1, 2)}, [4], 1, "duration of phase 'p0' is free. Fix it"),
        ({"duration": 1}, [4], 1, "t0 of phase 'p0' is free"),
        ({"t0": 0, "tf": 1}, [4], 2, "'p0', 'p1'. State its horizon as one phase"),
        ({"t0": 0, "tf": 1}, [None], 1, r"control\('u0', hold=20\)"),
        ({"t0": 0, "tf": 1}, [4, 2], 1, "'u0' and 'u1' are held on different parts"),
    ],
)
def test_a_problem_that_cannot_be_a_controller_says_what_to_change(times, holds, phases, words):
    problem = ocgen.Problem("unfit")
    for number in range(phases):
        phase = problem.phase(f"p{number}", **times)
        controls = [phase.control(f"u{k}", hold=hold) for k, hold in enumerate(holds)]
        phase.dynamics({phase.state("x", initial=0): sum(controls)})
    with pytest.raises(ocgen.ModelError, match=words):
        problem.controller()
