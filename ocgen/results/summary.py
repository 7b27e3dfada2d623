"""A solution as a table in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from ocgen.results.record import PhaseRecord, Record
from ocgen.results.sampling import declared_variables, variable_names

MOST_ROWS = 40


def summary_html(record: Record, phases: Sequence[PhaseRecord]) -> str:
    facts = [
        ("status", record.status if record.success else f"{record.status}: {record.message}"),
        ("objective", f"{record.objective:.10g} {record.objective_unit}".strip()),
        ("accuracy", str(record.accuracy)),
        ("mesh error", f"{record.mesh_error:.1e}"),
        ("iterations", f"{record.iterations}, on {record.rounds} mesh(es)"),
        ("seconds", f"{record.timings.get('total', 0):.3g}"),
    ]
    for parameter, value in zip(record.parameters, record.parameter_values, strict=True):
        facts.append((parameter.name, f"{value:.8g} {parameter.unit}".strip()))
    facts += [("violated", f"{v.constraint}, {v.extent}") for v in record.violations]
    outcome = record.status if record.success else "NOT SOLVED"
    tables = [_table(f"{record.problem}: {outcome}", (), facts), *map(_phase_table, phases)]
    return f"<div>{''.join(tables)}</div>"


def _phase_table(phase: PhaseRecord) -> str:
    values = dict(zip(variable_names(phase), phase.values, strict=True))
    rows = []
    for name, variable in declared_variables([phase]).items():
        row = values[name]
        numbers = row[0], row[-1], row.min(), row.max()
        rows.append((name, variable.unit, *(f"{number:.6g}" for number in numbers)))
    caption = (
        f"{phase.name}: t from {phase.t0:.6g} to {phase.tf:.6g}, "
        f"{phase.points.sum()} points in {len(phase.points)} interval(s)"
    )
    return _table(caption, ("", "unit", "initial", "final", "least", "greatest"), rows)


def _table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"<tr>{_cells('th', header)}</tr>"] if header else []
    lines += [f"<tr>{_cells('th', r[:1])}{_cells('td', r[1:])}</tr>" for r in rows[:MOST_ROWS]]
    if len(rows) > MOST_ROWS:
        lines.append(f"<tr><td>and {len(rows) - MOST_ROWS} more</td></tr>")
    # The classes keep MathJax from typesetting a name with dollar signs.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption>{escape(caption)}</caption>{''.join(lines)}</table>"


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
