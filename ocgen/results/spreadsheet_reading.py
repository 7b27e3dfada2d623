"""Reads a table of numbers from a CSV file, as people and spreadsheets save one."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from copy import copy
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ocgen.dates import is_date, parse_times
from ocgen.errors import ModelError, suggestion

# In a tie the first wins, so a lone column may have decimal commas.
SEPARATORS = ";\t|, "
HEADER_WITHIN = 100  # rows; the rest are read only with the separator that fits these

_UNIT = re.compile(r"(.+?)(\s*\[[^\[\]]*\]|\s*\(.*\)|\s+/\s.*)")
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # but not a cell in error, such as #DIV/0!
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD", "--ee", " '\N{RIGHT SINGLE QUOTATION MARK}")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}

Row = tuple[int, list[str]]  # its line, and its cells


class Sheet(dict[str, Any]):
    """Columns by name, which know where each row came from. A blank number is NaN."""

    path: str
    separator: str
    header: int  # its line
    lines: list[int]

    def place(self, row: int) -> str:
        return f"on line {self.lines[row]} of {self.path}"


def read_csv(
    path: str | PathLike[str],
    names: Collection[str],
    words: Mapping[str, Collection[str]],
    aliases: Mapping[str, str],
    time: str = "",
) -> Sheet:
    """`names` may head a column of numbers. `words` has the other columns, with what they hold."""
    sheet = read_cells(fspath(path), {**aliases, **{name: name for name in (*names, *words)}})
    for name in words.keys() & sheet.keys():
        sheet[name] = [_match(cell, words[name]) or cell for cell in sheet[name]]
    return with_numbers(sheet, [name for name in sheet if name not in words], time)


def read_cells(path: str, known: Mapping[str, str], keeps_others: bool = False) -> Sheet:
    """As text. `known` has the name of the column that each heading stands for."""
    separator, header, rows = _table(_text(path), known, path, keeps_others)
    if not rows:
        raise ModelError(f"{path} has no rows under its header on line {header[0]}.")
    sheet = Sheet(_columns(path, header, rows, known, keeps_others))
    sheet.path, sheet.separator, sheet.header = path, separator, header[0]
    sheet.lines = [number for number, _ in rows]
    return sheet


def with_numbers(sheet: Sheet, names: Collection[str], time: str) -> Sheet:
    """These columns as numbers. That of the times may hold dates, which become seconds."""
    sheet = copy(sheet)
    if time in sheet and is_date(next(filter(None, sheet[time]), "")):
        sheet[time] = parse_times(sheet[time], sheet.place).tolist()
        names = [name for name in names if name != time]
    cells = [cell for name in names for cell in sheet[name]]
    marks = set(map(_decimal_mark, cells)) - {""}
    # Where nothing tells, 1.234 has a decimal point, unless semicolons suggest decimal commas.
    if not marks and sheet.separator != ";" and not any("," in cell for cell in cells):
        marks = {"."}
    for name in names:
        own, numbers = set(map(_decimal_mark, sheet[name])) - {""} or marks, []
        for line, cell in zip(sheet.lines, sheet[name], strict=True):
            try:
                numbers.append(_number(cell, own))
            except ValueError as error:
                where = f"{sheet.path}, line {line}"
                raise ModelError(f"{where}: {cell!r} in column {name!r} {error}") from None
        sheet[name] = numbers
    return sheet


def _text(path: str) -> str:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read the table {path!r}: {error.strerror}.") from None
    encodings = ["utf-8-sig", "cp1252"]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:4]:
        encodings = ["utf-16-le" if content.index(b"\0") % 2 else "utf-16-be"]
    for encoding in encodings:
        try:
            text = content.decode(encoding).rstrip("\0\x1a")  # padding, and DOS's end of file
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\N{BYTE ORDER MARK}", "").replace("\N{ZERO WIDTH SPACE}", "")
    raise ModelError(f"{path} is not text. Save the table as CSV, in UTF-8.")


def _rows(text: str, separator: str, path: str, most: float = math.inf) -> list[Row]:
    """Those that hold anything."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            if len(rows) >= most:
                break
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(f"{path}, line {line}: {error}. Check its quotation marks.") from None
    return rows


