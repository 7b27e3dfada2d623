"""Reads a table of numbers from a CSV file, as people and spreadsheets save one."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
from bisect import bisect
from collections.abc import Collection, Mapping
from copy import copy
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ocgen.dates.columns import parse_times
from ocgen.dates.stamps import is_time
from ocgen.errors import ModelError, suggestion
from ocgen.results.cells import (
    decimal_mark,
    heading_among,
    is_number,
    name_among,
    name_and_unit,
    number_in,
)

# In a tie the first wins, so a lone column may have decimal commas.
SEPARATORS = ";\t|, "
TIME_NAMES = "t", "time", "timestamp", "datetime", "date"
HEADER_WITHIN = 100  # rows; the rest are read only with the separator that fits these

_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # but not a cell in error, such as #DIV/0!

Row = tuple[int, list[str]]  # its line, and its cells


class Sheet(dict[str, Any]):
    """Columns by name, which know where each row came from. A blank number is NaN."""

    path: str
    separator: str
    header: int  # its line
    headings: dict[str, str]  # as they are written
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
        sheet[name] = [name_among(cell, words[name]) or cell for cell in sheet[name]]
    numbers = [name for name in sheet if name not in words]
    if time in sheet and is_time(next(filter(None, sheet[time]), "")):
        sheet[time] = parse_times(sheet[time], sheet.place, sheet.headings[time]).seconds.tolist()
        numbers.remove(time)
    return with_numbers(sheet, numbers)


def read_cells(path: str, known: Mapping[str, str], keeps_others: bool = False) -> Sheet:
    """As text. `known` has the name of the column that each heading stands for."""
    separator, header, rows = _table(_text(path), known, path, keeps_others)
    if not rows:
        raise ModelError(f"{path} has no rows under its header on line {header[0]}.")
    columns = _columns(path, header, rows, known, keeps_others)
    sheet = Sheet({name: cells for name, (_, cells) in columns.items()})
    sheet.headings = {name: heading for name, (heading, _) in columns.items()}
    sheet.path, sheet.separator, sheet.header = path, separator, header[0]
    sheet.lines = [number for number, _ in rows]
    return sheet


def with_numbers(sheet: Sheet, names: Collection[str]) -> Sheet:
    """These columns as numbers. Any column may show which decimal mark the file has."""
    sheet = copy(sheet)
    cells = [cell for name in names for cell in sheet[name]]
    marks = set(map(decimal_mark, cells)) - {""}
    if not marks and any("." in cell or "," in cell for cell in cells):
        marks = {
            decimal_mark(cell)
            for column in sheet.values()
            for cell in column
            if isinstance(cell, str) and not is_time(cell)
        } - {""}
    # Where nothing tells, 1.234 has a decimal point, unless semicolons suggest decimal commas.
    if not marks and sheet.separator != ";" and not any("," in cell for cell in cells):
        marks = {"."}
    for name in names:
        own, numbers = set(map(decimal_mark, sheet[name])) - {""} or marks, []
        for line, cell in zip(sheet.lines, sheet[name], strict=True):
            try:
                numbers.append(number_in(cell, own))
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


def _rows(text: str, separator: str, most: float = math.inf) -> tuple[list[Row], int]:
    """Those that hold anything, up to the line of a quotation mark that is left open, or else 0."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in cells):
                return rows, line
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            if len(rows) >= most:
                break
            line = reader.line_num + 1
    except csv.Error:  # a cell has no end
        return rows, line
    return rows, 0


def _holds_rows(cell: str, separator: str) -> bool:
    """A note may have several lines, but not ones that are rows of the table."""
    later = (line.split(separator) for line in cell.split("\n")[1:])
    return any(sum(_is_value(part.strip(' "')) for part in parts) > 1 for parts in later)


