"""A problem as a notebook shows it. Matplotlib's parser judges the LaTeX."""

import pytest
import sympy as sp
from matplotlib.mathtext import MathTextParser
from sympy.physics.mechanics import dynamicsymbols

import ocgen


def rows_of(problem):
    latex = problem._repr_latex_()
    assert latex.count("$") == 4
    rows = [row.removesuffix(r" \\").split("&") for row in latex.splitlines()[1:-1]]
    for heading, row in rows[1:]:
        MathTextParser("path").parse(f"${heading} {row}$")
    return [row.strip() for _, row in rows[1:]]


def test_a_problem_reads_as_it_is_printed():
    problem = ocgen.Problem("lander")
    g = problem.constant("g", 1.5e-9)
    fall = problem.phase("fall", t0=0, tf=(1, None))
    x, u = fall.state("theta", initial=2), fall.control("u_max", bounds=(0, 3))
    fall.dynamics({x: u - g})
    fall.subject_to(x <= u**2)
    problem.subject_to((-1, fall.final(x), 1))
    problem.maximize(fall.integral(x + 1))
    assert rows_of(problem) == [
        r"\int_{t_0}^{t_f} \left(\theta + 1\right) \, dt",
        r"\dot{\theta} = - g + u_{\mathrm{max}}",
        r"\theta \leq u_{\mathrm{max}}^{2}",
        r"0 \leq u_{\mathrm{max}} \leq 3",
        r"t_0 = 0, \quad \theta(t_0) = 2",
        r"t_f \geq 1",
        r"-1 \leq \theta(t_f) \leq 1",
        r"g = 1.5 \cdot 10^{-9}",
    ]


def test_phases_links_and_implicit_equations():
    problem, q = ocgen.Problem("two"), dynamicsymbols("q")
    first, second = problem.phase("a"), problem.phase("b")
    first.state(q), second.state(q)
    first.implicit_dynamics([q.diff() ** 2 - q**2])
    problem.link(first, second, skip=[q])
    problem.minimize(second.tf**2)
    objective, residual, link = rows_of(problem)
    assert r"t_f^{\text{b}}" in objective
    assert residual.replace(r"\left(", "").replace(r"\right)", "") == r"0 = - q^{2} + \dot{q}^{2}"
    assert link == r"\text{b starts where a ends, but for q}"


@pytest.mark.parametrize("name", ["x_{1}", r"\theta", "a}$b", "a&b\n", r"\href{x}{y}", "x__", "1"])
def test_any_name_is_valid_latex(name):
    problem = ocgen.Problem(name)
    phase = problem.phase(name)
    x = phase.state(name)
    phase.dynamics({x: x**2})
    assert r"\href" not in "".join(rows_of(problem))


def test_an_empty_or_enormous_problem_is_still_shown():
    problem = ocgen.Problem("deep")
    assert rows_of(problem) == []
    phase = problem.phase("p")
    rate = x = phase.state("x")
    for _ in range(30):
        rate = sp.atan2(rate, sp.sin(rate, evaluate=False), evaluate=False)
    phase.dynamics({x: rate})
    assert rows_of(problem) == [r"\dot{x} = \text{(an expression too large to show)}"]
