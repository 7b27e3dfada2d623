"""The showpieces agree with transcriptions written apart, in CasADi, with 3-point Radau."""

import pytest
from problems import example


@pytest.mark.parametrize(
    ("name", "objective", "accuracy"),
    [
        ("booster_landing", 26541.76, 1e-5),  # 60 intervals
        ("racing_lap", 19.6099, 2e-5),  # 540 intervals; 19.6085 on 270
        ("walking_gait", 469.6500739, 1e-6),  # 120 intervals
    ],
)
def test_default_solve(name, objective, accuracy):
    solution = example(f"showpieces/{name}").problem.solve()
    assert solution.objective == pytest.approx(objective, rel=accuracy)
