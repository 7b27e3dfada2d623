"""Dates and durations mean the same wherever a time is taken."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from problems import one_phase

import ocgen

HOUR, DAY = 3600, 86400


def hourly(start, *values, **more):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="h", **more), float)


PRICES, LOADS = hourly("2024-01-01", 1, 2, 3, 4), hourly("2023-12-31 23:00", 5, 0, 1, 0, 0)


def bill(prices=PRICES, loads=LOADS, **times):
    problem = ocgen.Problem("bill")
    price = problem.signal("price", prices.index, prices, interpolation="step")
    load = problem.signal("load", loads.index, loads, interpolation="step")
    phase = problem.phase("a", **{"t0": 0, "tf": 3 * HOUR} | times)
    phase.dynamics({phase.state("cost", initial=0): price * load / HOUR})
    problem.minimize(phase.final("cost"))
    return problem


def later(series, hours):
    return series.shift(freq=timedelta(hours=hours))


def test_signals_share_one_origin():
    problem = bill()
    cases = [
        {},
        {"load": later(LOADS, 1)},
        {"price": later(PRICES, -1)},
        {"load": later(LOADS, 25), "price": later(PRICES, 24)},
        {"load": 1, "price": later(PRICES, 24)},
    ]
    costs = [2, 8, 3, 8, 6]
    assert [problem.solve(constants=case).objective for case in cases] == pytest.approx(costs)
    assert [own.objective for own in problem.sweep(cases)] == pytest.approx(costs)
    (split,) = problem.sweep([{"load": later(LOADS, 25)}], constants={"price": later(PRICES, 24)})
    assert split.objective == pytest.approx(8)
    with pytest.warns(ocgen.OcgenWarning, match="'price' and 'load' have no date in common"):
        problem.solve(constants={"price": later(PRICES, 168)})


def test_zones_are_compared_and_never_assumed():
    berlin, utc = PRICES.tz_localize("Europe/Berlin"), LOADS.tz_localize("UTC")
    assert bill(berlin, utc).solve().objective == pytest.approx(8)
    with pytest.raises(ocgen.ModelError, match=r"'load' starts at.*no time zone"):
        bill(berlin, LOADS)


def test_a_declared_date_stays_that_date():
    problem = bill(t0=PRICES.index[1], tf=np.datetime64("2024-01-01T02"))
    solution = problem.solve(constants={"price": later(PRICES, -1), "load": LOADS})
    assert solution.objective == pytest.approx(3)
    assert solution.t[[0, -1]].tolist() == [HOUR, 2 * HOUR]


TWO_HOURS = [
    timedelta(hours=2),
    pd.Timedelta("2h"),
    np.timedelta64(2, "h"),
    np.timedelta64(2, "h").astype("timedelta64[ns]"),
]


@pytest.mark.parametrize("span", TWO_HOURS, ids=repr)
def test_a_duration_is_its_seconds(span):
    problem, phase = one_phase(t0=0, tf=span)
    x, rate = phase.state("x", initial=0), problem.constant("lag", span)
    phase.dynamics({x: 1 / rate})
    problem.minimize(phase.at(x, span / 2))
    solution = problem.solve()
    assert (solution.objective, solution.sample(x, span)) == pytest.approx((0.5, 1))
    assert problem.solve(constants={"lag": span / 2}).objective == pytest.approx(1)
    assert solution.to_pandas([0 * span, span])["x"].tolist() == pytest.approx([0, 1])
    with pytest.raises(ocgen.ModelError, match="has dates, and the problem has none"):
        solution.sample(x, date(2024, 1, 1))


def test_a_solution_is_sampled_by_date_after_loading_too(tmp_path):
    bill().solve().save(tmp_path / "bill.npz")
    solution, dates = ocgen.load(tmp_path / "bill.npz"), PRICES.index
    for times in (dates, dates.to_numpy(), dates.astype(str), dates.to_period(), dates - dates[0]):
        assert solution.sample("cost", times) == pytest.approx([0, 0, 2, 2], abs=1e-7)
    assert solution.to_pandas(dates).index.equals(dates)


def test_at_takes_dates_with_no_signal():
    problem, phase = one_phase(t0=PRICES.index[0], tf=PRICES.index[-1])
    phase.dynamics({phase.state("x", initial=0): 1 / HOUR})
    problem.minimize(sum(phase.at("x", PRICES.index[1:])))
    assert problem.solve().objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda p: p.phase("a", duration=date(2024, 1, 1)), "not the date"),
        (lambda p: p.phase("a", tf=np.timedelta64(1, "M")), "no fixed length"),
        (lambda p: p.phase("a", tf=pd.NaT), "missing"),
        (lambda p: p.constant("c", np.datetime64("2024-01-01", "ns")), "not the date"),
        (lambda p: p.signal("s", [date(2024, 1, 1), 3], [1, 2]), "index 1.*in one way"),
        (lambda p: p.signal("s", [0, 1], pd.array([1, None], "Int64")), "index 1.*missing"),
        (lambda p: p.signal("s", [0, [1, 2]], [1, 2]), "real numbers"),
        (lambda p: p.signal("s", [0, 1], {"a": 1}), "real numbers"),
        (lambda p: p.signal("s", ["2024-10-27 02:00"] * 2, [1, 2]), "summer time"),
        (lambda p: p.phase("a").state("x", size=10**8), "'x'.*limit is 100,000"),
    ],
)
def test_what_has_no_meaning_is_refused(declare, words):
    with pytest.raises(ocgen.ModelError, match=words):
        declare(ocgen.Problem("p"))


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (np.arange("2024-01", "2024-04", dtype="datetime64[M]"), [0, 31 * DAY, 60 * DAY]),
        (pd.Series([0, 1, 2], dtype="Int64").values, [0, 1, 2]),
        (pd.Series(pd.period_range("2024-01-01", periods=3, freq="D")), [0, DAY, 2 * DAY]),
        (pd.interval_range(pd.Timestamp("2024-01-01"), periods=3), [0, DAY, 2 * DAY]),
        (pd.Series(PRICES.index[:3].tz_localize("UTC")), [0, HOUR, 2 * HOUR]),
    ],
)
def test_the_times_of_a_signal(times, seconds):
    problem = ocgen.Problem("p")
    problem.signal("s", times, seconds)
    assert problem._signals["s"][1].grid.tolist() == seconds


def test_a_controller_keeps_its_calendar():
    def follower(times):
        problem, phase = one_phase(t0=0, tf=HOUR)
        goal = problem.signal("goal", times, [0, 0])
        x, u = phase.state("x", initial=0), phase.control("u", hold=4)
        phase.dynamics({x: u / HOUR})
        problem.minimize(phase.integral((x - goal) ** 2 + u**2) / HOUR)
        return problem.controller()

    forecast = later(PRICES, 2)
    frame = pd.DataFrame({"t": HOUR * np.arange(2.0, 6), "goal": forecast.to_numpy()})
    pair = {"goal": (frame["t"], frame["goal"])}
    wanted = follower([0, HOUR]).step([0], t=3 * HOUR, constants=pair)
    for now in (forecast.index[1], timedelta(hours=3)):
        found = follower(PRICES.index[:2]).step([0], t=now, constants={"goal": forecast})
        assert found == pytest.approx(wanted) and wanted[0] > 1


@pytest.mark.parametrize("method", ["radau-right", "radau", "lobatto"])
@pytest.mark.parametrize(("interpolation", "area"), [("step", 5), ("linear", 6), ("cubic", 6)])
def test_a_repeated_time_is_a_jump(interpolation, area, method, tmp_path):
    problem, phase = one_phase(t0=0, tf=2)
    times, values = [0, 0, 1, 1, 2, 2], [9, 1, 2, 4, 5, 9]
    signal = problem.signal("s", times, values, interpolation=interpolation)
    phase.dynamics({phase.state("x", initial=0): signal})
    problem.minimize(phase.final("x"))
    solution = problem.solve(mesh=ocgen.Mesh(3, 4, method))
    assert solution.objective == pytest.approx(area, rel=2e-6)
    solution.save(tmp_path / "jump.npz")
    found = ocgen.load(tmp_path / "jump.npz").sample("s", [1 - 1e-9, 1])
    assert found == pytest.approx([1 if interpolation == "step" else 2, 4])


def test_free_times_cannot_meet_a_jump_between_slopes():
    problem, phase = one_phase(t0=0, tf=(0.5, 2))
    phase.dynamics({phase.state("x", initial=0): problem.signal("s", [0, 1, 1], [1, 2, 4])})
    with pytest.raises(ocgen.ModelError, match=r"'s' jumps at the repeated time 1.*sum"):
        problem.solve()
