"""Times as text: the right seconds, or an error that names the cause."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocgen
from ocgen.dates.calendar import EPOCH, SECOND
from ocgen.dates.columns import parse_times

HOUR, DAY = 3600, 86400


def parsed(texts, heading=None):
    return parse_times(texts, lambda row: f"in row {row}", heading)


RIGHT = [
    (["Thu 01.02.2024", "Fri 02.02.2024"], [0, DAY]),
    (["Thu 01/02/2024", "Fri 02/02/2024"], [0, DAY]),
    (["1. 2. 2024 00:00", "2. 2. 2024 00:00"], [0, DAY]),
    (["13/01/24", "14/01/24"], [0, DAY]),
    (["01.01.24", "01.02.24", "01.03.24"], [0, 31 * DAY, 60 * DAY]),
    (["2024-03-31 01:00 UTC+01:00", "2024-03-31 03:00 UTC+02:00"], [0, HOUR]),
    (["Sun Mar 31 2024 01:00:00 GMT+0100 (CET)", "Sun Mar 31 2024 03:00:00 GMT+0200"], [0, HOUR]),
    (["2024-03-31 01:00 +5:30", "2024-03-31 01:00 +430"], [0, HOUR]),
    (["2024-03-10 01:00-05:00", "2024-03-10 03:00-04:00"], [0, HOUR]),
    (["2024-03-10 04:00-05:00", "2024-03-10 05:00-05:00"], [0, HOUR]),
    (["2024-03-10 00:00-05:00", "2024-03-11 00:00-04:00"], [0, 23 * HOUR]),
    (["00:00.0", "00:00.5", "00:01.0"], [0, 0.5, 1]),
    (["10:15.2", "10:16.4", "10:17"], [0, 1.2, 1.8]),
    (["31.1.2024 13.00", "31.1.2024 13.30"], [0, 1800]),
    (["2024-01-31 13-00", "2024-01-31 13-30"], [0, 1800]),
    (["2024-01-31 00:00-01:00", "2024-01-31 01:00-02:00"], [0, HOUR]),
    (["2024-01-31 08:00-09:00", "2024-01-31 12:00-13:00"], [0, 4 * HOUR]),
    (["2024-01-31 23-24", "2024-02-01 00-01"], [0, HOUR]),
    (["2024-01-31 00 - 01", "2024-01-31 01 - 02"], [0, HOUR]),
    (["00:00-00:30", "00:30-01:00"], [0, 1800]),
    (["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"], [0, 7 * DAY]),
    (["31.01.2024 - 13:00", "31.01.2024 - 14:00"], [0, HOUR]),
    (["12:30 AM", "11:00 am", "12:00 PM", "1 p.m."], [0, 10.5 * HOUR, 11.5 * HOUR, 12.5 * HOUR]),
    (["-1 days +23:00:00", "0 days 00:00:00.5", "1 days"], [-HOUR, 0.5, DAY]),
    (["23:00:00", "1 day, 0:00:00"], [23 * HOUR, DAY]),
    (["-0:00:05", "0:00:00"], [-5, 0]),
    (["PT15M", "P1DT0.5S"], [900, DAY + 0.5]),
    (["20240131", "20240201"], [0, DAY]),
    (["2024-01", "2024-02"], [0, 31 * DAY]),
    (["January 31st, 2024 at 1:00 PM", "Feb. 1, 2024 1 PM"], [0, DAY]),
    (["Jan 31 23:00:00", "Feb 1 00:00:00"], [0, HOUR]),
]


@pytest.mark.parametrize(("texts", "seconds"), RIGHT, ids=[texts[0] for texts, _ in RIGHT])
def test_the_right_seconds(texts, seconds):
    assert parsed(texts).seconds.tolist() == seconds


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["24-03-01", "24-03-02"], "DD/MM/YYYY or YY/MM/DD.*to_datetime"),
        (["24.03.01", "24.03.02"], "ambiguous"),
        (["01/03 12:00", "02/03 12:00"], "row 1 is ambiguous"),
        (["28 Feb 12:00", "1 Mar 12:00"], "leap year"),
        (["2024-03-10 01:00 CST", "2024-03-10 03:00 CDT"], "'CST' for a time zone"),
        (["Mon 2024-01-31"], "day of the week"),
        (["2024-01-31 13:30.5"], "row 0 is not a date"),
        (["2024-01-31 25:00"], "not a time on the clock"),
        (["13:00 PM"], "not a time on the clock"),
        (["13/01/2024", "01/14/2024"], "row 1 is not a date"),
        (["2024-01-31 23:00", "23:30"], "whether they have a date"),
    ],
)
def test_nothing_is_guessed(texts, words):
    with pytest.raises(ocgen.ModelError, match=words):
        parsed(texts)


@pytest.mark.parametrize(
    ("heading", "texts", "seconds"),
    [
        ("date (YY-MM-DD)", ["24-03-01", "24-03-02"], [0, DAY]),
        ("Date [mm/dd/yyyy]", ["01/02/2024", "02/02/2024"], [0, 31 * DAY]),
        ("time (mm:ss)", ["10:15", "10:45"], [0, 30]),
        ("time (hh:mm:ss)", ["10:15", "10:45"], [0, 1800]),
        ("MTU (CET/CEST)", [f"27.10.2024 0{k}:00" for k in (1, 2, 2, 3)], HOUR * np.arange(4)),
        ("time (America/Chicago)", ["2024-03-10 01:00", "2024-03-10 03:00"], [0, HOUR]),
    ],
)
def test_a_heading_chooses(heading, texts, seconds):
    assert parsed(texts, heading).seconds.tolist() == list(seconds)


# Each with the seconds that it resolves. None of the first can be read in two ways.
PLAIN = {
    "%Y-%m-%d": DAY, "%Y/%m/%d %H:%M": 60, "%Y.%m.%d %H.%M.%S": 1, "%Y-%m-%dT%H:%M:%S.%f": 1,
    "%Y%m%dT%H%M%S": 1, "%Y-%m-%d_%H-%M-%S": 1, "%Y-%jT%H:%M:%S": 1, "%G-W%V-%u": DAY,
    "%d.%m.%Y": DAY, "%a %d.%m.%Y %H.%M": 60, "%d.%m.%Y, %H:%M:%S,%f": 1, "%H:%M %d.%m.%Y": 60,
    "%d %b %Y %H:%M:%S": 1, "%d-%b-%Y": DAY, "%d%b%Y:%H:%M:%S": 1, "%Y-%b-%d %H:%M": 60,
    "%A, %B %d, %Y %I:%M %p": 60, "%a %b %d %H:%M:%S %Y": 1, "%Y年%m月%d日 %H:%M": 60,
    "%Y-%m-%d %H:%M:%S%z": 1, "%a, %d %b %Y %H:%M:%S %z": 1, "%d/%b/%Y:%H:%M:%S %z": 1,
    "%Y-%m-%d %H:%M UTC%z": 60, "%a %b %d %H:%M:%S %Z %Y": 1, "%Y-%m-%d %H:%M (%Z)": 60,
}  # fmt: skip
OPEN = {
    "%d/%m/%Y %H:%M": 60, "%m/%d/%Y %I:%M:%S %p": 1, "%d-%m-%Y": DAY, "%m/%d/%y %H:%M": 60,
    "%d/%m/%y": DAY, "%y-%m-%d %H:%M": 60, "%d.%m.%y %H:%M": 60, "%d-%b-%y": DAY,
}  # fmt: skip
STEPS = [1, 60, 900, HOUR, DAY, 7 * DAY, 30 * DAY]


@pytest.mark.parametrize("format", PLAIN | OPEN)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    first=st.datetimes(datetime(1997, 1, 1), datetime(2035, 1, 1)),
    step=st.sampled_from(STEPS),
    counts=st.lists(st.integers(1, 3), min_size=1, max_size=30),
    joint=st.sampled_from(["", " - ", " to "]),
)
def test_a_random_series_comes_back(format, first, step, counts, joint):
    unit = (PLAIN | OPEN)[format]
    start = (first - EPOCH) // timedelta(seconds=unit) * unit
    seconds = np.cumsum([0, *counts]) * max(step, unit)
    zone = ZoneInfo("Europe/Berlin") if "%z" in format.lower() else UTC
    texts = [datetime.fromtimestamp(start + int(s), zone).strftime(format) for s in seconds]
    if joint:
        texts, seconds = list(map(joint.join, pairwise(texts))), seconds[:-1]
    try:
        times = parsed(texts)
    except ocgen.ModelError as error:
        assert format in OPEN and "ambiguous" in str(error)
        named = format.split()[0].replace("%", "").replace("b", "m")
        times = parsed(texts, f"date ({named})")
    assert times.seconds.tolist() == seconds.tolist()
    assert times.start.instant == start * SECOND or (
        format in OPEN and times.start.kind == "unsure"
    )


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(-(10**12), 10**13), min_size=1, max_size=9))
def test_durations_come_back(microseconds):
    durations = pd.to_timedelta([*sorted(microseconds), 10**14], unit="us")
    for spell in (str, lambda x: str(x.to_pytimedelta()), lambda x: abs(x).isoformat()):
        seconds = np.abs(parsed(list(map(spell, durations))).seconds)
        np.testing.assert_allclose(seconds, np.abs(durations.total_seconds()), rtol=0, atol=1e-7)
