"""Figures that sum up several measurements."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from benchmarks.processes import Row
from benchmarks.records import has_figures
from benchmarks.report import text


@dataclass
class Sample:
    """One figure for each case that has one."""

    values: list[float] = field(default_factory=list)
    cases: int = 0
    is_spoilt: bool = False  # ocgen has no figure for some case, so the others would flatter it
    is_apart: bool = False  # some ratio spans two runs


def is_good(row: Row | None) -> bool:
    return bool(row and has_figures(row) and row.get("success", True))


def figures(rows: Iterable[Row | None], read: Callable[[Row], float]) -> Sample:
    """A figure from each of ocgen's rows."""
    listed = list(rows)
    values = [read(row) for row in listed if row and is_good(row)]
    return Sample(values, len(listed), len(values) < len(listed))


def ratios(
    pairs: Iterable[tuple[Row | None, Row | None]],
    read: Callable[[Row], float] = lambda row: row["seconds"],
    *,
    both_ours: bool = False,
) -> Sample:
    """The first of each pair over the second, which is ocgen's. A missing peer is left out."""
    sample = Sample()
    for above, below in pairs:
        sample.cases += 1
        if above and below and is_good(above) and is_good(below):
            sample.values.append(read(above) / read(below))
            sample.is_apart |= above["taken"] != below["taken"]
        elif both_ours or not is_good(below):
            sample.is_spoilt = True
    return sample


Line = tuple[str, str]
Style = Callable[[float], str]


def mean(label: str, sample: Sample) -> Line:
    return _line(label, sample, statistics.geometric_mean, text.times)


def least(label: str, sample: Sample) -> Line:
    return _line(label, sample, min, text.times)


def most(label: str, sample: Sample, style: Style = text.times) -> Line:
    return _line(label, sample, max, style)


def _line(label: str, sample: Sample, pick: Callable[[list[float]], float], style: Style) -> Line:
    if not sample.values:
        return label, "not measured"
    measured = style(pick(sample.values)) + "†" * sample.is_apart
    if len(sample.values) < sample.cases:
        blame = "; ocgen has no answer" if sample.is_spoilt else ""
        measured += f" ({len(sample.values)} of {sample.cases} cases{blame})"
    return label, measured


def table(lines: Sequence[Line]) -> str:
    return text.table(["", "measured"], lines)
