"""Exported C has the nominal values and the limits that Python has."""

import re

import pytest
from test_export import STRICT, build, needs, succeed

HEAD = "import math, ocgen\nproblem = ocgen.Problem('scaled')\n"
FAR_LIMIT = """
run = problem.phase("run", t0=0, tf=1)
n, u = run.state("n", initial=1e20, bounds=(0, 3e20)), run.control("u", bounds=(0, 5))
run.dynamics({n: u * n})
problem.maximize(run.final(n) / 1e20)
"""
DEADLINE = """
run = problem.phase("run", t0=1.7e9, duration=(1, 20))
x, u = run.state("x", initial=6.4e6, final=6.4e6 + 2), run.control("u")
run.dynamics({x: u})
problem.subject_to(run.tf <= 1.7e9 + 10)
problem.minimize(run.integral(u**2))
"""
RESIDUE = """
run = problem.phase("run", t0=0, tf=1)
x, y = run.state("x", initial=0, final=1), run.state("y", initial=math.sin(math.pi))
u, v = run.control("u"), run.control("v")
run.dynamics({x: u, y: v})
problem.minimize(run.integral(u**2 + v**2) + (run.final(y) - 1) ** 2)
"""


@needs("make", "gcc")
@pytest.mark.parametrize(
    ("model", "best"),
    [(FAR_LIMIT, 3), (DEADLINE, 0.4), (RESIDUE, 1.5)],
    ids=["far limit", "deadline", "residue"],
)
def test_the_objective_is_right(model, best, tmp_path):
    folder = build(tmp_path, HEAD + model, "--target", "portable") / "c"
    out = succeed("make", "-s", "-C", folder, "run", "CC=gcc", f"{STRICT} -O0")
    objective = float(re.search(r"^objective (\S+)", out, re.MULTILINE)[1])
    assert objective == pytest.approx(best, rel=1e-6)
