"""Saved solutions and CSV files."""

import csv
import dataclasses
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from commands import needs_posix
from hypothesis import given, settings
from hypothesis import strategies as st
from records import lander, phase_record, quantity, solution_of, waves

import ocgen


def contents(solution):
    return dataclasses.asdict(solution._record)


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def rewrite(path, header=None, **changes):
    with np.load(path) as file:
        arrays = dict(file) | changes
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    np.savez(path, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)})


@pytest.fixture
def saved(tmp_path):
    lander().save(tmp_path / "lander.npz")
    return tmp_path / "lander.npz"


@pytest.mark.parametrize(
    "solution",
    [lander(), waves(["θ", "a/b", "x\ny", "\udcff"], success=False, objective=np.nan, restart={})],
)
def test_a_solution_comes_back_whole_under_the_name_given(solution, tmp_path):
    solution.save(tmp_path / "é result")
    assert os.listdir(tmp_path) == ["é result"]
    np.testing.assert_equal(contents(ocgen.load(tmp_path / "é result")), contents(solution))


def test_a_cut_or_altered_file_is_refused_or_read_rightly(saved):
    whole, random = saved.read_bytes(), np.random.default_rng(0)
    for length in random.integers(2, len(whole), 10):
        saved.write_bytes(whole[:length])
        with pytest.raises(ocgen.ModelError, match="truncated or damaged"):
            ocgen.load(saved)
    for place in random.integers(len(whole), size=60):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = ocgen.load(saved)
        except ocgen.ModelError as error:
            assert "lander.npz" in str(error)
        else:
            np.testing.assert_equal(contents(loaded), contents(lander()))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_text("t,x\n"), "not an ocgen solution"),
        (lambda path: path.write_text(""), "not an ocgen solution"),
        (lambda path: np.savez(path, x=[1]), "not an ocgen solution"),
        (lambda path: rewrite(path, {"version": 2}), "version 2 .* Upgrade"),
        (lambda path: rewrite(path, **{"phase0.values": np.ones(3)}), "damaged"),
        (lambda path: rewrite(path, restart0=np.array([print], object)), "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(saved, spoil, message):
    spoil(saved)
    with pytest.raises(ocgen.ModelError, match=message):
        ocgen.load(saved)


def test_entries_that_a_later_release_adds_are_ignored(saved):
    rewrite(saved, {"news": 1}, more=np.ones(2))
    assert ocgen.load(saved).success


def test_a_failed_write_keeps_the_old_file(saved, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(ocgen.ModelError, match="No space left"):
        lander().save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


@needs_posix
def test_a_file_is_used_without_sympy_a_compiler_or_a_display(saved):
    script = """
import sys, ocgen
solution = ocgen.load("lander.npz")
solution.to_csv("lander.csv")
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.rcParams["backend"] = "TkAgg"
solution.plot("h").savefig("lander.svg")
assert "sympy" not in sys.modules
print(round(solution.sample("h", 1), 9))
"""
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(
        command, cwd=saved.parent, env=bare | {"PATH": "", "CC": "no"}
    )
    assert float(printed) == 7.25
    assert (saved.parent / "lander.svg").stat().st_size > 0


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False), min_size=13, max_size=13))
def test_csv_keeps_every_double(tmp_path_factory, numbers):
    phase = phase_record("p", 0.1, 1 / 3, {quantity("x"): np.sin}, {})
    solution = solution_of(dataclasses.replace(phase, values=np.array([numbers])))
    path = tmp_path_factory.getbasetemp() / "doubles.csv"
    solution.to_csv(path)
    times, values = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert times.tolist() == solution.t.tolist()
    assert values.tobytes() == np.array(numbers).tobytes()


def test_csv_names_stay_text(tmp_path):
    formulas, others = ["=1+1", "+a", "-a", "@a", " =a", "\t=a"], ['a,"b"\nc', "θ", "a;=b", "t"]
    waves(formulas + others).to_csv(tmp_path / "a.csv")
    assert rows_of(tmp_path / "a.csv")[0] == ["t_", *("'" + name for name in formulas), *others]
    assert '"a;=b"' in (tmp_path / "a.csv").read_text("utf-8")


def test_csv_of_several_phases_names_them(tmp_path):
    lander().to_csv(tmp_path / "a.csv")
    rows = rows_of(tmp_path / "a.csv")
    assert rows[:2] == [["t", "h", "v", "thrust", "phase"], ["0.0", "10.0", "-2.0", "nan", "fall"]]
    assert rows[-1][3:] == ["3.0", "burn"]
    lander().phases["fall"].to_csv(tmp_path / "a.csv")
    assert rows_of(tmp_path / "a.csv")[0] == ["t", "h", "v"]
