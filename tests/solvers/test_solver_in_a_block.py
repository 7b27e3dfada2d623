"""The solver as a small computer has it: one block of memory, no malloc and no clock."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from ocgen.codegen.files import templates_folder

SOLVED, INFEASIBLE, INVALID_BOUNDS, OUT_OF_MEMORY = 0, 2, 10, 12
PLENTY = 1_000_000
FLAGS = "-std=c11 -O0 -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solver")
    parts = [templates_folder() / name for name in ("kkt", "solver")]
    sources = [p for part in parts for p in part.glob("*.c") if p.stem not in ("ma27", "clock")]
    compiler = [os.environ.get("CC", "cc"), *FLAGS.split(), *(f"-I{part}" for part in parts)]
    settings = "-DOCGEN_NO_MALLOC", "-DOCGEN_LANES=1"
    subprocess.run([*compiler, *settings, "-c", *sources], cwd=folder, check=True)
    own = Path(__file__).with_name("solver_in_a_block.c")
    subprocess.run([*compiler, own, *folder.glob("*.o"), "-o", folder / "run", "-lm"], check=True)
    return folder / "run"


def solve(program, goal, repeats, sizes):
    words = map(str, [program, goal, int(repeats), *sizes])
    done = subprocess.run(list(words), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.array([line.split() for line in done.stdout.splitlines()], dtype=float)


def reference(goal):
    """The states alone are the unknowns, and each control follows from its step."""

    def path(inner):
        x = np.r_[0, inner, goal]
        return x, 24 * np.diff(x) + x[:-1] ** 3

    def cost(inner):
        x, u = path(inner)
        return (u @ u - np.log(2 + x).sum()) / 24

    limit = {"type": "ineq", "fun": lambda inner: 1.5 - path(inner)[1]}
    start = np.linspace(0, goal, 25)[1:-1]
    return path(minimize(cost, start, method="SLSQP", constraints=limit, tol=1e-14).x)[0]


@pytest.mark.parametrize("repeats", [False, True])
def test_it_solves_under_the_sanitizers(program, repeats):
    ((cold, _, _, warm, *x),) = solve(program, 1, repeats, [PLENTY])
    assert (cold, warm) == (SOLVED, SOLVED)
    assert x[::2] == pytest.approx(reference(1), abs=1e-5)


@pytest.mark.parametrize("repeats", [False, True])
def test_restoration_finds_a_goal_out_of_reach(program, repeats):
    ((cold, _, restorations, *_),) = solve(program, 1.4, repeats, [PLENTY])
    assert cold == INFEASIBLE
    assert restorations > 0


def test_a_bound_of_nan_is_refused(program):
    assert solve(program, "nan", False, [PLENTY])[0, 0] == INVALID_BOUNDS


def test_the_reported_memory_is_just_enough(program):
    (full,) = solve(program, 1, True, [PLENTY])
    needed, alignment = int(full[1]), 64
    (tight,) = solve(program, 1, True, [needed + alignment])
    np.testing.assert_array_equal(tight[4:], full[4:])
    short = solve(program, 1, True, range(0, needed - alignment, 499))
    assert (short[:, [0, 3]] == OUT_OF_MEMORY).any(axis=1).all()


def test_the_library_has_no_allocator_clock_or_variable_of_its_own(program):
    listing = subprocess.check_output(["nm", *program.parent.glob("*.o")], text=True)
    symbols = [line.split()[-2:] for line in listing.splitlines() if " " in line]
    assert not {"malloc", "calloc", "free", "clock_gettime"} & {name for _, name in symbols}
    assert [name for kind, name in symbols if kind in "bBC" and "asan" not in name] == []
