"""The benchmarks' bookkeeping and verdicts. Nothing here is timed, and no peer is needed."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from benchmarks import environments, kept, records
from benchmarks.models.closed_loop import Loop, Timing, Tracked
from benchmarks.models.statement import Variable
from benchmarks.paths import DOCS
from benchmarks.records import Records, Selection
from benchmarks.report import (
    accuracy,
    callbacks,
    control,
    corpus,
    profile,
    solves,
    splice,
    summary,
    sweeps,
    text,
)
from benchmarks.suites.control import summed_up
from benchmarks.suites.plan import Plan
from benchmarks.tasks.corpus import judge
from benchmarks.tools.plant import Plant


@pytest.fixture
def take(tmp_path, monkeypatch):
    """Runs two measurements, each a second after the last, and returns what was measured."""
    clock = iter(range(1000, 9999))
    monkeypatch.setattr(records, "_now", lambda: str(next(clock)))
    monkeypatch.setattr(environments, "versions", lambda contenders: {})

    def run(selection, *, failing=(), stopping=()):
        store, taken = Records(tmp_path / "suite.json", selection), []

        def measure(key, contender):
            if key in stopping:
                raise KeyboardInterrupt
            taken.append(f"{key} {contender}")
            return {"failed": "why"} if key in failing else {"seconds": 1.0}

        store.begin()
        for key in ("a", "b"):
            store.in_turn(key, ["ocgen", "pockit"], lambda name, key=key: measure(key, name))
        run.store = store
        return taken

    return run


def test_resume_takes_what_an_interrupted_run_left_from_the_run_before(take):
    take(Selection())
    with pytest.raises(KeyboardInterrupt):
        take(Selection(), stopping="b")
    assert take(Selection(resume=True)) == ["b ocgen", "b pockit"]
    assert take(Selection(resume=True)) == []


def test_resume_tries_failures_again(take):
    take(Selection(), failing="a")
    assert take(Selection(resume=True)) == ["a ocgen", "a pockit"]


def test_a_ratio_across_two_runs_is_marked(take):
    take(Selection())
    assert take(Selection(["b"], ocgen_only=True)) == ["b ocgen"]
    shown = [text.beside(take.store[key]["pockit"], take.store[key]["ocgen"]) for key in "ab"]
    assert shown == ["1.00 s (1.00×)", "1.00 s (1.00×†)"]


def timed(seconds, **more):
    return {"seconds": seconds, "taken": "once", **more}


def test_a_skipped_peer_is_left_out_and_counted():
    pairs = [(timed(4), timed(1)), (timed(9), timed(1)), ({"skipped": "slow"}, timed(1))]
    assert summary.mean("", summary.ratios(pairs)) == ("", "6.00× (2 of 3 cases)")


@pytest.mark.parametrize("ours", [None, {"failed": "why"}, timed(0.1, success=False)])
def test_a_mean_says_where_ocgen_has_no_answer(ours):
    sample = summary.ratios([(timed(100), timed(1)), (timed(100), ours)])
    assert summary.mean("", sample)[1] == "100× (1 of 2 cases; ocgen has no answer)"


def test_another_optimum_is_a_disagreement():
    rows = {
        "ocgen": timed(1, success=True, objective=1.0),
        "scaly": timed(1, success=True, objective=1.001),
        "casadi-ipopt": timed(1, success=True, objective=1 + 1e-9),
    }
    plan, store = Plan(("m",), ("m",)), {"solve/m": rows, "optimum/m": rows}
    for report in (callbacks, solves):
        assert report.disagreements(store, plan) == ["scaly and ocgen do not agree on m"]


def test_limits_are_predicted_from_a_smaller_case():
    assert kept.beyond_limits({"seconds": 29, "peak_bytes": 5e8}, 10) is None
    assert kept.beyond_limits({"seconds": 31}, 10) == "over 300 s"
    assert kept.beyond_limits({"seconds": 1, "peak_bytes": 2e9}, 10) == "over 8 GB"


@pytest.mark.parametrize("report", [callbacks, solves, accuracy, sweeps, control, corpus])
def test_the_page_has_a_place_for_every_table(report, tmp_path):
    blocks = report.blocks(Records(tmp_path / "none.json", Selection()), Plan())
    page = splice((DOCS / "performance.md").read_text(), blocks)
    assert all(block in page for block in blocks.values())
    assert splice(page, blocks) == page


@pytest.mark.parametrize(
    ("file", "success", "verdict"),
    [
        ({"EXPECTED": (3, 2.001)}, True, "right"),
        ({"EXPECTED": 2.01}, True, "wrong"),
        ({"EXPECTED": 2}, False, "failed"),
        ({"EXPECTED": 5, "measure": lambda solution: 5}, True, "right"),
        ({"SOLVABLE": False}, True, "wrong"),
        ({"SOLVABLE": False}, False, "right"),
    ],
)
def test_verdicts_of_the_corpus(file, success, verdict):
    solution = SimpleNamespace(success=success, objective=2)
    assert judge(file | {"RTOL": 1e-3}, solution)["verdict"] == verdict


def test_a_quick_wrong_answer_earns_nothing():
    def right(seconds, solver="ocgen"):
        return timed(seconds, verdict="right", solver_seconds=seconds - 0.5, solvers=[solver])

    problems = {
        "published/a": {"default": right(1), "ipopt": right(8)},
        "published/b": {"default": right(2, "ipopt"), "ipopt": right(1)},
        "published/c": {"default": right(3), "ipopt": timed(0.1, verdict="wrong", value=7)},
    }
    assert profile.ratios(list(problems.values()), "default") == [1, 1, 2]
    assert profile.ratios(list(problems.values()), "ipopt") == [1, 8]
    blocks = corpus.blocks(SimpleNamespace(measurements=problems), Plan())
    assert "| 2 of 3 (67%) | 1 | 0 | 0 | 8.00 s | 2.00× on 2 |" in blocks["corpus-shares"]
    for line in ("default's | 2.00× |", "alone | 2.24× |", "to Ipopt | 1 |", "folders | 0 |"):
        assert line in blocks["corpus-summary"]
    assert "c.py) | right in 3.00 s | **wrong**: 7 |" in blocks["corpus-unsolved"]


def test_a_loops_cost_and_prediction_error_match_their_closed_forms():
    """x' = u - x from 0 with u = 1 gives x = 1 - exp(-t), and the target is 1 + t."""
    x, u = sp.symbols("x u")
    timing = Timing(period=0.1, parts=2, steps=10)
    state = Tracked(Variable(x, initial=0), 3, 1 + timing.times)
    loop = Loop("lag", timing, [state], [Tracked(Variable(u), 2)], [u - x])
    controller = SimpleNamespace(
        first=np.ones(1),
        step=lambda state: np.ones(1),
        outcome=lambda: {"failed": False},
        prediction=lambda: np.zeros(1),
    )
    trace = Plant(loop).run(controller, predicts=True)
    expected = 2 + 3 * sp.integrate((x + sp.exp(-x)) ** 2, (x, 0, 1))
    assert trace.cost == pytest.approx(float(expected), rel=1e-8)
    assert trace.prediction_error == pytest.approx(1)
    assert len(trace.seconds) == 9


def test_the_worst_step_is_one_that_is_slow_in_most_turns():
    turns = [{"step_seconds": seconds} for seconds in ([1, 5, 1], [1, 5, 90], [1, 5, 1])]
    row = summed_up(turns[0], turns)
    assert (row["seconds"], row["worst"], row["slowest"]) == (1, 5, 90)
    assert summed_up(turns[0], [*turns, {"failed": "why"}]) == {"failed": "why"}


def test_a_quick_controller_must_control_as_well(tmp_path):
    def loop(cost, **more):
        return timed(1, cost=cost, **more)

    store = {
        "control/car_loop/converged": {"ocgen": loop(1.02), "acados": loop(1)},
        "control/car_loop/real-time": {"ocgen": loop(1.02, failed_steps=2), "acados": loop(1)},
    }
    assert control.disagreements(store, Plan(loops=("car_loop",))) == [
        "car, converged: ocgen's cost is 1.020 times acados'",
        "car, real-time: ocgen fails at 2 of its steps",
    ]
    blocks = control.blocks(Records(tmp_path / "none.json", Selection()), Plan())
    assert "not measured" in blocks["control-summary"]
