"""Tables and the plot, from saved results."""

import importlib
import re
from pathlib import Path

from benchmarks.paths import DOCS, write_by_rename
from benchmarks.records import Records, is_final
from benchmarks.suites.plan import Plan

PAGE = "performance.md"


def publish(suite: str, records: Records, plan: Plan, docs: Path) -> list[str]:
    """Puts a suite's tables in the page, and returns what went wrong in its measurements."""
    if not records.measurements:
        return []
    report = importlib.import_module(f"benchmarks.report.{suite}")
    blocks = report.blocks(records, plan) | {f"{suite}-machine": _provenance(suite, records)}
    page = (docs / PAGE if (docs / PAGE).exists() else DOCS / PAGE).read_text()
    write_by_rename(docs / PAGE, splice(page, blocks).encode())
    if suite == "callbacks":
        from benchmarks.report.plot import draw

        write_by_rename(docs / "images" / "callbacks.png", draw(records, plan))
    if suite == "corpus":
        from benchmarks.report import profile

        write_by_rename(docs / "images" / "corpus.png", profile.draw(records))
    print(f"\n{blocks[f'{suite}-summary']}\n", flush=True)
    failures = [
        f"{key}, {name}: {row.get('failed') or row['skipped']}"
        for key, rows in records.measurements.items()
        for name, row in rows.items()
        if not is_final(row)
    ]
    return [*failures, *report.disagreements(records, plan)]


def splice(page: str, blocks: dict[str, str]) -> str:
    """Replaces what stands between `<!-- NAME -->` and `<!-- /NAME -->`."""
    for name, text in blocks.items():
        before, start, rest = page.partition(f"<!-- {name} -->")
        _, end, after = rest.partition(f"<!-- /{name} -->")
        if not end:
            raise ValueError(f"{PAGE} lacks the markers <!-- {name} --> and <!-- /{name} -->.")
        page = f"{before}{start}\n{text}\n{end}{after}"
    return page


def _provenance(suite: str, records: Records) -> str:
    rows = [row for rows in records.measurements.values() for row in rows.values()]
    days = " and ".join(sorted({row["taken"].split()[0] for row in rows}))
    machine = records.machine
    compiler = re.sub(r" \(.*?\)", "", machine["compiler"])
    versions = ", ".join(f"{name} {version}" for name, version in records.versions.items())
    return (
        f"Measured on {days} with `./run python -m benchmarks {suite}`: {machine['processor']}, "
        f"{machine['cores']} cores, {compiler}, {machine['libc']}, Python {machine['python']}, "
        f"{versions}. Every figure is in "
        f"[{suite}.json](../benchmarks/results/{suite}.json)."
    )
