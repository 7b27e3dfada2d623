"""Ranges in the wrong order, links that join too little, and parts of complex numbers."""

import re

import numpy as np
import pytest
import sympy as sp
from probes import Probe
from problems import one_phase

import ocgen

pytestmark = pytest.mark.filterwarnings("error::ocgen.OcgenWarning")


@pytest.fixture
def ranges():
    problem, phase = one_phase(t0=0, tf=1)
    v, w = phase.state("v"), phase.state("w")
    low, high = problem.constant("low", 20), problem.constant("high", 30)
    names = {"v": v, "w": w, "low": low, "high": high, "only": phase, "Matrix": sp.Matrix}
    return lambda text: (problem if "only" in text else phase).subject_to(eval(text, names))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("(v, 20, 30)", "(20, v, 30)"),
        ("[v, 20, 30]", "(20, v, 30)"),
        ("(20, 30, v)", "(20, v, 30)"),
        ("(v, low, 2 * high)", "(low, v, 2*high)"),
        ("(v, None, 30)", "(None, v, 30)"),
        ("[(0, w, 1), (v + w, 20, 30)]", "(20, v + w, 30)"),
        ("([v, w], [1, 2], [3, 4])", "((1, 2), (v, w), (3, 4))"),
        ("(only.final(v), 20, 30)", "(20, only.final(v), 30)"),
        ("(only.tf, 20, 30)", "(20, only.tf, 30)"),
    ],
)
def test_a_range_in_the_wrong_order_is_refused(ranges, given, meant):
    with pytest.raises(ocgen.ModelError, match=re.escape(f"write {meant}")):
        ranges(given)


@pytest.mark.parametrize(
    ("given", "meant"), [("(v, 20, None)", "(20, v, None)"), ("(0, low, v)", "(0, v, low)")]
)
def test_an_order_that_may_be_meant_gets_a_warning(ranges, given, meant):
    with pytest.warns(ocgen.OcgenWarning, match=re.escape(f"write {meant}")):
        ranges(given)


@pytest.mark.parametrize(
    "given", ["(low, v, high)", "(v, 0, w)", "(0, low, high)", "(-w, Matrix([v, 0]), 1)"]
)
def test_a_sound_range_passes_in_silence(ranges, given):
    assert ranges(given).name == "#1"


def relay(name="y", role="state", skip=(), **details):
    problem = ocgen.Problem("relay")
    a, b = problem.phase("a", t0=0, tf=1), problem.phase("b", tf=2)
    x = getattr(a, role)("x", initial=0)
    a.dynamics({x: 1} if role == "state" else {a.state("z", initial=0): x})
    y = b.state(name, **details)
    b.dynamics({y: 1})
    problem.link(a, b, skip=skip)
    return problem, b.initial(y) - a.final(x)


@pytest.mark.parametrize(
    ("arguments", "names"),
    [({}, "'y' of phase 'b'.*'x' of phase 'a'"), ({"initial": (0, 5)}, "'y' of phase 'b'"),
     ({"name": "x", "role": "control"}, "'x' of phase 'b'.*'x' of phase 'a'")],
)  # fmt: skip
def test_states_that_a_link_leaves_loose_are_named(arguments, names):
    with pytest.warns(ocgen.OcgenWarning, match=names):
        relay(**arguments)[0].compile()


@pytest.mark.parametrize("arguments", [{"name": "x"}, {"initial": 1}, {"skip": "y"}, {}])
def test_states_that_are_seen_to_pass_in_silence(arguments):
    problem, gap = relay(**arguments)
    if "skip" in arguments:
        problem.minimize(gap**2)
    elif not arguments:
        problem.subject_to(sp.Eq(gap, 0))
    assert problem.solve().value(gap) == pytest.approx(0, abs=1e-7)


def test_parts_of_a_complex_number_are_never_taken_as_zero():
    functions = {"im": lambda x: sp.im(sp.asin(x)), "arg": lambda x: sp.arg(sp.sqrt(x))}
    probe = Probe(functions | {"plain": lambda x: sp.im(x) + sp.arg(x)}, real=False)
    np.testing.assert_array_equal(probe("im", [0.5, 2]).value, [0, np.nan])
    np.testing.assert_array_equal(probe("arg", [2, -2]).value, [0, np.nan])
    np.testing.assert_array_equal(probe("plain", [2, -2]).value, [0, np.pi])


@pytest.mark.parametrize(("term", "start"), [(sp.im, 2), (sp.arg, -2)])
def test_a_solve_that_meets_one_fails_and_names_the_term(term, start):
    problem, phase = one_phase(t0=0, tf=1)
    x, y = phase.state("x", initial=start, bounds=start), phase.state("y", initial=0)
    phase.dynamics({x: 0, y: term(sp.asin(x))})
    with pytest.raises(ocgen.SolveError, match=r"asin\(x\)"):
        problem.solve()
