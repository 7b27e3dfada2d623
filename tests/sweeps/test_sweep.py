"""Sweeps, on a brachistochrone whose least time is known for every case."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import needs_posix

import ocgen
from ocgen.sweeps import dispatch, sweep
from ocgen.sweeps.workers import LocalWorkers

DECLARATION = """
import ocgen, sympy as sp
problem = ocgen.Problem("slide")
g, wall, latest = map(problem.constant, ["g", "wall", "latest"], [10, 1, 9])
slide = problem.phase("slide", t0=0, tf=(0.01, latest), time_guess=(0, 0.5))
x = slide.state("x", initial=0, final=wall)
v = slide.state("v", initial=0, guess=(0, 4))
angle = slide.control("angle", bounds=(-1, 2), guess=(1.5, 0))
slide.dynamics({x: v * sp.cos(angle), v: g * sp.sin(angle)})
problem.minimize(slide.tf)
"""
CASES = [{"g": g, "wall": w} for g, w in np.random.default_rng(0).uniform([5, 1], [20, 3], (32, 2))]


def least_time(case):
    return np.sqrt(np.pi * case.get("wall", 1) / case["g"])


def numbers(solutions):
    return [(s.objective, s.iterations, s["angle"].tolist()) for s in solutions]


@pytest.fixture(scope="module")
def problem():
    names = {}
    exec(DECLARATION, names)
    return names["problem"]


@pytest.fixture(scope="module")
def expected(problem):
    with ThreadPoolExecutor(1) as executor:
        return problem.sweep(CASES, executor=executor)


@pytest.fixture
def eager_workers(monkeypatch):
    monkeypatch.setattr(sweep, "WORTH_A_WORKER", 1e-6)
    monkeypatch.setattr(sweep, "most_workers", lambda: 2)


def test_each_case_is_solved_in_order_from_a_warm_start(problem, expected):
    assert all(solution.success for solution in expected)
    assert [s.constants for s in expected] == [case | {"latest": 9} for case in CASES]
    assert [s.objective for s in expected] == pytest.approx(list(map(least_time, CASES)), rel=1e-6)
    cold = sum(problem.solve(constants=case).iterations for case in CASES[:6])
    assert sum(solution.iterations for solution in expected[:6]) < cold
    slope = -least_time(CASES[0]) / CASES[0]["g"] / 2
    assert expected[0].sensitivity("g") == pytest.approx(slope, rel=1e-5)


def test_results_depend_on_neither_order_nor_worker(problem, expected, eager_workers):
    before = psutil.Process().children()
    assert numbers(problem.sweep(CASES[::-1]))[::-1] == numbers(expected)
    assert psutil.Process().children() == before
    with ThreadPoolExecutor(3) as executor:
        assert numbers(problem.sweep(CASES, executor=executor)) == numbers(expected)


def test_cases_come_in_several_forms(problem):
    assert problem.sweep([]) == []
    for cases in (pd.DataFrame({"g": [4]}), ({"g": g} for g in np.array([4]))):
        (solution,) = problem.sweep(cases, constants={"wall": 2, "g": 1})
        assert solution.objective == pytest.approx(least_time({"g": 4, "wall": 2}))


def test_without_refinement_every_case_keeps_the_mesh(problem):
    solutions = problem.sweep(CASES[:4], mesh=ocgen.Mesh(3, 4), refine=False)
    assert [len(solution.t) for solution in solutions] == [13] * 4


def test_a_failed_case_costs_no_other(problem, tmp_path):
    cases = [{"latest": 0.1}, {"latest": -1}, {"g": np.nan}, {"g": 3}]
    too_soon, impossible, undefined, good = problem.sweep(cases, refine=False, check=True)
    assert good.success and good.objective == pytest.approx(least_time({"g": 3}))
    assert not (too_soon.success or impossible.success or undefined.success)
    assert np.isfinite(too_soon["x"]).all()
    assert (undefined.status, "'g'" in undefined.message) == ("error", True)
    assert np.isnan([impossible["x"][-1], impossible.sample("v", 0), impossible.objective]).all()
    impossible.save(tmp_path / "a.npz")
    impossible.plot(mesh=True, path=tmp_path / "a.svg")
    assert ocgen.load(tmp_path / "a.npz").constants["latest"] == -1


@pytest.mark.parametrize(
    ("cases", "arguments", "message"),
    [
        ([{"g": 1}, {"wal": 1}], {}, r"cases\[1\].*Did you mean 'wall'"),
        ([{"g": "1"}], {}, "must be a number"),
        ([1.5], {}, "must be a dict"),
        ({"g": [1, 2]}, {}, "a list with a dict"),
        (CASES, {"executor": 4}, "must be a concurrent"),
        (CASES, {"solver": "ipop"}, "ipopt"),
    ],
)
def test_a_mistake_in_the_call_is_raised(problem, cases, arguments, message):
    with pytest.raises(ocgen.ModelError, match=message):
        problem.sweep(cases, **arguments)


@needs_posix
def test_ctrl_c_keeps_the_finished_cases(tmp_path):
    script = """
