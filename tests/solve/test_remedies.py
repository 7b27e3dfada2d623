"""Each row of the table of remedies has a problem that needs it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from corpus import problem_file, verdict
from problems import OPTIMA, one_phase, rest_to_rest, slide_with_far_too_much_time, sprint
from remedies import without

import ocgen
from ocgen.solve.remedies import table
from ocgen.solvers import choice
from ocgen.solvers.interior_point import solve_with_ocgen

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WASTEFUL = 2  # times the iterations


def known(problem, objective, accuracy=1e-6, **arguments):
    return {"problem": problem, "EXPECTED": objective, "RTOL": accuracy, "arguments": arguments}


def a_kink_that_is_convex_nearly_everywhere():
    """The weight is negative only in a narrow dip, where more effort pays."""
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    u = phase.control("u", bounds=(1, 2))
    phase.dynamics({x: 1})
    weight = 1 - 2 * sp.exp(-((x - 0.5) ** 2) * 1e8)
    problem.minimize(phase.integral(weight * abs(u)))
    return known(problem, 1, 1e-3)


def a_phase_that_collapses():
    """With a small weight, it is best not to move at all. That stays a local optimum."""
    problem, phase = one_phase(t0=0, tf=(0, 100), time_guess=(0, 30))
    x, v = phase.state("x", initial=0), phase.state("v", initial=0, final=0)
    u = phase.control("u")
    phase.dynamics({x: v, v: u})
    miss = problem.constant("weight", 10) * (phase.final(x) - 3) ** 2
    problem.minimize(phase.tf + phase.integral(u**2) + miss)
    times = np.linspace(3, 6, 100_001)
    best = (times + 9 / (1 / 10 + times**3 / 12)).min()
    return known(problem, best, guess=problem.solve(constants={"weight": 0.01}), refine=False)


def a_slide_with_far_too_much_time():
    problem = slide_with_far_too_much_time()
    return known(problem, OPTIMA["brachistochrone"]["objective"], solver="ipopt")


def a_heading_that_is_stuck_on_its_bound():
    """The best heading is 2.5 all along. From -2.5, the way down leads to the bound at -pi."""
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    heading = phase.control("heading", bounds=(-sp.pi, sp.pi), guess=[2.5] * 7 + [-2.5] * 2)
    phase.dynamics({x: sp.cos(heading - 2.5)})
    problem.maximize(phase.final(x))
    return known(problem, 1)


def wealth_that_outgrows_any_guess():
    problem, phase = one_phase(t0=0, tf=40)
    x, u = phase.state("x", initial=1), phase.control("u", bounds=(0, 1))
    clock = phase.state("clock", initial=0, final=40)
    phase.dynamics({x: u * x, clock: 1})
    problem.maximize(phase.integral((1 - u) * x))
    return known(problem, math.exp(39))


def a_slope_that_is_undefined_at_the_guess():
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0, final=0), phase.state("y", initial=0)
    u, w = phase.control("u"), phase.control("w")
    phase.dynamics({x: u, y: w})
    problem.minimize(phase.integral(sp.sqrt(u**2 + w**2) + (w - 2) ** 2 + u**2))
    return known(problem, 1.75)


def a_mesh_with_too_few_unknowns():
    return known(rest_to_rest(), 12, mesh=ocgen.Mesh(1, 1))


def switches_from_another_problem():
    problem = sprint(speed_limit=2)
    short = problem.solve(constants={"distance": 1})
    far = {"guess": short, "constants": {"distance": 50}, "refine": False}
    return known(problem, 50 / 2 + 1 + 1 / 0.6, 1e-2, **far)


def a_guess_whose_switches_have_all_moved():
    """It also chooses between two wells, and a start from scratch would forget which."""
    problem, phase = one_phase(t0=0, tf=20 * math.pi)
    lag = problem.constant("lag", 0)
    well = problem.parameter("well", bounds=(-1.5, 500), guess=-1, scale=100)
    x, u = phase.state("x", initial=0, final=0), phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u - x})
    cost = phase.integral((x - 0.9 * sp.sin(phase.t - lag)) ** 2)
    problem.minimize(cost + 0.01 * (well**2 - 1) ** 2)
    mesh = {"mesh": ocgen.Mesh(70, 5), "refine": False}
    first = problem.solve(options={"mu_init": 1e-6, "bound_push": 1e-6}, **mesh)
    file = known(problem, -1, 1e-3, guess=first, constants={"lag": 2}, **mesh)
    return file | {"measure": lambda solution: solution.value(well)}


def a_battery_that_idles():
    problem, phase = one_phase(t0=0, tf=3)
    charge, power = phase.state("charge", initial=0, final=0), phase.control("power")
    phase.dynamics({charge: power - sp.Max(power, 0) / 5})
    problem.minimize(phase.integral((2 + phase.t) * power + power**2 / 2))
    # With the worth w of a charge, it buys until t = 0.8 w - 2 and sells from t = w - 2.
    worth = (5 + 2 * 0.8**0.5) / (1 + 0.8**1.5)
    return known(problem, -((0.8 * worth - 2) ** 3 + (5 - worth) ** 3) / 6)


def a_limit_with_a_dip():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=0), phase.control("u")
    phase.dynamics({x: u})
    phase.subject_to(x <= 1 - 2 * sp.exp(-((phase.t - 0.4321) ** 2) * 1e10))
    problem.minimize(phase.integral(u**2 + 1))
    return known(problem, 1 + 1 / 0.4321 + 1 / 0.5679, 1e-4)


def a_guess_that_has_become_a_saddle():
    problem, phase = one_phase(t0=0, tf=1)
    k, x = problem.constant("k", 0.5), phase.state("x", initial=0)
    u = phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2) - k * phase.final(x) ** 2)
    return known(problem, -1, guess=problem.solve(), constants={"k": 2})


# Each symptom that a remedy answers has a problem here.
NEEDS = [
    ("move into the domain", "consumption_log"),
    ("solve as declared", a_kink_that_is_convex_nearly_everywhere),
    ("simulate", "relaxation_oscillator"),
    ("rescale", "high_power"),
    ("rescale", wealth_that_outgrows_any_guess),
    ("start from a better point", a_heading_that_is_stuck_on_its_bound),
    ("start from a better point", a_guess_that_has_become_a_saddle),
    ("start from a better point", "inflection"),
    ("tighten the tolerance", "wall_sag"),
    ("refine at a finding", a_limit_with_a_dip),
    ("drop the switching times", switches_from_another_problem),
    ("ease the problem", a_battery_that_idles),
    ("colder start", a_guess_whose_switches_have_all_moved),
    ("colder start", a_slope_that_is_undefined_at_the_guess),
    ("hold the durations", a_phase_that_collapses),
    ("hold the durations", a_slide_with_far_too_much_time),
    ("hold the durations", "bare_final_time"),
    ("start over", "many_switches"),
    ("start over", a_mesh_with_too_few_unknowns),
]


def file_of(source):
    return problem_file(source) if isinstance(source, str) else source()


def assert_needs(name, file, monkeypatch):
    """Without it, the answer is wrong, or there is none within twice the iterations."""
    arguments = file.get("arguments", {})
    found, solution = verdict(file, **arguments)
    assert found == "right", solution.message
    assert name in [run.reason for run in solution.history]

    budget = iter(range(WASTEFUL * (solution.iterations + len(solution.history))))
    without(monkeypatch, name)
    without(monkeypatch, troubles=table.FINDING)  # which would make up for some of them
    assert (
        verdict(file, callback=lambda _: next(budget, None) is not None, **arguments)[0] != "right"
    )


@pytest.mark.parametrize(("name", "source"), NEEDS)
def test_a_problem_needs_it(name, source, monkeypatch):
    assert_needs(name, file_of(source), monkeypatch)


def test_every_row_is_tested():
    assert {row.name for row in table.REMEDIES} == {name for name, _ in NEEDS}


@pytest.mark.parametrize(("name", "source"), NEEDS)
def test_a_remedy_leaves_the_history_as_it_is(name, source, monkeypatch):
    """So a solve in which each is asked twice goes exactly as one in which it is asked once."""
    file = file_of(source)
    once = verdict(file, **file.get("arguments", {}))[1]
    rows = (
        row._replace(trial=lambda search, ask=row.trial: (ask(search), ask(search))[1])
        for row in table.REMEDIES
    )
    monkeypatch.setattr(table, "REMEDIES", tuple(rows))
    twice = verdict(file, **file.get("arguments", {}))[1]
    first, second = ([(r.reason, r.points) for r in own.history] for own in (once, twice))
    assert first == second


def test_a_stall_from_the_guess_goes_back_to_the_last_round(monkeypatch):
    """Which runs of a hard problem stall depends on the last bits, and so on the machine. So the
    solver is made to stall as it does on nrho_to_dro."""

    def stalling(scaled, request):
        stalls = scaled.n > 200 and request.multipliers is None
        options = {"max_iter": 0} if stalls else request.options
        return solve_with_ocgen(scaled, replace(request, options=options))

    monkeypatch.setattr(choice, "OURS_FIRST", choice.Choice("ocgen", stalling, True))
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral((u - 100 * sp.sin(40 * sp.pi * phase.t)) ** 2))
    assert_needs("ease the problem", known(problem, 1, 1e-4), monkeypatch)