def _table(
    text: str, known: Collection[str], path: str, keeps_others: bool
) -> tuple[str, Row, list[Row]]:
    """The header is the row that heads values, and in which most names are found.

    A title may have such a name in it too, but has no row of as many values under it. The header
    may have another separator than the rows.
    """
    starts = {own: _rows(text, own, HEADER_WITHIN) for own in SEPARATORS}
    best, chosen = (False, False, 0, True), None
    for separator, (rows, _) in starts.items():
        lines = [line for line, _ in rows]
        for own in (separator, *SEPARATORS.replace(separator, "")):
            for line, cells in starts[own][0]:
                below = rows[bisect(lines, line) :][:2]
                is_as_wide = below and len(below[0][1]) == len(cells)
                if own != separator and (
                    not is_as_wide or separator in "".join(cells).replace(" ", "")
                ):
                    continue
                count = sum(heading_among(x, known) is not None for x in cells if not is_number(x))
                count += keeps_others * sum(_names_a_time(cell) for cell in cells)
                fits = (count > 0 or keeps_others) and _heads(cells, below)
                score = fits, fits and _are_whole(below), count, own == separator
                if score > best and (fits or own == separator):
                    best, chosen = score, (separator, (line, cells), own)
    rows, open_quote = _rows(text, chosen[0]) if chosen else ([], starts[","][1])
    if open_quote:
        raise ModelError(
            f"{path}, line {open_quote}: a quotation mark is not closed, or a cell has no end, so "
            "the rows after it would be lost. Close the mark or remove it."
        )
    if chosen is None:
        wanted = ", ".join(map(repr, ["time", *known][not keeps_others :][:20]))
        raise ModelError(
            f"{path} has no header: no line names any of {wanted}. Put the name of each column "
            "above it."
        )
    separator, header, own = chosen
    if own == " " and header[1][0] == "#":  # as numpy.savetxt writes it
        del header[1][0]
    rows = [row for row in rows if row[0] > header[0] and not _COMMENT.match(row[1][0])]
    rows = [row for row in rows if row[1] != header[1]]
    has_units = len(rows) > 1 and not any(map(_is_value, rows[0][1]))
    return separator, header, rows[has_units:]


def _names_a_time(cell: str) -> bool:
    return name_and_unit(cell)[0].casefold() in TIME_NAMES


def _heads(cells: list[str], below: list[Row]) -> bool:
    if sum(map(bool, cells)) < 2 or any(map(_is_value, cells)):
        return False
    counts = (sum(map(_is_value, row)) for _, row in below)
    return any(2 <= count <= sum(map(bool, cells)) + 1 for count in counts)


def _are_whole(rows: list[Row]) -> bool:
    """Whether no cell is a value that is joined to the next by another separator."""
    joined = (re.split("[;\t|,]", x) for _, cells in rows for x in cells if not _is_value(x))
    return not any(len(parts) > 1 and _is_value(parts[0]) for parts in joined)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _columns(
    path: str, header: Row, rows: list[Row], known: Mapping[str, str], keeps_others: bool
) -> dict[str, tuple[str, list[str]]]:
    """By name: the heading as it is written, and the cells."""
    (line, headings), columns = header, {}
    # Beside the heading P, a heading p is another column.
    exact = {own for cell in headings for own in (cell, name_and_unit(cell)[0]) if own in known}
    for index in range(max(len(cells) for _, cells in (header, *rows))):
        cells = [row[index] if index < len(row) else "" for _, row in rows]
        heading = headings[index] if index < len(headings) else ""
        if not heading:
            counts = [[str(start + row) for row in range(len(rows))] for start in (0, 1)]
            # pandas and R leave the heading of their index blank, be it dates or row numbers.
            is_time = index == 0 and keeps_others and (cells not in counts or len(headings) == 2)
            if is_time:
                columns[""] = "", cells
            elif any(cells) and not (index == 0 and cells in counts):
                row = next(row for row, cell in enumerate(cells) if cell)
                raise ModelError(
                    f"{path}, line {rows[row][0]}: {cells[row]!r} is in column {index + 1}, which "
                    f"has no name on line {line}. Name it, or check the separators."
                )
            continue
        found = heading_among(heading, known)
        if keeps_others and found in exact - {heading, name_and_unit(heading)[0]}:
            found = None
        if found is None and keeps_others:
            columns[heading + " " * index * (heading in columns)] = heading, cells
        elif found is None and not any(cells):
            continue
        elif found is None:
            raise ModelError(
                f"{path}, line {line}: the column {heading!r} is not known."
                f"{suggestion(heading, known.values()) or ' Remove it.'}"
            )
        elif known[found] in columns:
            raise ModelError(f"{path}, line {line}: two columns are {known[found]!r}. Keep one.")
        else:
            columns[known[found]] = heading, cells
    return columns
