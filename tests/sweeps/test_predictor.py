"""The polynomial that guesses a sweep's solutions, on made-up solutions."""

from itertools import product

import numpy as np
import pytest
from records import lander

from ocgen.sweeps.predictor import Predictor, by_centrality, choose_scouts

RANDOM = np.random.default_rng(0)
DRAWS = RANDOM.normal([1e5, 1e-3, 7], [1e3, 1e-4, 0], (300, 3))
GRID = np.array(list(product(np.linspace(9e4, 11e4, 15), np.linspace(5e-4, 2e-3, 15), [7])))
BASE = lander()._record


def cubic(row):
    a, b = row[0] / 1e5, row[1] * 1e3
    return {"x": np.array([a**3 - a * b, 5.0, b**2]), "multipliers": np.array([a * b * b])}


def record(restart, **changes):
    return type(BASE)(**vars(BASE) | {"restart": restart} | changes)


@pytest.mark.parametrize("values", [DRAWS, GRID])
def test_a_polynomial_is_recovered_from_the_scouts_that_were_solved(values):
    scouts = {index: record(cubic(values[index])) for index in choose_scouts(values)}
    assert 10 < len(scouts) <= len(values) / 4
    failed, refined = list(scouts)[:2]
    scouts[failed] = record(cubic(9 * values[0]), success=False)
    scouts[refined] = record({"x": np.ones(9), "multipliers": np.ones(2)})
    predictor = Predictor.fit(values, scouts, record(cubic(values[0])))
    for row in values[::17]:
        for key, expected in cubic(row).items():
            np.testing.assert_allclose(predictor(row)[key], expected, atol=1e-9)


def test_noise_is_not_fitted():
    noise = {k: {"x": RANDOM.random(30), "multipliers": np.ones(1)} for k in choose_scouts(DRAWS)}
    scouts = {index: record(restart) for index, restart in noise.items()}
    assert Predictor.fit(DRAWS, scouts, next(iter(scouts.values()))) is None


@pytest.mark.parametrize("choose", [by_centrality, choose_scouts])
def test_the_choice_ignores_the_order_of_cases_and_those_that_are_not_finite(choose):
    shuffled = RANDOM.permutation(np.vstack([GRID, [np.nan, 1, 7], [1, np.inf, 7]]))
    np.testing.assert_array_equal(shuffled[choose(shuffled)], GRID[choose(GRID)])


def test_the_centre_comes_first_and_a_small_or_uniform_sweep_has_no_scouts():
    assert by_centrality(GRID)[0] == len(GRID) // 2
    for values in (DRAWS[:8], np.ones((99, 2)), np.ones((99, 0)), np.full((99, 1), np.nan)):
        assert choose_scouts(values) == []
