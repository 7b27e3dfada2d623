"""The table of the examples' errors."""

from benchmarks.processes import Row
from benchmarks.records import Records, has_figures
from benchmarks.report import summary, text
from benchmarks.suites.plan import Plan


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    default, tight = _rows(records, "default"), _rows(records, "tight")
    count = sum(map(_is_right, default.values()))
    label = "examples solved by default to 1e-6, or to the digits known"
    lines = [(label, f"{count} of {len(default)}")]
    labelled = {f"`{stem}`": row for stem, row in default.items()}
    labelled |= {f"`{stem}`, `tolerance=1e-8`": row for stem, row in tight.items()}
    header = ["", "error", "allowed", "points", "rounds", "iterations", "time"]
    body = [[label, *_figures(row)] for label, row in labelled.items()]
    return {"accuracy-summary": summary.table(lines), "accuracy-examples": text.table(header, body)}


def disagreements(records: Records, plan: Plan) -> list[str]:
    return [
        f"{key} misses its known optimum"
        for key, rows in records.measurements.items()
        if has_figures(rows["ocgen"]) and not _is_right(rows["ocgen"])
    ]


def _rows(records: Records, kind: str) -> dict[str, Row]:
    keys = sorted(key for key in records.measurements if key.startswith(f"{kind}/"))
    return {key.partition("/")[2]: records[key]["ocgen"] for key in keys}


def _is_right(row: Row) -> bool:
    return summary.is_good(row) and row["error"] <= row["allowed"]


def _figures(row: Row) -> list[str]:
    error = text.cell(row, lambda row: text.error(row["error"]) if row["success"] else "not solved")
    return [
        error if _is_right(row) or not has_figures(row) else f"**{error}**",
        f"{row['allowed']:.2g}".replace("e-0", "e-"),
        *(text.field(row, name, "{:,}".format) for name in ("points", "rounds", "iterations")),
        text.field(row),
    ]
