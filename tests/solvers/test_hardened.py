"""Where no memory may be both writable and executable, as under SELinux or systemd."""

import ctypes
import math
import sys
from types import SimpleNamespace

import pytest
from commands import run
from interrupts import interrupted
from problems import EXAMPLES, sprint

import ocgen
from ocgen.solvers import observers

SOLVERS = ["ocgen", "ipopt"]


def refuse(*arguments):
    raise MemoryError


@pytest.fixture
def without_cffi(monkeypatch):
    real = observers.ffi
    hardened = SimpleNamespace(callback=refuse, typeof=real.typeof, cast=real.cast)
    monkeypatch.setattr(observers, "ffi", hardened)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's prctl")
def test_a_process_that_has_given_up_such_memory_solves():
    code = f"""
import ctypes, runpy
PR_SET_MDWE = 65
problem = runpy.run_path({str(EXAMPLES / "moon_lander.py")!r})["problem"]
if ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0:
    print(*(problem.solve(solver=solver).objective for solver in {SOLVERS}))
"""
    outcome = run(sys.executable, "-c", code)
    assert outcome.status == 0, outcome.err
    if not outcome.out:
        pytest.skip("the kernel is older than 6.3")
    assert list(map(float, outcome.out.split())) == pytest.approx([2 * math.sqrt(17)] * 2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_callbacks_see_the_same_and_stop_alike(request, solver):
    usual, hardened = [], []
    sprint().solve(solver=solver, callback=usual.append)
    request.getfixturevalue("without_cffi")
    sprint().solve(solver=solver, callback=hardened.append)
    assert hardened == usual
    with pytest.raises(ZeroDivisionError):
        sprint().solve(solver=solver, callback=lambda progress: 1 / (2 - progress.iteration))


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_stops_the_solve(without_cffi, solver):
    assert interrupted(sprint(), 3, solver=solver).iterations in (3, 4)


def test_with_no_way_to_call_back_the_error_names_the_cause(without_cffi, monkeypatch):
    monkeypatch.setattr(ctypes, "CFUNCTYPE", lambda *types: refuse)
    with pytest.raises(ocgen.OcgenError, match="MemoryDenyWriteExecute"):
        sprint().solve()
