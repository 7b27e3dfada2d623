"""The values that `--set` gives a sweep."""

import json

import pytest
from commands import ocgen, write


def test_a_list_is_swept(tmp_path):
    outcome = ocgen("sweep", write(tmp_path), "--set", "goal=1,3,-2.5", "--json")
    objectives = [case["objective"] for case in json.loads(outcome.out)["cases"]]
    assert objectives == pytest.approx([0.5, 4.5, 3.125])
    assert outcome.err == "goal takes 3 values: 1, 3, -2.5.\n"


@pytest.mark.parametrize(
    ("command", "values", "message"),
    [
        ("sweep", "70:10:130", "from 70 down to 10. For steps of 10 to 130, write 70:130:7"),
        ("sweep", "1:10:10", "goal takes 10 values from 1 to 10.\n"),
        ("sweep", "0:0.1:0.5", "For steps of 0.1 to 0.5, write 0:0.5:6"),
        ("sweep", "1,000", "one number or several"),
        ("sweep", "1,,2", "not a finite number"),
        ("solve", "80,100,120", "a list, which `ocgen sweep` takes"),
    ],
)  # fmt: skip
def test_the_reading_is_told_before_anything_runs(tmp_path, command, values, message):
    assert message in ocgen(command, tmp_path / "absent.py", "--set", f"goal={values}").err
