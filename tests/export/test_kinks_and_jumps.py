"""A built package solves them with no compiler, and the C never takes them for solved."""

import math

import pytest
from commands import run
from exports import build, needs, needs_ipopt, objective, python_with_no_compiler, succeed

# The gain doubles beyond `edge`, so a distance of 1 costs (1 + edge)² / 4, or 1 if the edge is
# never reached. The kink in `side` is a ridge on its guess, with a valley of depth 1 on each side.
REGIME = """
import sympy as sp
import ocgen

problem = ocgen.Problem("regime")
edge = problem.constant("edge", 0.5)
side = problem.parameter("side")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=0, final=1)
u = run.control("u")
run.dynamics({x: u * sp.Piecewise((1, x < edge), (2, True))})
problem.minimize(run.integral(u**2) + side**2 - 2 * abs(side))
"""
# Coast, then full thrust.
FUEL = """
import ocgen

problem = ocgen.Problem("fuel")
run = problem.phase("run", t0=0, tf=1)
x = run.state("x", initial=-1, final=0)
u = run.control("u", bounds=(-1, 1))
run.dynamics({x: u - x})
problem.minimize(run.integral(abs(u)))
"""
QUICK = "CFLAGS=-O0 -Wall -Wextra -Werror"


@pytest.fixture(scope="module")
def regime(tmp_path_factory):
    return build(tmp_path_factory.mktemp("regime"), REGIME, "--intervals", 3)


def test_packages_carry_the_smooth_forms(regime, tmp_path):
    fuel = build(tmp_path, FUEL)
    code = f"""
sys.path.append({str(fuel.parent)!r})
import fuel, pickle, regime
sent = pickle.loads(pickle.dumps(fuel.compiled))
print(regime.solve(guess={{"side": 0.5}}).objective, fuel.solve().objective, sent.solve().objective)
assert fuel.solve(refine=False).success and "sympy" not in sys.modules
"""
    status, out, err = python_with_no_compiler(regime, code, tmp_path)
    assert status == 0, err
    least_fuel = -math.log(1 - math.exp(-1))
    expected = [0.75**2 - 1, least_fuel, least_fuel]
    assert list(map(float, out.split())) == pytest.approx(expected, rel=1e-6)


@needs("make")
@pytest.mark.parametrize("program", ["run", pytest.param("solve", marks=needs_ipopt)])
def test_the_c_stops_neither_at_a_jump_nor_on_a_ridge(regime, program):
    out = succeed("make", "-C", regime / "c", QUICK, program, "ARGS=edge=2")
    assert objective(out) == pytest.approx(1 - 1, abs=1e-7)
    status, out, _ = run(regime / "c" / program)
    assert status == 1
    assert "crosses a jump" in out
    assert "objective" not in out
