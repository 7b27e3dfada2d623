"""A date that times count from, and the distance between two."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from ocgen.arrays import Floats
from ocgen.errors import ModelError

Place = Callable[[int], str]  # says where a row is, for a message

SECOND = 10**9  # nanoseconds
DAY = 86400 * SECOND
EPOCH = datetime(1970, 1, 1)


class Date(NamedTuple):
    wall: int  # nanoseconds from 1970, as its own clock reads
    offset: int | None = None  # of that clock, in seconds east of Greenwich, if it has a zone
    # A time of day has no day. An unsure date lacks its year, or can be read in two ways.
    kind: Literal["date", "time of day", "unsure"] = "date"

    @property
    def instant(self) -> int:
        return self.wall - (self.offset or 0) * SECOND

    def __str__(self) -> str:
        if self.kind == "unsure":
            return "a date that lacks its year or can be read in two ways"
        try:
            moment = EPOCH + timedelta(microseconds=self.wall // 1000)
        except OverflowError:
            return "a date outside the years 1 to 9999"
        zone = " with no time zone" if self.offset is None else f" UTC{self.offset / 3600:+g}"
        return f"{moment.time()} on no day" if self.kind != "date" else f"{moment}{zone}"

    def seconds_since(self, origin: Date, what: str) -> float:
        """Dates of different kinds can be compared only if their clocks read the same."""
        kinds = {self.kind, origin.kind}
        if len(kinds) == 1 and self.kind != "unsure" and _has_zone(self) == _has_zone(origin):
            return (self.instant - origin.instant) / SECOND
        gap = self.wall - origin.wall
        if (gap % DAY if "time of day" in kinds else gap) == 0:
            return 0.0
        raise ModelError(
            f"{what} starts at {self}, and the problem's times count from {origin}. Write both as "
            "in 2024-01-31 13:30, and give both a time zone or neither."
        )


def _has_zone(date: Date) -> bool:
    return date.offset is not None


class Times(NamedTuple):
    """Dates count from their first. Durations count from zero, and have no `start`."""

    seconds: Floats
    start: Date | None = None

    def since(self, origin: Date | None, what: str) -> Floats:
        if self.start is None:
            return self.seconds
        if origin is None:
            raise ModelError(
                f"{what} has dates, and the problem has none that its times count from. Give "
                "seconds, such as (dates - first_date).total_seconds()."
            )
        return self.seconds + self.start.seconds_since(origin, what)
