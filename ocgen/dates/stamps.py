"""Splits the text of one time into its fields. What they mean is decided for a whole column."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

LONGEST = 120  # characters

_MONTHS = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4] if name == "september" else name)
}
_WEEKDAYS = "mon tue wed thu fri sat sun".split()  # noqa: SIM905
_MONTH = rf"(?P<name>{'|'.join(sorted(MONTHS, key=len, reverse=True))})\.?"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.ASCII | re.IGNORECASE)


# `a`, `b` and `c` are numbers whose order is open. The first form that fits a text is its form.
_DAYS = [
    _pattern(form + r"(?!\d)")
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/. ]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)\.?",
        r"(?P<a>\d\d?)(?P<mark>[-/. ]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d?)(?![:])\.?",
        r"(?P<year>\d{4})年 ?(?P<month>\d\d?)月 ?(?P<day>\d\d?)日",
        r"(?P<year>\d{4})-?W(?P<week>\d\d)(-?(?P<day>\d))?",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        rf"(?P<year>\d{{4}})[-/. ]*{_MONTH}[-/ ]*(?P<day>\d\d?)(?!:)",
        rf"(?P<a>\d\d?)[-/. ]*{_MONTH}[-/, ]*(?P<c>\d{{4}}|\d\d(?!:))",
        rf"{_MONTH}[-/ ]*(?P<day>\d\d?)[-/, ]+(?P<year>\d{{4}}|\d\d(?!:))",
        rf"{_MONTH}[-/, ]*(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ]*{_MONTH}",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)(?![-/])",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"(?P<day>\d\d?)[-/. ]*{_MONTH}",
        rf"{_MONTH}[-/ ]*(?P<day>\d\d?)",
        r"(?P<a>\d\d?)(?P<mark>/|\.(?=\d\d?[. ])|-(?=\d\d? ))(?P<b>\d\d?)\.?",
    )
] + [_pattern(r"(?P<year>(1[89]|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)")]

_FRACTION = r"([.,](?P<fraction>\d+))?"
_TAIL = (
    r"( ?(?P<half>[ap])\.?m\.?)?"
    r"( ?(?P<offset>(UTC|GMT)? ?[+-]\d\d?(:?\d\d)?)( [a-z]{2,5})?( ?\([\w ]+\))?)?"
    r"( ?[(\[]?(?P<zone>[a-z][a-z_/]*)[)\]]?)?"
)
_SECOND = rf"(?P<second>\d\d?){_FRACTION}"
_CLOCKS_AFTER_A_DAY = [
    _pattern(rf"([ T,_]+|[-:]| - |(?<=日))({form}){_TAIL}")
    for form in (
        rf"(?P<hour>\d\d?)(?P<mark>[:.-])(?P<minute>\d\d?)(?P=mark){_SECOND}",
        r"(?P<hour>\d\d?)[:.h-](?P<minute>\d\d|(?<=:)\d)",
        rf"(?P<hour>\d\d)(?P<minute>\d\d)((?P<second>\d\d){_FRACTION})?",
        r"(?P<hour>\d\d?)h?",
    )
]
_CLOCKS_ALONE = [
    _pattern(rf"(?P<hour>\d{{1,7}}):(?P<minute>\d\d)(:(?P<second>\d\d))?{_FRACTION}{_TAIL}"),
    _pattern(rf"(?P<hour>\d\d?)(\.(?P<minute>\d\d))?(?= ?[ap]\.?m){_TAIL}"),
]
_ZONE_ALONE = _pattern(r" (?P<zone>UTC|GMT)|(?P<z>Z)")
_DURATIONS = [
    _pattern(
        r"((?P<days>-?\d{1,7}) days?,?( \+?|$)|(?P<sign>-))"
        rf"((?P<hour>\d{{1,7}}):(?P<minute>[0-5]\d):(?P<second>[0-5]\d){_FRACTION})?(?<!-)"
    ),
    _pattern(
        r"(?P<sign>-)?P(?=.*\d)((?P<days>\d{1,7})D)?"
        rf"(T((?P<hour>\d{{1,7}})H)?((?P<minute>\d{{1,9}})M)?((?P<second>\d{{1,12}}){_FRACTION}S)?)?"
    ),
]
_WEEKDAY = _pattern(rf"\b({'|'.join(_WEEKDAYS)})(day|s|sday|nesday|r|rs|rsday|urday)?\b[.,]* ?")
_FILLER = _pattern(r"(?<=\d)(st|nd|rd|th)\b|\b(at|of) |^A\.D\. |^'")
# As C's ctime writes it, with the year last; and with the clock before the day.
_YEAR_LAST = _pattern(r"([a-z]+ \d\d?) (\d\d?:\S+( \S+)?) (\d{4})")
_CLOCK_FIRST = _pattern(r"(\d\d?:[\d:.]+( ?[ap]m)?),? (\S*\d[-/. ]\S.*\d)")
_PERIOD = _pattern(r"[\[(](.+), (.+)[\])]|(.+?)(?: - | to |/(?=\d{4}-))(.+)")
_TIGHT_PERIOD = _pattern(r"((?:.*[ T])?\d\d?(:\d\d)?(:\d\d)?)-(\d\d?(?(2):\d\d)(?(3):\d\d))")
_NUMBER = _pattern(r"[+-]?[\d.,' ]*([ed][+-]?\d+)?")

Fields = dict[str, str]


class Stamp(NamedTuple):
    """A duration has only that. Otherwise `day` or `clock` may be empty."""

    day: str = ""  # the text, for `day_fields`
    clock: Fields = {}  # noqa: RUF012
    weekday: int | None = None
    duration: Fields = {}  # noqa: RUF012


def tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[: LONGEST + 1]).replace("\N{MINUS SIGN}", "-")
    return " ".join(text.replace("\N{EN DASH}", " - ").split())


def is_time(text: str) -> bool:
    """Whether it is a date, a time of day, a duration or a period, and no mere number."""
    text = tidied(text)
    is_number = _NUMBER.fullmatch(text) and text.count(".") < 2
    return not is_number and (stamp_of(text) or tight_period(text)) is not None


def stamp_of(text: str) -> Stamp | None:
    """Of a period, that of its start."""
    if period := _PERIOD.fullmatch(text):
        start, end = filter(None, period.groups())
        first = _single(start)
        if first and first.clock and (end.isdigit() or _single(end)):
            return first
        if first and (last := _single(end)) and last.day:
            return first
    return _single(text)


def tight_period(text: str) -> tuple[Stamp, Fields] | None:
    """The start and the end's clock, if `13:00-14:00` is a period. It may also be an offset."""
    found = _TIGHT_PERIOD.fullmatch(text)
    if not found or not (start := _single(found[1])) or not start.clock:
        return None
    return start, dict(zip(("hour", "minute", "second"), found[4].split(":"), strict=False))


