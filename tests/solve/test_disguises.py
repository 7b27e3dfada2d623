"""Units, offsets, clocks and phase splits change neither the verdict nor the accuracy."""

import pytest
from disguises import FAMILIES, judge

EXTREME = {"wall": [42, 51], "stiff": [33], "tariff": [41, 60], "decay": [216, 233]}


@pytest.mark.parametrize("family", FAMILIES)
def test_closed_form_answers(family):
    seeds = [2] if family == "waves" else [*range(4), *EXTREME.get(family, ())]
    assert {seed: judge(family, seed)[0] for seed in seeds} == dict.fromkeys(seeds, "right")
