"""Each promise of a success, on the least problem that would break it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from corpus import problem_file, verdict
from problems import example, one_phase, rest_to_rest
from remedies import ignore_findings, without

import ocgen
from ocgen.certify import declared
from ocgen.solve.remedies.table import DOUBT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WAYS = {"default": {}, "ipopt": {"solver": "ipopt"}, "max_iter": {"options": {"max_iter": 3000}}}
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def a_kink_of_another_sign(is_path=True):
    """With w = -1 the limit is Max(a, b) >= 1, which one of the two can meet alone."""
    problem, phase = one_phase(t0=0, tf=1)
    w, x = problem.constant("w", 1), phase.state("x", initial=0)
    declare = phase.control if is_path else problem.parameter
    a, b = declare("a", guess=2), declare("b")
    phase.dynamics({x: a + b})
    (phase if is_path else problem).subject_to(w * (sp.Max(a, b) - 1) <= 0)
    problem.minimize(phase.integral(a**2 + b**2))
    return problem, {"constants": {"w": -1}}, 1


def a_guess_that_ends_on_a_jump():
    """J(T) = 1 / ∫ 1/q + k T. The best end is on the jump for k = 0.6, and before it for 4."""
    problem, phase = one_phase(t0=0, tf=(0.01, 10), time_guess=(0, 1.5))
    k, q = problem.constant("k", 0.1), problem.signal("q", [0, 1], [1, 2], interpolation="step")
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(q * u**2) + k * phase.tf)
    on_it = problem.solve(guess=problem.solve(), constants={"k": 0.6})
    return problem, {"constants": {"k": 4}, "guess": on_it}, 4


def a_bump_in_the_way(width=1e-4):
    """At the best speed, which is constant, the bump costs its area."""
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0), phase.state("y", initial=0, final=1)
    u = phase.control("u")
    phase.dynamics({x: 1, y: u + sp.exp(-(((x - 0.4337) / width) ** 2)) / (10 * width)})
    problem.minimize(phase.integral(u**2))
    return problem, {}, (1 - math.pi**0.5 / 10) ** 2


def a_guess_at_an_inflection():
    problem, phase = one_phase(t0=0, tf=1)
    k, x = problem.constant("k", 0), phase.state("x", initial=0)
    u = phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(k * u**3 + (1 - k) * u**2))
    return problem, {"constants": {"k": 1}, "guess": problem.solve()}, -1


def from_the_corpus(name):
    return problem_file(name)["problem"], {}, problem_file(name)["EXPECTED"]


REFINE = "refine at a finding"
FOUND = {
    "breaks constraint 'pole'": (lambda: from_the_corpus("pole_flown_through"), REFINE),
    "rate of 'y' has a feature": (a_bump_in_the_way, REFINE),
    "smooth form of constraint": (a_kink_of_another_sign, "solve as declared"),
    "held at the jump": (a_guess_that_ends_on_a_jump, REFINE),
    "no minimum": (a_guess_at_an_inflection, "start from a better point"),
}


@pytest.mark.parametrize("words", FOUND)
def test_a_finding_is_mended_or_else_is_a_failure(words, monkeypatch):
    make, reason = FOUND[words]
    problem, arguments, best = make()
    solution = problem.solve(**arguments)
    assert solution.objective == pytest.approx(best, rel=1e-5)
    assert reason in [run.reason for run in solution.history]
    ignore_findings(monkeypatch)
    solution = problem.solve(**arguments, check=False)
    assert not solution.success and words in solution.message


def test_a_kink_of_another_sign_at_a_point():
    problem, arguments, best = a_kink_of_another_sign(is_path=False)
    assert problem.solve(**arguments).objective == pytest.approx(best)


@every_way
@pytest.mark.parametrize("name", ["saddle", "inflection", "residue_start_saddle"])
def test_the_check_alone_finds_what_is_no_minimum(name, way):
    assert verdict(problem_file(name), **way)[0] == "right"


def test_a_saddle_from_another_solver_is_no_success():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0), phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2) - 2 * phase.final(x) ** 2)
    nlp = problem.nlp()
    solution = nlp.solution(np.zeros(nlp.n))
    assert not solution.success and "no minimum" in solution.message


def test_a_sweep_does_not_stay_on_what_becomes_a_saddle():
    """x = 0 is the minimum for k < 1. Beyond, the control goes to a bound."""
    problem, phase = one_phase(t0=0, tf=1)
    k, x = problem.constant("k", 0.5), phase.state("x", initial=0)
    u = phase.control("u", bounds=(-1, 1))
    phase.dynamics({x: u})
    problem.minimize(10 + phase.integral(u**2) - k * phase.final(x) ** 2)
    values = np.linspace(0.5, 1.5, 12)
    solutions = problem.sweep([{k: value} for value in values], refine=False)
    assert [s.objective for s in solutions] == pytest.approx(10 + np.minimum(1 - values, 0))
    assert max(solution.accuracy.objective for solution in solutions) < 1e-4


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_large_phase_or_offset_hides_no_violation(offset):
    problem = ocgen.Problem("two_sizes")
    first, second = problem.phase("first", t0=0, tf=1), problem.phase("second", duration=1)
    x = first.state("x", initial=offset, final=offset + 1)
    first.dynamics({x: first.control("u", bounds=(0, 0.95))})
    second.dynamics({second.state("x", final=offset + 1e6): second.control("u")})
    problem.link(first, second)
    problem.minimize(first.integral("u") ** 2)
    assert not any(problem.solve(check=False, **way).success for way in WAYS.values())


def test_the_check_does_not_take_the_searchs_scale(monkeypatch):
    """The search is made to believe that each variable is a million times as large as it is."""
    from ocgen.solve import runs

    measured = runs.measured_sizes
    monkeypatch.setattr(
        runs, "measured_sizes", lambda n, x, *_: 1e6 * measured(n, x, np.ones(len(_[0])))
    )
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=1)
    phase.dynamics({x: 30 * sp.cos(30 * phase.t) * x})
    problem.minimize(phase.final(x))
    solution = problem.solve(check=False)
    assert "rescale" in [run.reason for run in solution.history]
    assert not solution.success or solution.objective == pytest.approx(math.exp(math.sin(30)), 1e-5)


@every_way
def test_limits_far_from_zero(way):
    problem = ocgen.Problem("deadline")
    now, spent = problem.constant("now", 1.7e9), problem.constant("spent", 1e8)
    phase = problem.phase("a", t0=now, duration=(1, 20))
    x, u = phase.state("x", initial=0), phase.control("u")
    y, w = phase.state("y", initial=0, bounds=(-1e20, 3e20)), phase.control("w", bounds=(0, 1))
    phase.dynamics({x: u, y: 6e20 * w})
    problem.subject_to([phase.tf <= now + 10, spent + phase.final(x) >= spent + 1])
    problem.minimize(phase.integral(u**2) - phase.final(y) / 3e21)
    solution = problem.solve(**way)
    assert solution.value([phase.duration, phase.final(x), phase.final(y)]) == pytest.approx(
        [10, 1, 3e20], rel=1e-5
    )


def test_a_failure_keeps_its_first_cause():
    problem, phase = one_phase(t0=0, tf=1)
    x = phase.state("x", initial=0)
    phase.dynamics({x: sp.log(x - 5)})
    solution = problem.solve(check=False)
    assert solution.status == "invalid number" and "log" in solution.message


def test_a_fixed_mesh_reports_a_breach():
    solution = problem_file("pole_flown_through")["problem"].solve(refine=False)
    assert solution.accuracy.constraints == pytest.approx(0.99, rel=0.11)
    assert "breaks constraint 'pole'" in solution.message


def test_a_soft_limit_is_seen_between_the_points():
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0), phase.state("y", initial=0, final=0)
    u = phase.control("u")
    phase.dynamics({x: 1, y: u})
    phase.subject_to(y >= 1 - 1e6 * (x - 0.5537) ** 2, penalty=1e6)
    problem.minimize(phase.integral(u**2))
    assert problem.solve().objective == pytest.approx(1 / 0.5537 + 1 / 0.4463, rel=1e-4)


@pytest.mark.parametrize("method", ["radau", "radau-right", "lobatto"])
def test_samples_keep_a_limit_beside_a_jump(method, tmp_path):
    file = problem_file("torque_over_limit")
    solution = file["problem"].solve(mesh=ocgen.Mesh(method=method))
    times = np.union1d(
        np.linspace(0, solution.t[-1], 100_001), (solution.t[1:] + solution.t[:-1]) / 2
    )
    torques = solution.sample(file["torque"], times)
    breach = np.abs(torques).max() / 10 - 1
    assert breach <= 1.1 * solution.accuracy.constraints + 1e-6 <= 1.2e-3
    assert np.abs(solution[file["torque"]]).max() <= 10.01
    # The samples still drive the joint to rest.
    assert abs(np.trapezoid(solution.sample("a", times), times)) < 1e-3
    solution.save(tmp_path / "joint.npz")
    loaded = ocgen.load(tmp_path / "joint.npz")
    assert loaded.accuracy == solution.accuracy
    assert (loaded.sample("a", times) == solution.sample("a", times)).all()


@pytest.mark.parametrize("points", [2, 3, 4])
def test_accuracy_is_near_the_true_errors(points):
    """x = cosh(2 - t) / cosh(2), and J = tanh(2)."""
    problem, phase = one_phase(t0=0, tf=2)
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(x**2 + u**2))
    solution, times = (
        problem.solve(mesh=ocgen.Mesh(2, points), refine=False),
        np.linspace(0, 2, 999),
    )
    states = np.abs(solution.sample(x, times) - np.cosh(2 - times) / math.cosh(2)).max()
    assert 1 / 3 < solution.accuracy.states / states < 3
    assert solution.accuracy.objective > abs(solution.objective / math.tanh(2) - 1) / 3
    assert solution.accuracy.constraints == 0
    assert str(solution.accuracy) in solution._repr_html_()


def test_accuracy_gives_the_breach_of_a_bound():
    solution = example("bryson_denham").problem.solve(mesh=ocgen.Mesh(4, 3), refine=False)
    breach = 9 * solution.sample("x", np.linspace(0, 1, 20_001)).max() - 1
    assert breach > 1e-4 and solution.accuracy.constraints == pytest.approx(breach, rel=0.11)


def test_a_state_that_the_cost_hardly_determines_is_named():
    problem, phase = one_phase(t0=0, tf=1.87)
    x, y = phase.state("x", initial=1, final=0), phase.state("y", initial=1)
    u, v = phase.control("u"), phase.control("v", bounds=(-2, 2))
    phase.dynamics({x: u, y: v})
    problem.minimize(phase.integral(x**2 + u**2 + 1e-9 * y**2))
    assert "hardly determines 'y':" in problem.solve().message
    assert "hardly" not in rest_to_rest().solve().message


def test_a_package_from_before_the_check_says_what_it_lacks(monkeypatch):
    monkeypatch.setattr(declared, "has_function", lambda *_: False)
    solution = rest_to_rest().solve()
    assert solution.objective == pytest.approx(12) and "ocgen build" in solution.message


def test_a_point_that_misses_an_equation_is_tightened(monkeypatch):
    """The first run that converges is made to return a state that is a little off."""
    from ocgen.solve import runs

    read, spoilt = runs._read, []

    def spoiling(trial, scaled, answer, *rest):
        outcome = read(trial, scaled, answer, *rest)
        if outcome.is_converged and not outcome.is_misjudged and not spoilt:
            spoilt.append(outcome.iterate.x.copy())
            spoilt[0][7] += 1e-4
            return replace(outcome, iterate=replace(outcome.iterate, x=spoilt[0]))
        return outcome

    monkeypatch.setattr(runs, "_read", spoiling)
    without(monkeypatch, "tighten the tolerance", DOUBT)
    solution = rest_to_rest().solve(refine=False)
    assert solution.history[-1].reason == "tighten the tolerance"
    assert solution.objective == pytest.approx(12)


@pytest.mark.parametrize(
    "is_slow",
    [lambda d: abs(d) < 1e-4, lambda d: d**2 <= 1e-8, lambda d: sp.Not(abs(d) > 1e-4)],
    ids=["abs", "square", "outside"],
)
def test_a_narrow_zone_however_it_is_written(is_slow):
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u", bounds=(0, None))
    phase.dynamics({x: u})
    problem.minimize(phase.integral(u**2 * sp.Piecewise((100, is_slow(x - 0.377)), (1, True))))
    assert problem.solve().objective == pytest.approx((1 + 9 * 2e-4) ** 2, rel=1e-6)


def test_a_limit_that_drops_in_a_narrow_zone():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=0, final=1), phase.control("u")
    phase.dynamics({x: u})
    phase.subject_to(u <= sp.Piecewise((0.01, abs(x - 0.52) < 2e-4), (5, True)))
    problem.minimize(phase.integral(u**2))
    assert problem.solve().objective == pytest.approx(0.9996**2 / 0.96 + 4e-6, rel=1e-5)


def test_a_dip_of_an_hour_in_a_year_of_limits():
    problem, phase = one_phase(t0=0, tf=(5000, 8000))
    cap = problem.signal("cap", np.arange(8761), np.where(np.arange(8761) == 4001, 0.5, 5))
    x, u = phase.state("x", initial=1, final=1), phase.control("u")
    phase.dynamics({x: u})
    phase.subject_to(x <= cap)
    problem.minimize(phase.integral(u**2))
    assert problem.solve().objective == pytest.approx((1 / 4001 + 1 / 3999) / 4, rel=2e-5)


def test_a_steep_limit_does_not_set_the_checks_scale():
    """Far from the pole its terms are 1e24, from which the search infers a size of 1e27 for y."""
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=0, final=1000), phase.state("y", initial=0, final=0)
    u, v = phase.control("u"), phase.control("v")
    phase.dynamics({x: u, y: v})
    phase.subject_to((2 * (x - 613)) ** 8 + (2 * y - 0.1) ** 8 >= 1)
    problem.minimize(phase.integral(u**2 + v**2))
    solution = problem.solve(check=False, time_limit=3)
    assert not solution.success or np.abs(solution["y"]).max() > 0.4


def test_a_force_that_is_a_residue_hides_no_saddle():
    problem, phase = one_phase(t0=0, tf=3)
    q, u = phase.state("q", size=2, initial=[-1.5, 0]), phase.control("u", size=2)
    phase.dynamics({q: u + sp.Matrix([0, math.sin(math.pi)])})
    phase.subject_to(q.dot(q) >= 0.25)
    problem.minimize(phase.integral((q[0] - 1.5) ** 2 + q[1] ** 2 + u.dot(u)))
    assert np.abs(problem.solve()["q"][1]).max() > 0.4


def test_a_problem_that_is_all_tiny_is_no_residue():
    problem, phase = one_phase(t0=0, tf=1)
    x, u = phase.state("x", initial=1e-16), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral(1e32 * (x**2 + u**2)))
    assert problem.solve().objective == pytest.approx(math.tanh(1))