def _single(text: str) -> Stamp | None:
    if len(text) > LONGEST:
        return None
    for pattern in _DURATIONS:
        if found := pattern.fullmatch(text):
            return Stamp(duration=_fields(found))
    for pattern in _CLOCKS_ALONE:
        if found := pattern.fullmatch(text):
            return Stamp(clock=_fields(found))
    weekday = None
    if found := _WEEKDAY.search(text):
        weekday = _WEEKDAYS.index(found[1].lower())
        text = (text[: found.start()] + text[found.end() :]).strip(" ,")
    text = _FILLER.sub("", text)
    if found := _YEAR_LAST.fullmatch(text):
        text = f"{found[1]} {found[4]} {found[2]}"
    elif found := _CLOCK_FIRST.fullmatch(text):
        text = f"{found[3]} {found[1]}"
    for pattern in _DAYS:
        if day := pattern.match(text):
            if day.end() == len(text) or _ZONE_ALONE.fullmatch(text, day.end()):
                zone = {"hour": "0", "zone": "UTC"} if day.end() < len(text) else {}
                return Stamp(day[0], zone, weekday)
            for clock in _CLOCKS_AFTER_A_DAY:
                if found := clock.fullmatch(text, day.end()):
                    return Stamp(day[0], _fields(found), weekday)
    return None


@lru_cache(maxsize=16)
def day_fields(day: str) -> Fields:
    """A form that asks for a space after it is given one."""
    matches = (pattern.match(day + " ") for pattern in _DAYS)
    return next((_fields(found) for found in matches if found and found[0] == day), {})


def _fields(found: re.Match[str]) -> Fields:
    return {name: text for name, text in found.groupdict().items() if text is not None}
