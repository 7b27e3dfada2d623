"""An export keeps to the rules of arithmetic, whatever its compiler is told."""

import platform

import pytest
from commands import run
from exports import build, needs, objective

from ocgen.export.naming import identifier

pytestmark = needs("make", "gcc", "clang")

PENDULUM = """
import ocgen, sympy
problem = ocgen.Problem("pendulum")
phase = problem.phase("run", t0=0, tf=3)
a, w = phase.state("a", initial=0, final=3), phase.state("w", initial=0, final=0)
u = phase.control("u")
phase.dynamics({a: w, w: u - 2 * sympy.sin(a)})
problem.minimize(phase.integral(u**2))
"""


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    folder = build(tmp_path_factory.mktemp("flags"), PENDULUM, "--target", "portable") / "c"
    return lambda goal, cc, flags: run(
        "make", "-s", goal, f"CC={cc}", f"CFLAGS={flags}", cwd=folder
    )


@pytest.mark.parametrize(
    ("goal", "compiler", "flags", "words"),
    [
        ("run", "gcc", "-fsingle-precision-constant", "single precision"),
        ("run", "gcc", "-ffast-math", "Fast-math"),
        ("check", "gcc", "-O1 -fno-signed-zeros", "sign of zero|relax"),
        ("check", "clang", "-O1 -fassociative-math -fno-signed-zeros -fno-trapping-math", "relax"),
        ("run", "clang", "-O1 -fno-honor-nans", "relax"),
    ],
)
def test_relaxed_arithmetic_is_refused(make, goal, compiler, flags, words):
    status, out, err = make(goal, compiler, flags)
    assert status != 0 and any(word in out + err for word in words.split("|"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86")
def test_the_x87_is_not_used(make):
    """It is the default of -m32, which needs a C library of its own."""
    status, out, err = make("run", "gcc", "-O0 -mfpmath=387")
    assert status == 0, err
    assert objective(out) == pytest.approx(7.2494622056, rel=1e-8)


def test_no_header_is_hidden_where_case_is_ignored():
    assert [identifier(x) for x in ("Math", "TIME", "Mars")] == [
        "Math_problem",
        "TIME_problem",
        "Mars",
    ]
