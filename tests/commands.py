"""Runs the `ocgen` command for the tests."""

import contextlib
import io
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from ocgen.cli.main import main

EXAMPLES = Path(__file__).parents[1] / "examples"
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX system")

# Least ∫ u²/2 with x' = gain · u, from 0 to `goal` in unit time: goal² / (2 gain²).
MOVE = """import sympy as sp

import ocgen

problem = ocgen.Problem("move")
gain = problem.constant("gain", 1)
goal = problem.constant("goal", 2)
phase = problem.phase("slide", t0=0, tf=1)
x = phase.state("x", initial=0, final=goal)
u = phase.control("u", bounds=(-10, 10))
phase.dynamics({x: gain * u})
problem.minimize(phase.integral(u**2 / 2))
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def ocgen(*words):
    """In this process, which saves importing SymPy again."""
    out, err, path = io.StringIO(), io.StringIO(), list(sys.path)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    sys.path[:] = path
    return Outcome(status, out.getvalue(), err.getvalue())


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **settings)
    return Outcome(done.returncode, done.stdout, done.stderr)


def write(folder, text=MOVE, name="move.py"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
