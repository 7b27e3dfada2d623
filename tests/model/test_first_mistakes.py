"""What users of other tools type first, and the units that they expect to see."""

from types import SimpleNamespace

import pytest
import sympy as sp
from commands import MOVE, write
from commands import ocgen as command
from problems import one_phase

import ocgen
from ocgen.model.formulate import formulate


@pytest.fixture
def relay():
    problem = ocgen.Problem("relay")
    a, b = problem.phase("a", t0=0, tf=1), problem.phase("b", duration=1)
    k = problem.parameter("k", bounds=(1, 2), unit="kg")
    x, u = a.state("x", initial=0, unit="m"), a.control("u", bounds=(0, 1), unit="m/s")
    b.state("x"), b.control("u", bounds=(0, 1), unit="km/h")
    a.dynamics({x: u}), b.dynamics({x: k * u})
    problem.link(a, b)
    problem.maximize(b.final(x))
    return SimpleNamespace(problem=problem, a=a, b=b, x=x, u=u, k=k)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m: m.problem.solve(constants={"k": 1}), "a parameter.*problem.constant"),
        (lambda m: m.problem.sweep([{m.k: 1}]), "a parameter.*problem.constant"),
        (lambda m: m.problem.solve(constants={m.x: 1}), "a state.*initial value"),
        (lambda m: m.problem.link([m.a, m.b], ["x"]), r"link\(first, second\).*skip"),
        (lambda m: m.a.state("y", initial=True), "initial value of state 'y'.*a value fixes it"),
        (lambda m: m.problem.phase("c", t0=False), "None leaves it free"),
    ],
)
def test_the_error_names_the_remedy(relay, mistake, message):
    with pytest.raises(ocgen.ModelError, match=message):
        mistake(relay)


def test_an_unevaluated_determinant_and_trace_are_worked_out():
    problem, phase = one_phase(t0=0, tf=1)
    u = phase.control("u")
    phase.dynamics({phase.state("x", initial=0): u})
    matrix = sp.ImmutableMatrix(sp.diag(sp.Matrix([[u, 1], [2, u]]), 1, 1))
    # u² - 2 + 2 (2 u + 2) is least at u = -2, and the solver starts where the first pivot is 0.
    problem.minimize(phase.integral(sp.Determinant(matrix) + sp.Trace(sp.MatAdd(matrix, matrix))))
    assert problem.solve().objective == pytest.approx(-2)


def test_a_unit_carries_over_to_other_phases_and_the_objective(relay, tmp_path):
    relay.problem.solve().save(tmp_path / "relay.npz")
    solution = ocgen.load(tmp_path / "relay.npz")
    later = solution.phases["b"].plot(path=tmp_path / "b.svg")
    assert [axes.get_title() for axes in later.axes] == ["x [m]", "u [km/h]"]
    assert later.get_suptitle().endswith("objective 3 m")
    assert " m</td>" in solution._repr_html_().partition("mesh error")[0]


@pytest.mark.parametrize(
    ("objective", "unit"),
    [
        (lambda m: m.a.final(m.x) - m.b.final(m.x) + 5, "m"),
        (lambda m: -m.k, "kg"),
        (lambda m: m.b.final(m.x) / 1000, ""),
        (lambda m: m.b.final(m.x) + m.k, ""),
        (lambda m: m.b.final(m.x) + m.a.integral(m.u**2), ""),
        (lambda m: m.b.final(m.x) - m.a.integral(m.u), "m"),
        (lambda m: m.a.integral(m.x) + m.b.integral(m.x), "m s"),
        (lambda m: m.b.integral(m.u), "(km/h) s"),
        (lambda m: m.a.integral(m.u) + m.b.integral(m.u), ""),
        (lambda m: m.a.integral(2 * m.u), ""),
    ],
)
def test_the_objective_has_a_unit_only_where_that_is_certain(relay, objective, unit):
    relay.problem.minimize(objective(relay))
    assert formulate(relay.problem).objective_unit == unit


@pytest.mark.parametrize(
    ("speed", "gain", "objective", "unit"),
    [
        ("km/h", 1, lambda phase, a: phase.tf, "h"),
        ("km/h", 1, lambda phase, a: -phase.duration, "h"),
        ("km/h", 1, lambda phase, a: phase.integral(1), "h"),
        ("km/h", 1, lambda phase, a: phase.integral(a), "km/h"),
        ("km/h", 1, lambda phase, a: phase.tf / 24, ""),
        ("km/h", 1, lambda phase, a: phase.tf + phase.integral(a), ""),
        ("km/h", 1 / 3600, lambda phase, a: phase.tf, ""),
        ("m/s", 1, lambda phase, a: phase.tf, ""),
        (None, 1, lambda phase, a: phase.integral(a), ""),
    ],
)
def test_the_unit_of_time_follows_from_a_state_and_its_rate(speed, gain, objective, unit):
    problem, phase = one_phase(t0=0, tf=(1, 2))
    x, v = phase.state("x", unit="km"), phase.state("v", unit=speed)
    a, heading = phase.control("a", unit="km/h²"), phase.control("heading")
    phase.dynamics({x: gain * v * sp.cos(heading), v: a})
    problem.minimize(objective(phase, a))
    assert formulate(problem).objective_unit == unit


def test_the_summary_shows_it(tmp_path):
    text = MOVE.replace("final=goal", 'unit="m"') + "problem.maximize(phase.final(x))\n"
    assert "10 m  (" in command("solve", write(tmp_path, text)).out
