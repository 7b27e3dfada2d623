"""What one cell of a CSV file says: a name with its unit, or a number in any locale."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection

LONGEST_HEADING = 500  # characters

_UNIT = re.compile(r"(.+?)(\s*\[[^\[\]]*\]|\s*\(.*\)|\s+/\s.*)")
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD", "--ee", " '\N{RIGHT SINGLE QUOTATION MARK}")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def name_and_unit(heading: str) -> tuple[str, str]:
    heading = heading.lstrip("#% ").rstrip()  # NumPy writes its header as a comment
    with_unit = _UNIT.fullmatch(heading) if len(heading) < LONGEST_HEADING else None
    return (with_unit[1], with_unit[2]) if with_unit else (heading, "")


def heading_among(cell: str, known: Collection[str]) -> str | None:
    bare = cell if cell in known else cell.lstrip("#% ")
    return name_among(bare, known) or name_among(name_and_unit(cell)[0], known)


def name_among(cell: str, known: Collection[str]) -> str | None:
    """The name as written, or else the only one that differs in letter case alone."""
    for text in (cell, cell.removeprefix("'")):  # the mark of text that looks like a formula
        if text in known:
            return text
    close = [name for name in known if _folded(name) == _folded(cell)]
    return close[0] if len(close) == 1 else None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?", _bare(cell), re.ASCII))


def decimal_mark(cell: str) -> str:
    """The one that a cell proves, if any: in 1,234 the comma may be either kind of mark."""
    text = _bare(cell)
    last = max(".,", key=text.rfind)
    if last not in text or not is_number(cell):
        return ""
    if _GROUPED[last].fullmatch(text):
        return _OTHER_MARK[last] if text.count(last) > 1 else ""
    return last


def number_in(cell: str, marks: set[str]) -> float:
    text = _bare(cell)
    if text.lower().lstrip("+-") in ("", "nan", "inf", "infinity", "na", "n/a", "#n/a"):
        return math.inf if "inf" in text.lower() else math.nan
    if not is_number(cell):
        raise ValueError("is not a number. Write digits alone, with no unit.")
    mark = decimal_mark(cell) or ("." if not re.search("[.,]", text) else "".join(marks))
    if len(mark) != 1:
        raise ValueError(
            "may have a decimal mark or a thousands separator. Write it with four decimals, or "
            "with no separator."
        )
    whole, point, decimals = text.partition(mark)
    grouping = _OTHER_MARK[mark]
    if re.search("[.,]", decimals) or (
        grouping in whole and not _GROUPED[grouping].fullmatch(whole)
    ):
        raise ValueError("is not a number. Give it one decimal mark.")
    return float(whole.replace(grouping, "") + "." * len(point) + decimals)
