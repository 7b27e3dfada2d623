"""starts=: seeded variations of the guess, of which the best success is returned."""

import time
from itertools import islice

import numpy as np
import pytest
import sympy as sp
from problems import example, one_phase, regulator, sprint

import ocgen
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.variations import variations

# The minima of (p² - 1)² + 0.3 p, the lower first.
WELLS = np.sort(np.roots([4, 0, -4, 0.3]))[[0, 2]]


@pytest.fixture(scope="module")
def wells():
    problem, phase = one_phase(t0=0, tf=1)
    size = problem.constant("size", 1)
    p = problem.parameter("p", guess=0.9 * size)
    x = phase.state("x", initial=0)
    phase.dynamics({x: 1})
    problem.minimize(((p / size) ** 2 - 1) ** 2 + 0.3 * p / size)
    return problem.compile()


@pytest.mark.parametrize("size", [1e-4, 1, 1e5])
def test_starts_find_the_deeper_well_in_any_units(wells, size):
    one, many = (wells.solve(constants={"size": size}, starts=n) for n in (1, 9))
    assert [many.value("p") / size, one.value("p") / size] == pytest.approx(WELLS, rel=1e-6)


def test_starts_find_the_shorter_way_round_an_obstacle():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0, final=0, bounds=(-3, 3), guess=[0, 2, 0])
    u = phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2 / 100 + 5 * sp.exp(-8 * (x - 0.2) ** 2) * phase.t))
    problem.subject_to(phase.at(x, 0.5) ** 2 - 0.4 * phase.at(x, 0.5) >= 0.96)  # not -0.8 to 1.2
    one, many = problem.solve(), problem.solve(starts=9)
    assert one.sample(x, 0.5) >= 1.2 - 1e-6
    assert many.sample(x, 0.5) <= -0.8 + 1e-6
    assert many.objective < one.objective


def test_the_totals_cover_all_starts_and_repeat(wells):
    one, many, again = (wells.solve(starts=n) for n in (1, 4, 4))
    runs = [[(r.reason, r.iterations, r.objective) for r in s.history] for s in (one, many, again)]
    assert runs[1] == runs[2]
    assert runs[1][: len(runs[0])] == runs[0]
    later = {run.reason.partition(":")[0] for run in many.history[len(one.history) :]}
    assert later == {"start 2", "start 3", "start 4"}
    assert many.iterations == sum(run.iterations for run in many.history)
    assert many.rounds == many.history[-1].round >= 4
    assert "4 of 4 starts succeeded" in many.message


@pytest.mark.parametrize("problem", [sprint(2.0), example("goddard_three_phase").problem])
def test_variations_differ_and_stay_within_bounds(problem):
    nlp = problem.nlp()._inner
    durations = set()
    for binding in islice(variations(nlp), 6):
        durations.add(binding.phases[-1].tf - binding.phases[0].t0)
        for phase, bound in zip(binding.description.phases, binding.phases, strict=True):
            assert bound.tf > bound.t0
            for variable, low, high in zip(phase.variables, bound.low, bound.high, strict=True):
                assert low <= min(variable.guess.numbers) <= max(variable.guess.numbers) <= high
        varied = MeshNLP(nlp.program, binding, nlp.layout.discretisation).x0
        assert np.mean(varied != nlp.x0) > 0.5
    assert len(durations) == 6


def test_a_success_outlasts_a_stop(wells):
    solution = wells.solve(starts=9, callback=lambda at: not at.reason.startswith("start 2"))
    assert solution.value("p") == pytest.approx(WELLS[1])
    assert (solution.status, solution.history[-1].status) == ("solved", "stopped")
    assert "1 of 9 starts succeeded. The callback stopped the solve." in solution.message


def test_a_success_outlasts_the_time_limit(wells):
    wells.solve()
    solution = wells.solve(
        starts=10**6, time_limit=3, callback=lambda at: time.sleep(3 * ("start 2" in at.reason))
    )
    assert (solution.status, solution.history[-1].status) == ("solved", "time limit")
    assert solution.history[-1].reason.startswith("start 2")


def test_a_success_outlasts_ctrl_c(wells):
    def press(progress):
        if "start 2" in progress.reason:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        wells.solve(starts=3, callback=press)
    assert caught.value.solution.success


def test_a_later_start_mends_an_undefined_guess():
    problem, phase = one_phase(t0=0, tf=1)
    p, x = problem.parameter("p", guess=-0.5, bounds=(-1, 4)), phase.state("x", initial=0)
    phase.dynamics({x: p - sp.log(p)})
    problem.minimize(phase.final(x))
    assert problem.solve(starts=7).value(p) == pytest.approx(1, rel=1e-6)


def test_with_no_success_the_first_failure_is_reported():
    arguments = {"constants": {"distance": 1e4}, "refine": False, "check": False}
    one, many = (sprint().solve(starts=n, **arguments) for n in (1, 2))
    assert (many.success, many.status) == (False, one.status)
    assert many.message == f"{one.message} 0 of 2 starts succeeded."


@pytest.mark.parametrize("starts", [0, 2.5, "3", True, None])
def test_bad_starts_are_refused(starts):
    with pytest.raises(ocgen.ModelError, match="starts must be a whole number"):
        regulator().solve(starts=starts)
