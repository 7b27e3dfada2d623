"""How expressions follow a constant, against closed forms and against solving again."""

import numpy as np
import pytest
import sympy as sp

import ocgen


def resolved(problem, solution, name, read, step=1e-3):
    """Central differences of whole solves."""
    value = solution.constants[name]
    below, above = (
        read(problem.solve(constants={name: value + change}, tolerance=1e-9))
        for change in (-step, step)
    )
    return (above - below) / (2 * step)


@pytest.fixture(scope="module")
def transfer():
    """Least price T + ∫ u²/2 with x' = u, from 0 to `goal`: u = √(2 price), and T = goal / u."""
    problem = ocgen.Problem("transfer")
    price, goal = problem.constant("price", 2), problem.constant("goal", 3)
    phase = problem.phase("only", t0=0, tf=(0.1, 10))
    x, u = phase.state("x", initial=0, final=goal), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(price * phase.tf + phase.integral(u**2 / 2))
    return problem, phase, x, u, price


@pytest.mark.parametrize("method", ["radau", "lobatto"])
def test_with_a_free_time(transfer, method):
    problem, phase, x, u, price = transfer
    solution = problem.solve(mesh=ocgen.Mesh(3, 4, method))
    points = [phase.tf, phase.final(x), phase.integral(u**2), phase.at(x, 1), price**2]
    assert solution.sensitivity(price, of=points) == pytest.approx(
        [-3 / 8, 0, 1.5, 0.5, 4], abs=1e-6
    )
    assert solution.sensitivity("goal", of=points) == pytest.approx([0.5, 1, 2, 0, 0], abs=1e-6)
    # Times are held, though the mesh stretches.
    t = solution.t
    assert solution.sensitivity(price, of=x) == pytest.approx(t / 2, abs=1e-6)
    assert solution.sensitivity("goal", of="x") == pytest.approx(0 * t, abs=1e-6)
    both = solution.sensitivity(price, of=[price * u, phase.t / phase.tf], times=[0, 0.9, 1.5])
    np.testing.assert_allclose(both, [[3, 3, 3], [0, 0.15, 0.25]], atol=1e-6)
    assert solution.sensitivity(price, of=u, times=0.3) == pytest.approx(0.5)


def test_mistakes(transfer, tmp_path):
    problem = transfer[0]
    solution = problem.solve()
    with pytest.raises(ocgen.ModelError, match="with of="):
        solution.sensitivity("price", times=[0])
    with pytest.raises(ocgen.ModelError, match="'y'"):
        solution.sensitivity("price", of="y")
    with pytest.raises(ocgen.ModelError, match="outside the solution"):
        solution.sensitivity("price", of="x", times=2)
    solution.save(tmp_path / "kept.npz")
    with pytest.raises(ocgen.OcgenError, match="problem's equations"):
        ocgen.load(tmp_path / "kept.npz").sensitivity("price", of="x")
    with pytest.raises(ocgen.OcgenError, match="Only an optimum"):
        problem.solve(options={"max_iter": 1}, check=False).sensitivity("price", of="x")


def test_with_a_switch_that_moves():
    """Rest to rest over 3, at +1 and then -brake: the switch is at √(6 brake / (1 + brake))."""
    problem = ocgen.Problem("sprint")
    brake = problem.constant("brake", 2)
    phase = problem.phase("only", t0=0, tf=(0.1, 10))
    x, v = phase.state("x", initial=0, final=3), phase.state("v", initial=0, final=0)
    u = phase.control("u", bounds=(-brake, 1))
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.tf)
    solution = problem.solve()
    switch = sp.sqrt(6 * brake / (1 + brake))
    speeds = [switch - brake * (t - switch) for t in (2.01, 2.5, 3)]
    expected = [0, 0, *(float(speed.diff(brake).subs(brake, 2)) for speed in speeds)]
    times = [1, 1.99, 2.01, 2.5, 3 - 1e-9]
    assert solution.sensitivity(brake, of=v, times=times) == pytest.approx(expected, abs=1e-5)
    assert solution.sensitivity(brake, of=u, times=times) == pytest.approx(
        [0, 0, -1, -1, -1], abs=1e-5
    )
    assert solution.sensitivity(brake, of=phase.tf) == pytest.approx(-1 / 4, abs=1e-6)


