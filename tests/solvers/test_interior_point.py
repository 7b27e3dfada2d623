"""ocgen's own solver on small problems with known answers, stated without scaling."""

import numpy as np
import pytest
from first_order import as_printed, assert_optimal, run
from hock_schittkowski import PROBLEMS

from ocgen.solvers.protocol import Warmth

STRATEGIES = pytest.mark.parametrize("strategy", ["adaptive", "monotone"])

AWKWARD = {
    # Wächter and Biegler (2000): steps that keep to the linearised rows stall short of feasibility.
    "counterexample": ("a", "a**2 - b = 1; a - c = 0.5; b >= 0; c >= 0", (-2, 3, 1), 1),
    "maratos effect": ("2*(a**2 + b**2 - 1) - a", "a**2 + b**2 = 1", (0.8, 0.6), -1),
    "redundant rows": (
        "a**2 + b**2 + c**2",
        "a + b + c = 3; 2*a + 2*b + 2*c = 6; (a + b + c)**2 = 9",
        (5, -1, 2),
        3,
    ),
    "more rows than unknowns": ("a + b", "a*b = 2; a + b = 3; a**2 + b**2 = 5", (0.5, 3), 3),
    "no slope at the start": ("a + b", "a**2 + b**2 = 2", (0, 0), -2),
    "complementarity": ("(a - 1)**2 + (b - 1)**2", "a*b <= 0; a >= 0; b >= 0", (1, 0.5), 1),
    "a line of optima": ("(a + b - 1)**2", "", (3, 4), 0),
    "a fixed variable": (
        "(a - b)**2 + sqrt(c) + b",
        "b >= 2; b <= 2; c >= 0; c <= 0",
        (0, 0, 0),
        2,
    ),
    "a full step to NaN": ("a - log(a)", "", (10,), 1),
    "infinite curvature at the start": ("(a**2)**0.75 + (a - 1.75)**2", "", (0,), 1.5625),
}
HOPELESS = {
    "apart": ("a + b", "a**2 + b**2 <= 1; a + b >= 3", (0, 0), "infeasible"),
    "no real root": ("b**2", "a**2 - a + b**2 = -1", (1, 2), "infeasible"),
    "contradictory rows": ("a*b", "a + b = 1; a + b = 2; a - b = 0", (0, 0), "infeasible"),
    "against a bound": ("a", "a + b = -1; a >= 0; b >= 0", (1, 1), "infeasible"),
    "unbounded": ("-a**2 - b", "a - b = 0; a >= 0", (1, 1), "diverged"),
    "undefined at the start": ("log(a) + a**2", "", (-1,), "invalid number"),
}


def assert_solves(problem, strategy):
    *statement, least = problem
    nlp, start = as_printed(*statement)
    answer = run(nlp, start, mu_strategy=strategy)
    assert_optimal(nlp, answer)
    assert nlp.objective(answer.point) == pytest.approx(least, rel=1e-7, abs=1e-7)
    return nlp, answer


@STRATEGIES
@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(number, strategy):
    nlp, answer = assert_solves(PROBLEMS[number], strategy)
    again = run(nlp, answer.point, answer.multipliers, Warmth.HOT)
    assert_optimal(nlp, again)
    assert again.iterations <= 3


@STRATEGIES
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name, strategy):
    assert_solves(AWKWARD[name], strategy)


@STRATEGIES
@pytest.mark.parametrize("name", HOPELESS)
def test_problems_without_a_solution(name, strategy):
    *statement, status = HOPELESS[name]
    assert run(*as_printed(*statement), mu_strategy=strategy).status == status


def test_the_counterexample_needs_restoration(capsys):
    run(*as_printed(*AWKWARD["counterexample"][:3]), print_level=5)
    assert any(line[4] == "r" for line in capsys.readouterr().out.splitlines()[1:])


def test_second_order_corrections_keep_full_steps():
    nlp, start = as_printed(*AWKWARD["maratos effect"][:3])
    assert run(nlp, start).iterations < run(nlp, start, max_soc=0).iterations


def test_an_infeasible_problem_ends_where_it_is_least_violated():
    answer = run(*as_printed(*HOPELESS["no real root"][:3]))
    assert answer.point[:2] == pytest.approx([0.5, 0], abs=1e-5)


def test_the_check_refuses_wrong_answers():
    nlp, start = as_printed(*PROBLEMS[71][:3])
    for spoilt in ("point", "multipliers"):
        answer = run(nlp, start)
        getattr(answer, spoilt)[1] *= 1 - 1e-4
        with pytest.raises(AssertionError):
            assert_optimal(nlp, answer)


def test_nan_in_the_start_is_an_invalid_number():
    nlp, start = as_printed(*PROBLEMS[71][:3])
    assert run(nlp, start * np.nan).status == "invalid number"
    assert run(nlp, start, np.full(nlp.m, np.nan), Warmth.WARM).status == "invalid number"
