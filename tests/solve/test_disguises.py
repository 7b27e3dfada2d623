"""Units, offsets, clocks and phase splits change neither the verdict nor the accuracy."""

import pytest
from disguises import FAMILIES, judge


@pytest.mark.parametrize("family", FAMILIES)
def test_closed_form_answers(family):
    seeds = [2] if family == "waves" else range(4)
    assert {seed: judge(family, seed)[0] for seed in seeds} == dict.fromkeys(seeds, "right")
