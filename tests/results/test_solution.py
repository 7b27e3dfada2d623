"""Reading a solution, against the closed forms that it was made from."""

import pickle
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from records import LANDING, SWITCH, lander, phase_record, quantity, solution_of, waves
from sympy.physics.mechanics import dynamicsymbols

import ocgen

h, v, thrust, g, t = sp.symbols("h v thrust g t")
METHODS = ["radau", "radau-right", "lobatto"]
LANDER = lander()


def speed(time):
    return np.where(time < SWITCH, -2 - 1.5 * time, 1.5 * (time - LANDING))


@pytest.fixture
def burn():
    return ocgen.Problem("lander").phase("burn")


@pytest.mark.parametrize("method", METHODS)
def test_phases_are_joined_in_time(method):
    solution = lander(method)
    assert (solution.t[0], solution.t[-1]) == (0, LANDING)
    assert (np.diff(solution.t) >= 0).all()
    np.testing.assert_allclose(solution[v], speed(solution.t), atol=1e-14)
    assert solution.mesh["burn"] == ocgen.Mesh([0, 0.25, 0.6, 1], [4, 4, 4], method)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, LANDING), max_size=5))
def test_samples_follow_the_polynomials_in_any_order(times):
    times = np.array(times)
    found = LANDER.sample(sp.sin(v) * g + t, times)
    np.testing.assert_allclose(found, np.sin(speed(times)) * 1.5 + times, atol=1e-12)


def test_samples_take_the_shape_of_times_and_expressions():
    assert isinstance(LANDER.sample("v", 1), float)
    assert LANDER.sample(v, np.ones((2, 3))).shape == (2, 3)
    assert LANDER[sp.Matrix([h, v])].shape == (2, len(LANDER.t))
    with pytest.warns(ocgen.OcgenWarning, match="takes 3 as an expression"):
        assert LANDER[3].tolist() == [3] * len(LANDER.t)


def test_a_variable_is_nan_where_its_phase_does_not_run():
    np.testing.assert_allclose(LANDER.sample(thrust, [1, SWITCH, 2]), [np.nan, 3, 3])
    with pytest.raises(ocgen.ModelError, match="belongs to phase 'burn'"):
        LANDER.phases["fall"][thrust]


def test_rates_come_from_the_polynomials():
    assert LANDER.sample(dynamicsymbols("h", 1), 3) == pytest.approx(speed(3))
    assert LANDER.sample(dynamicsymbols("h", 2), 1) == pytest.approx(-1.5)


@pytest.mark.parametrize(("method", "expected"), [("radau", 5), ("radau-right", 2)])
def test_a_jump_takes_the_side_that_is_collocated(method, expected):
    phases = [
        phase_record(name, t0, t0 + 1, {}, {quantity("u"): lambda _, u=u: u}, method=method)
        for name, t0, u in (("late", 1, 5), ("early", 0, 2))
    ]
    assert solution_of(*phases).sample("u", 1) == pytest.approx(expected)


def test_a_sampled_control_stays_within_its_bounds():
    phase = phase_record("p", 0, 2, {}, {quantity("u", high=1): lambda time: time})
    assert solution_of(phase).sample("u", [0.5, 1.5]) == pytest.approx([0.5, 1])


@pytest.mark.parametrize("method", METHODS)
def test_values_of_ends_integrals_and_parameters(method, burn):
    solution = lander(method)
    assert solution.value(burn.integral(thrust)) == pytest.approx(2 * 17**0.5)
    assert solution.value(burn.integral(t**3)) == pytest.approx((LANDING**4 - SWITCH**4) / 4)
    assert solution.value(burn.initial(v**2) / g) == pytest.approx(17 / 1.5)
    assert solution.value(burn.at(v, 3)) == pytest.approx(speed(3))
    assert solution.value([burn.tf, "mass"]).tolist() == [LANDING, 0.1 + 0.2]


def test_costates_and_multipliers():
    assert LANDER.costate(v, SWITCH) == pytest.approx(-1)
    assert LANDER.hamiltonian().shape == LANDER.t.shape
    assert LANDER.multiplier("glare", [1, 3]) == pytest.approx([0, 3])
    assert LANDER.multiplier("soft").tolist() == [-0.25, 4]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s["thrus"], "Did you mean 'thrust'"),
        (lambda s: s.sample(h, 5), "time 5 is outside"),
        (lambda s: s.sample(h, np.nan), "time nan is outside"),
        (lambda s: s.sample(h, t), "Times must be"),
        (lambda s: s.value(h), r"phase.final\(h\)"),
        (lambda s: s.costate(thrust), "only states have costates"),
        (lambda s: s.multiplier("sof"), "Did you mean 'soft'"),
        (lambda s: s.sensitivity("G"), "Did you mean 'g'"),
        (lambda s: s.phases["brun"], "Did you mean 'burn'"),
        (lambda s: s.plot(costate=True), "Did you mean 'costates'"),
        (lambda s: s.simulate(), "guess=solution"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ocgen.OcgenError, match=message):
        mistake(LANDER)


def test_phases_that_overlap_are_not_mixed():
    phases = [phase_record(name, 0, 1, {quantity("x"): np.sin}, {}) for name in "ab"]
    with pytest.raises(ocgen.ModelError, match="Several phases"):
        solution_of(*phases).sample("x", 0.5)


def test_changing_what_was_read_leaves_the_solution_alone():
    solution = pickle.loads(pickle.dumps(LANDER))
    solution["h"][:] = solution.t[:] = solution.constants["g"] = 7
    assert (solution["h"][0], solution.t[0], solution.value(g)) == (10, 0, 1.5)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_the_notebook_summary_has_the_outcome_and_each_variable():
    texts = Page(LANDER._repr_html_()).texts
    assert {"lander: solved", "8.246211251", "0.3 kg"} <= set(texts)
    assert texts[texts.index("v") :][:6] == ["v", "m/s", "-2", "-4.12311", "-4.12311", "-2"]


def test_names_stay_text_in_the_notebook_summary():
    name = "<script>alert(1)</script>"
    page = Page(waves([name], problem=name, success=False, message=name)._repr_html_())
    assert "script" not in page.tags
    assert {name, f"{name}: NOT SOLVED"} <= set(page.texts)
