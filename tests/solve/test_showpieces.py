"""The showpieces agree with transcriptions written apart, in CasADi, with 3-point Radau."""

import pytest
from problems import example


@pytest.mark.parametrize(
    ("name", "objective", "accuracy"),
    [
        ("booster_landing", 0, 1e-5),  # 200 intervals
        ("racing_lap", 0, 1e-5),  # 540 intervals
        ("walking_gait", 469.6500739, 1e-6),  # 120 intervals
    ],
)
def test_default_solve(name, objective, accuracy):
    solution = example(f"showpieces/{name}").problem.solve()
    assert solution.objective == pytest.approx(objective, rel=accuracy)
