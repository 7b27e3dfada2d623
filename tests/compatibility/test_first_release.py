"""What users made with the first release. Its files in tests/data/ are never rewritten."""

import gzip
import pickle
import re
import runpy
import sys
from pathlib import Path

import cffi
import pytest
from commands import run

import ocgen
from ocgen.runtime.abi import ffi

HERE = Path(__file__).parent
DATA = HERE.parent / "data"


def least_time(distance=7.3, brake=0.6):
    return (2 * distance * (1 + 1 / brake)) ** 0.5


@pytest.mark.parametrize("part", ["library", "commands", "exports"])
def test_a_program_written_for_it_runs(tmp_path, part):
    outcome = run(sys.executable, HERE / "released_program.py", part, cwd=tmp_path)
    assert outcome.status == 0, outcome.out + outcome.err


@pytest.fixture(scope="module")
def saved():
    return ocgen.load(DATA / "first_release_with_switch.npz")


def test_a_solution_with_a_switch_is_read(saved):
    switch = least_time() * 0.6 / 1.6
    assert "cuts0" in saved._record.restart
    assert saved.objective == pytest.approx(least_time(), rel=1e-7)
    assert saved.sample("u", [switch - 1e-4, switch + 1e-4]) == pytest.approx([1, -0.6])
    assert saved.sensitivity("distance") == pytest.approx(least_time() / 2 / 7.3, rel=1e-5)


def test_a_solution_with_a_switch_serves_as_a_guess(saved):
    problem = runpy.run_path(str(HERE / "released_problem.py"))["problem"]
    again = problem.solve(guess=saved)
    assert again.objective == pytest.approx(least_time(), rel=1e-7)
    assert again.iterations <= 3
    moved = problem.solve(guess=saved, constants={"brake": 0.9})
    assert moved.objective == pytest.approx(least_time(brake=0.9), rel=1e-7)


@pytest.fixture(scope="module")
def packaged():
    """lib/model-*.pickle of a built package: its description, its C and its target."""
    return pickle.loads(gzip.decompress((DATA / "first_release_model.pickle.gz").read_bytes()))


def test_the_model_of_a_built_package_solves(packaged):
    description, sources, _ = packaged
    solution = ocgen.CompiledProblem(description, sources).solve(constants={"distance": 9})
    assert solution.objective == pytest.approx(least_time(distance=9), rel=1e-7)
    assert solution["angle"][-1] == pytest.approx(0.7833269096, rel=1e-5)  # sin(0.9)


def test_the_libraries_of_a_built_package_find_each_field_in_its_place():
    released = cffi.FFI()
    text = (HERE / "released_runtime.h").read_text("utf-8")
    released.cdef(text)
    # The others lie in arrays or in other structs.
    may_grow = {"ocgen_frame", "ocgen_model", "ocgen_plan", "ocgen_bound", "ocgen_scaled"}
    structs = re.findall(r"^} (\w+);", text, re.MULTILINE)
    assert may_grow < set(structs)
    for name in structs:
        old, new = (
            [(key, field.offset, field.type.cname) for key, field in each.typeof(name).fields]
            for each in (released, ffi)
        )
        assert old == (new[: len(old)] if name in may_grow else new), name
