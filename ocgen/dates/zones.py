"""Time zones, by the names that files give them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache

# Those that mean one thing the world over, in hours east of Greenwich. CST and IST do not.
_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "PDT MST", -6: "MDT", -5: "EST", -4: "EDT",
        0: "UTC GMT WET Z", 1: "CET MEZ WEST BST", 2: "CEST MESZ EET", 3: "EEST", 9: "JST",
        10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
_WITH_SUMMER_TIME = {
    "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", re.IGNORECASE)


@lru_cache(maxsize=16)
def zone_named(name: str) -> tzinfo | None:
    """From an offset, an abbreviation or a name such as Europe/Berlin."""
    if found := _OFFSET.fullmatch(name):
        digits = (found[2] + (found[3] or "00")).zfill(4)
        hours, minutes = int(digits[:2]), int(digits[2:])
        if len(name) - found.start(2) == 3:  # as in +530
            hours, minutes = int(name[-3]), int(name[-2:])
        offset = timedelta(hours=hours, minutes=minutes) * (-1 if found[1] == "-" else 1)
        return timezone(offset) if hours <= 14 and minutes < 60 else None
    if name.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    name = _WITH_SUMMER_TIME.get(name.upper(), name)
    if re.fullmatch(r"[A-Z]\w+(/[A-Z]\w+){1,2}", name):
        from zoneinfo import ZoneInfo

        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def zone_in(heading: str) -> tzinfo | None:
    """One that changes to summer time, as in `MTU (CET/CEST)`. A fixed one changes no step, and
    a heading's `CET` often stands for both."""
    names = re.findall(r"[A-Z]\w+(?:/[A-Z]\w+){1,2}", heading)
    return next(filter(None, map(zone_named, names)), None)
