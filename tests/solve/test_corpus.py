"""Each kind of fault that the corpus shows, with every default."""

import pytest
from corpus import CORPUS, problem_file, verdict

SMALL = sorted(path.stem for path in (CORPUS / "small").glob("*.py"))
PUBLISHED = {
    "steering angles on their bounds": "two_burn_transfer",
    "complementarity": "complementarity_switch",
    "high index": "index3_fit",
    "a wide model": "heat_diffusion_50",
    "a plane that the answer never leaves": "dro_to_dro",
    "touch points": "robbins_touch_points",
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", [*SMALL, *PUBLISHED.values()])
def test_it_is_right(name):
    found, solution = verdict(problem_file(name))
    assert found == "right", solution.message
