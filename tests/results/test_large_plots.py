"""Pictures of models with vectors, or with very many variables."""

import numpy as np
import pytest
import sympy as sp
from records import waves

from ocgen.results.sweep_report import plot_sweep


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.svg"


def test_a_vector_has_one_panel_with_a_line_for_each_element(path):
    solution = waves(["x[0]", "x[1]", "y", *(f"T[{k}]" for k in range(400))])
    figure = solution.plot(path=path)
    assert titles(figure) == ["x", "y", "T[0] to T[399]"]
    assert [len(axes.lines) for axes in figure.axes] == [2, 1, 400]
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["[0]", "[1]"]
    times, values = figure.axes[2].lines[7].get_xydata().T
    np.testing.assert_allclose(values, solution.sample("T[7]", times))


def test_an_element_or_an_expression_keeps_its_name(path):
    products = [sp.Symbol("a") * sp.Symbol(f"x[{k}]") for k in range(2)]
    figure = waves(["a", "x[0]", "x[1]"]).plot("x[1]", products, path=path)
    assert titles(figure) == ["x[1]", "a*x[0]", "a*x[1]"]


def test_panels_are_capped_with_a_note_unless_they_are_named(monkeypatch, path):
    monkeypatch.setattr("ocgen.results.figures.MOST_PANELS", 3)
    solution = waves(list("abcde"))
    figure = solution.plot(hamiltonian=True, path=path)
    assert titles(figure) == ["a", "b", "Hamiltonian"]
    assert "Only 3 of 6 panels" in figure.get_supxlabel()
    named = solution.plot(*"abcd", path=path)
    assert titles(named) == list("abcd") and not named.get_supxlabel()
    assert "Only 4 of 6 panels" in plot_sweep([solution], [], path).get_supxlabel()