import os, signal, ocgen.sweeps.sweep as sweep
sweep.most_workers, keep = lambda: 2, sweep._Run.keep
def keep_and_interrupt(run, index, record):
    keep(run, index, record)
    if len(run.records) == 20:
        os.killpg(0, signal.SIGINT)
sweep._Run.keep = keep_and_interrupt
statuses = [s.success or s.status for s in problem.sweep([{"g": 5 + k / 500} for k in range(5000)])]
print(statuses.count(True), statuses.count("interrupted"))
"""
    (tmp_path / "unguarded.py").write_text(DECLARATION + script)
    command = [sys.executable, tmp_path / "unguarded.py"]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    finished, interrupted = map(int, done.stdout.split())
    assert 20 <= finished < 1000 and finished + interrupted == 5000
    assert "interrupted after" in done.stderr and "Traceback" not in done.stderr


def die_once(marker, parent, progress):
    if os.getpid() != parent:
        with suppress(FileExistsError):
            marker.touch(exist_ok=False)
            os._exit(9)


def fatal_batch(solve_batch, packed, callback, tasks):
    if any(case["g"] == CASES[0]["g"] for case, _ in tasks):
        os._exit(9)
    return solve_batch(packed, callback, tasks)


def test_a_case_that_kills_its_worker_takes_no_other_along(problem, expected):
    class Fatal(LocalWorkers):
        def submit(self, *call):
            return super().submit(fatal_batch, *call)

    with Fatal(1) as executor:
        killer, *others = problem.sweep(CASES, executor=executor)
    assert (killer.status, "status 9" in killer.message) == ("error", True)
    assert numbers(others) == numbers(expected[1:])


def test_a_local_worker_passes_its_warnings_on():
    with LocalWorkers(1) as workers, pytest.warns(ocgen.OcgenWarning, match="off the table"):
        workers.submit(warnings.warn, "off the table", ocgen.OcgenWarning).result()


def test_a_broken_pool_is_finished_here(problem, expected, tmp_path):
    callback = partial(die_once, tmp_path / "killed", os.getpid())
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.warns(ocgen.OcgenWarning, match="executor broke"),
    ):
        solutions = problem.sweep(CASES, executor=executor, callback=callback)
    assert numbers(solutions) == numbers(expected)


def test_workers_with_no_compiler_leave_the_cases_to_this_process(
    problem, expected, eager_workers, monkeypatch, tmp_path, capfd
):
    monkeypatch.setenv("OCGEN_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(ocgen.OcgenWarning, match="cannot build.*no-such-compiler"):
        assert numbers(problem.sweep(CASES)) == numbers(expected)
    assert "Traceback" not in capfd.readouterr().err


@contextmanager
def loopback_cluster(**settings):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **settings,
    ) as cluster:
        yield cluster


@needs_posix
def test_dask_workers_of_another_cpu_build_once_and_one_is_killed(problem, expected, tmp_path):
    compiler, log = tmp_path / "cc", tmp_path / "log"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nexec cc "$@"\n')
    compiler.chmod(0o755)
    elsewhere = {"OCGEN_LANES": "1", "OCGEN_CACHE": str(tmp_path / "cache"), "CC": str(compiler)}
    callback = partial(die_once, tmp_path / "killed", os.getpid())
    with (
        loopback_cluster(env=elsewhere, local_directory=tmp_path) as cluster,
        sweep.dask_executor(cluster.scheduler_address) as executor,
    ):
        options = {"linear_solver": "mumps"}  # one library less to build
        solutions = problem.sweep(CASES, executor=executor, callback=callback, options=options)
    assert (tmp_path / "killed").exists()
    assert all(solution.success for solution in solutions)
    assert [s.objective for s in solutions] == pytest.approx([s.objective for s in expected], 1e-9)
    links = [line for line in log.read_text().splitlines() if "-shared" in line]
    assert links and len(links) == len(set(links))


class Failing(Executor):
    """Works for three calls, and then answers each with `fault`."""

    def __init__(self, fault):
        self.fault, self.calls = fault, 0

    def submit(self, function, *arguments):
        future, self.calls = Future(), self.calls + 1
        if self.calls <= 3:
            future.set_result(function(*arguments))
        else:
            self.fault(future, self.calls)
        return future


def refuse(future, calls):
    raise RuntimeError("the client is closed")


def fail(future, calls):
    future.set_exception(ConnectionResetError())


def cancel(future, calls):
    future.cancel()


def fall_silent(future, calls):
    if calls > len(CASES):
        refuse(future, calls)


@pytest.mark.parametrize("fault", [refuse, fail, cancel, fall_silent])
def test_no_fault_of_an_executor_loses_a_case(problem, expected, monkeypatch, fault):
    monkeypatch.setattr(dispatch, "SILENT_SECONDS", 0)
    monkeypatch.setattr(dispatch, "_WAKING_SECONDS", 0.001)
    with pytest.warns(ocgen.OcgenWarning, match="executor broke"):
        assert numbers(problem.sweep(CASES, executor=Failing(fault))) == numbers(expected)


def test_a_pool_that_breaks_finds_none_of_its_futures_cancelled(problem, expected, monkeypatch):
    """ProcessPoolExecutor's own thread would die of one, and Python then hangs as it exits."""
    futures = []

    def break_after_a_silence(future, calls):
        futures.append(future)
        if calls > len(CASES):
            futures[0].set_exception(BrokenExecutor())

    monkeypatch.setattr(dispatch, "SILENT_SECONDS", 0)
    monkeypatch.setattr(dispatch, "_WAKING_SECONDS", 0.001)
    with pytest.warns(ocgen.OcgenWarning, match="executor broke"):
        solutions = problem.sweep(CASES, executor=Failing(break_after_a_silence))
    assert numbers(solutions) == numbers(expected)
    assert not any(future.cancelled() for future in futures)


def test_a_closed_executor_is_not_asked_to_cancel(problem, expected):
    """A Dask client would log a traceback for each future."""
    futures = []

    def close_with_work_pending(future, calls):
        if futures:
            refuse(future, calls)
        futures.append(future)

    with pytest.warns(ocgen.OcgenWarning, match="executor broke"):
        solutions = problem.sweep(CASES, executor=Failing(close_with_work_pending))
    assert numbers(solutions) == numbers(expected)
    assert not futures[0].cancelled()


def test_a_dask_scheduler_is_lost_on_the_way(problem, expected, monkeypatch, tmp_path):
    keep = sweep._Run.keep

    def keep_and_close(run, index, record):
        keep(run, index, record)
        if len(run.records) == 4:
            cluster.close()

    monkeypatch.setattr(sweep._Run, "keep", keep_and_close)
    with (
        loopback_cluster(processes=False, protocol="tcp://", local_directory=tmp_path) as cluster,
        pytest.warns(ocgen.OcgenWarning, match="executor broke"),
        sweep.dask_executor(cluster.scheduler_address) as executor,
    ):
        solutions = problem.sweep(CASES, executor=executor)
    assert numbers(solutions) == numbers(expected)