@pytest.mark.parametrize("is_bound", [True, False])
def test_on_a_boundary_arc(is_bound):
    """Bryson and Denham: x = wall (1 - (1 - t / (3 wall))³) until it meets the wall."""
    problem = ocgen.Problem("wall")
    wall = problem.constant("wall", 1 / 9)
    phase = problem.phase("only", t0=0, tf=1)
    x = phase.state("x", initial=0, final=0, bounds=(None, wall if is_bound else None))
    v, u = phase.state("v", initial=1, final=-1), phase.control("u")
    phase.dynamics({x: v, v: u})
    if not is_bound:
        phase.subject_to(x <= wall)
    problem.minimize(phase.integral(u**2 / 2))
    slopes = [(wall * (1 - (1 - t / (3 * wall)) ** 3)).diff(wall) for t in (0.1, 0.2)]
    expected = [*(float(slope.subs(wall, 1 / 9)) for slope in slopes), 1]
    found = problem.solve(tolerance=1e-8).sensitivity(wall, of=x, times=[0.1, 0.2, 0.5])
    assert found == pytest.approx(expected, abs=1e-3)


def test_with_abs_in_the_cost():
    """x' = u - x coasts from -start, and then thrusts in full for -log(1 - start / e)."""
    problem = ocgen.Problem("fuel")
    start = problem.constant("start", 1)
    phase = problem.phase("only", t0=0, tf=1)
    x, u = phase.state("x", initial=-start, final=0), phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u - x})
    problem.minimize(phase.integral(abs(u)))
    solution = problem.solve()
    fuel = solution.sensitivity(start, of=phase.integral(abs(u)))
    # A slope is off by the error of the switch's place, which the objective feels only squared.
    assert fuel == pytest.approx(1 / (np.e - 1), rel=1e-4)
    found = solution.sensitivity(start, of=x, times=[0.3, 0.8])
    assert found == pytest.approx([-np.exp(-0.3), 0], abs=1e-5)


def test_with_an_event():
    """The gain doubles at x = edge, and u = (1 + edge) / 2 throughout."""
    problem = ocgen.Problem("regime")
    edge = problem.constant("edge", 0.5)
    phase = problem.phase("only", t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u * sp.Piecewise((1, x < edge), (2, True))})
    problem.minimize(phase.integral(u**2))
    found = problem.solve().sensitivity(edge, of=[u, x], times=[0.4, 0.9])
    np.testing.assert_allclose(found, [[0.5, 0.5], [0.2, -0.1]], atol=1e-5)


@pytest.fixture(scope="module")
def mixed():
    problem = ocgen.Problem("mixed")
    values = {"end": 2.0, "drag": 0.3, "floor": 1.4, "when": 0.7, "onset": 0.4, "zero": 0.0}
    end, drag, floor, when, onset, zero = (problem.constant(*item) for item in values.items())
    gain = problem.parameter("gain", guess=1)
    first, second = problem.phase("first", t0=0, tf=end / 2), problem.phase("second", tf=end)
    for phase in (first, second):
        x, u = phase.state("x", initial=1 if phase is first else None), phase.control("u")
        wind = sp.Piecewise((0, phase.t < onset), (0.5, True)) if phase is first else zero * phase.t
        phase.dynamics({x: gain * u - drag * x**2 + wind})
    problem.link(first, second)
    problem.subject_to(second.final(x) >= 2 * floor)
    problem.maximize(first.at(x, when) + first.integral(x - u**2) - second.integral(u**2) - gain**2)
    return problem, problem.solve(tolerance=1e-9)


@pytest.mark.parametrize("name", ["end", "drag", "floor", "when", "onset", "zero"])
def test_against_solving_again(mixed, name):
    problem, solution = mixed
    times = [0.2, 0.5, 0.9, 1.6]

    def read(other):
        return np.append(other.sample(["x", "u"], times), [other.value("gain"), other.objective])

    found = solution.sensitivity(name, of=["x", "u"], times=times)
    found = np.append(found, [solution.sensitivity(name, of="gain"), solution.sensitivity(name)])
    assert found == pytest.approx(resolved(problem, solution, name, read), rel=1e-4, abs=1e-5)
