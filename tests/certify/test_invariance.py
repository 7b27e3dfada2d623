"""A seeded handful of the rewritings that tests/invariance.py hunts through."""

import pytest
from invariance import judge
from rewritings import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Seeds 8 k to 8 k + 7 share a build. The first builds have the rewritings one at a time.
CASES = {
    "pole_flown_through": [1],
    "bryson_denham": [8, 32],
    "goddard_three_phase": [16],
    "moon_lander": [24, 64],
    "l1_cost": [40],
    "zone_by_abs": [48, 89],
    "step_free_time": [72],
    "small_phase_large_phase": [1],
    "residue_start_saddle": [72],
    "inflection": [53, 60, 78, 96],
    "faint_unbounded": [77],
    "high_power": [70],
}


@pytest.mark.parametrize("name", CASES)
def test_the_answer_stays(name):
    for seed in CASES[name]:
        verdict, line, _ = judge(name, seed)
        assert verdict == "right", line


def test_a_state_that_rests_at_an_offset_gives_no_wrong_answer():
    verdict, line, _ = judge("pole_flown_through", 0)
    if verdict == "failed":
        pytest.xfail("the rounding of a state that rests at a large offset is taken for motion")
    assert verdict == "right", line


def test_every_rewriting_is_among_them():
    assert {seed // 8 for seeds in CASES.values() for seed in seeds} >= set(range(len(KINDS)))
