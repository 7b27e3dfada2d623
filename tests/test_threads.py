"""Threads share the process's warning filters, its locks and SciPy's integrator."""

import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import regulator

from ocgen import Mesh
from ocgen.diagnostics import simulation
from ocgen.refinement import iterate
from ocgen.threads import filtered_warnings
from ocgen.transcription.guess_samples import sample_function


@pytest.mark.filterwarnings("error")
def test_a_filter_holds_in_its_own_thread_and_block_alone():
    with filtered_warnings("ignore"), ThreadPoolExecutor(1) as pool:
        warnings.warn("mine", stacklevel=1)
        assert isinstance(pool.submit(warnings.warn, "theirs").exception(), UserWarning)
    with pytest.raises(UserWarning):
        warnings.warn("mine", stacklevel=1)


def test_guesses_that_overlap_leave_no_filter_behind():
    """The first to begin is the first to end, which is what `catch_warnings` cannot take."""
    before = list(warnings.filters)
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def sample(began, awaited):
        def guess(times):
            began.set()
            assert awaited.wait(60)
            return times

        return sample_function(guess, np.zeros(2), "x")

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(sample, first_began, second_began)
        first_began.wait(60)
        second = pool.submit(sample, second_began, first_ended)
        first.result()
        first_ended.set()
        second.result()
    assert warnings.filters == before


def test_scipy_solves_in_threads_leave_no_filter_behind():
    compiled = regulator().compile()

    def solve(_):
        brief = {"mesh": Mesh(2, 3), "refine": False, "options": {"maxiter": 8}, "check": False}
        return compiled.solve(solver="scipy", **brief).objective

    expected, before = solve(0), list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(6))) == [expected] * 6
    assert warnings.filters == before


def test_simulations_in_threads_take_turns(monkeypatch):
    solution, integrate, busy = regulator().solve(), simulation.solve_ivp, threading.Lock()
    expected = solution.simulate().error

    def alone(*arguments, **keywords):
        assert busy.acquire(blocking=False)
        try:
            return integrate(*arguments, **keywords)
        finally:
            busy.release()

    monkeypatch.setattr(simulation, "solve_ivp", alone)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: solution.simulate().error, range(4))) == [expected] * 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_solves_though_a_thread_of_its_parent_was_solving(monkeypatch):
    compiled, parent = regulator().compile(), os.getpid()
    expected, functions = compiled.solve().objective, iterate.PhaseFunctions
    is_inside, may_go_on = threading.Event(), threading.Event()

    def paused(*arguments):
        if os.getpid() == parent:
            is_inside.set()
            may_go_on.wait(60)
        return functions(*arguments)

    monkeypatch.setattr(iterate, "PhaseFunctions", paused)  # inside a cached property
    with ThreadPoolExecutor(1) as pool:
        pool.submit(compiled.solve)
        is_inside.wait(60)
        if not (child := os.fork()):
            try:
                signal.alarm(30)
                os._exit(int(compiled.solve().objective != expected))
            finally:
                os._exit(2)
        may_go_on.set()
    assert os.waitpid(child, 0)[1] == 0