def _table(
    text: str, known: Collection[str], path: str, keeps_others: bool
) -> tuple[str, Row, list[Row]]:
    """The header is the row in which most names are found, with the separator that finds them.

    A title may have such a name in it too, but has no row of as many values under it.
    """
    best, separator, first = (False, 0), "", 0
    for candidate in SEPARATORS:
        rows = _rows(text, candidate, path, HEADER_WITHIN)
        for index, (_, cells) in enumerate(rows):
            count = sum(_heading(cell, known) is not None for cell in cells if not _is_number(cell))
            fits = (count > 0 or keeps_others) and _heads(cells, rows[index + 1 : index + 3])
            if (fits, count) > best:
                best, separator, first = (fits, count), candidate, index
    if not any(best):
        raise ModelError(
            f"{path} has no header: no line names any of {', '.join(map(repr, list(known)[:20]))}. "
            "Put the name of each column above it."
        )
    header, *rows = _rows(text, separator, path)[first:]
    if separator == " " and header[1][0] == "#":  # as numpy.savetxt writes it
        del header[1][0]
    rows = [row for row in rows if row[1] != header[1] and not _COMMENT.match(row[1][0])]
    has_units = len(rows) > 1 and not any(map(_is_value, rows[0][1]))
    return separator, header, rows[has_units:]


def _heads(cells: list[str], below: list[Row]) -> bool:
    if sum(map(bool, cells)) < 2 or any(map(_is_value, cells)):
        return False
    counts = (sum(map(_is_value, row)) for _, row in below)
    return any(2 <= count <= sum(map(bool, cells)) + 1 for count in counts)


def _is_value(cell: str) -> bool:
    return _is_number(cell) or is_date(cell)


def _columns(
    path: str, header: Row, rows: list[Row], known: Mapping[str, str], keeps_others: bool
) -> dict[str, list[str]]:
    (line, headings), columns = header, {}
    for index in range(max(len(cells) for _, cells in (header, *rows))):
        cells = [row[index] if index < len(row) else "" for _, row in rows]
        heading = headings[index] if index < len(headings) else ""
        if not heading:
            counts = [[str(start + row) for row in range(len(rows))] for start in (0, 1)]
            # pandas and R leave the heading of their index blank, be it dates or row numbers.
            is_time = index == 0 and keeps_others and (cells not in counts or len(headings) == 2)
            if is_time:
                columns[""] = cells
            elif any(cells) and not (index == 0 and cells in counts):
                row = next(row for row, cell in enumerate(cells) if cell)
                raise ModelError(
                    f"{path}, line {rows[row][0]}: {cells[row]!r} is in column {index + 1}, which "
                    f"has no name on line {line}. Name it, or check the separators."
                )
        elif (found := _heading(heading, known)) is None and keeps_others:
            columns[heading + " " * index * (heading in columns)] = cells
        elif found is None:
            raise ModelError(
                f"{path}, line {line}: the column {heading!r} is not known."
                f"{suggestion(heading, known.values()) or ' Remove it.'}"
            )
        elif known[found] in columns:
            raise ModelError(f"{path}, line {line}: two columns are {known[found]!r}. Keep one.")
        else:
            columns[known[found]] = cells
    return columns


def _heading(cell: str, known: Collection[str]) -> str | None:
    cell = cell if cell in known else cell.lstrip("#% ")  # NumPy writes its header as a comment
    with_unit = _UNIT.fullmatch(cell)
    return _match(cell, known) or (with_unit and _match(with_unit[1], known)) or None


def _match(cell: str, known: Collection[str]) -> str | None:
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


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?", _bare(cell)))


def _decimal_mark(cell: str) -> str:
    """The one that a cell proves, if any: in 1,234 the comma may be either kind of mark."""
    text = _bare(cell)
    last = max(".,", key=text.rfind)
    if last not in text or not _is_number(cell):
        return ""
    if _GROUPED[last].fullmatch(text):
        return _OTHER_MARK[last] if text.count(last) > 1 else ""
    return last


def _number(cell: str, marks: set[str]) -> float:
    text = _bare(cell)
    if text.lower().lstrip("+-") in ("", "nan", "inf", "infinity", "na", "n/a", "#n/a"):
        return math.inf if "inf" in text.lower() else math.nan
    if not _is_number(cell):
        raise ValueError("is not a number. Write digits alone, with no unit.")
    mark = _decimal_mark(cell) or ("." if not re.search("[.,]", text) else "".join(marks))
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
