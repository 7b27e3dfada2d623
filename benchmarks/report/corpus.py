"""The tables of the corpus."""

import statistics

from benchmarks.processes import Row
from benchmarks.records import Records, Rows
from benchmarks.report import summary, text
from benchmarks.suites.corpus import FOLDERS, LIMIT
from benchmarks.suites.plan import Plan

TITLES = {"default": "default", "ipopt": "Ipopt"}
VERDICTS = ("wrong", "failed", "unfinished")


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    header = ["", "solver", "right", *VERDICTS, "median time", "over the default"]
    shares = [
        _shares(folder, solver, list(problems.values()))
        for folder in FOLDERS
        if (problems := in_folder(records, folder))
        for solver in TITLES
    ]
    unsolved = [
        [f"[`{key}`](../benchmarks/corpus/{key}.py)", *(_outcome(rows[name]) for name in TITLES)]
        for key, rows in sorted(records.measurements.items())
        if not all(map(is_right, rows.values()))
    ]
    return {
        "corpus-summary": summary.table(_summary(records)),
        "corpus-shares": text.table(header, shares, left=2),
        "corpus-profile": "![Performance profiles](images/corpus.png)" if shares else text.ABSENT,
        "corpus-unsolved": text.table(["", *TITLES.values()], unsolved, left=3),
    }


def disagreements(records: Records, plan: Plan) -> list[str]:
    return [
        f"{key}, {solver}: a success that is not the known answer"
        for key, rows in records.measurements.items()
        for solver, row in rows.items()
        if row["verdict"] == "wrong"
    ]


def in_folder(records: Records, folder: str) -> dict[str, Rows]:
    return {key: rows for key, rows in records.measurements.items() if key.startswith(f"{folder}/")}


def is_right(row: Row) -> bool:
    return bool(row["verdict"] == "right")


def _median(rows: list[Row]) -> float:
    """What is not right counts as endless, so that giving up early gains nothing."""
    return statistics.median(row["seconds"] if is_right(row) else float("inf") for row in rows)


def _duration(seconds: float) -> str:
    return text.duration(seconds) if seconds <= LIMIT else f"over {LIMIT} s"


def _share(rows: list[Row]) -> str:
    count = sum(map(is_right, rows))
    return f"{count} of {len(rows)} ({count / len(rows):.0%})"


def _summary(records: Records) -> list[summary.Line]:
    problems = list(in_folder(records, "published").values())
    if not problems:
        return [("published problems right", "not measured")]
    rows = [rows["default"] for rows in problems]
    everything = records.measurements.values()
    both = [rows for rows in problems if all(map(is_right, rows.values()))]
    pairs = [(rows["ipopt"], rows["default"]) for rows in both]
    inside = summary.ratios(pairs, lambda row: row["solver_seconds"])
    lost = sum(is_right(rows["ipopt"]) and not is_right(rows["default"]) for rows in everything)
    wrong = sum(rows["default"]["verdict"] == "wrong" for rows in everything)
    return [
        ("published problems right", _share(rows)),
        ("the same, with Ipopt", _share([rows["ipopt"] for rows in problems])),
        ("their median time", _duration(_median(rows))),
        summary.mean("Ipopt's time over the default's", summary.ratios(pairs)),
        summary.mean("the same, for the solver and its callbacks alone", inside),
        (
            "those for which the default turns to Ipopt",
            str(sum(map(_needs_ipopt, problems))),
        ),
        ("right with Ipopt but not by default, in both folders", str(lost)),
        ("successes at an unlisted value, in both folders", str(wrong)),
    ]


def _needs_ipopt(rows: Rows) -> bool:
    return is_right(rows["default"]) and "ipopt" in rows["default"]["solvers"]


def _shares(folder: str, solver: str, problems: list[Rows]) -> list[object]:
    own = [rows[solver] for rows in problems]
    ratios = [
        rows[solver]["seconds"] / rows["default"]["seconds"]
        for rows in problems
        if solver != "default" and is_right(rows[solver]) and is_right(rows["default"])
    ]
    return [
        folder,
        TITLES[solver],
        _share(own),
        *(sum(row["verdict"] == verdict for row in own) for verdict in VERDICTS),
        _duration(_median(own)),
        f"{text.times(statistics.geometric_mean(ratios))} on {len(ratios)}"
        if ratios
        else text.ABSENT,
    ]


def _outcome(row: Row) -> str:
    if is_right(row):
        return f"right in {text.duration(row['seconds'])}"
    if row["verdict"] == "wrong":
        return (
            f"**wrong**: {row['value']:.7g}" if "value" in row else "**wrong**: it has no optimum"
        )
    return f"{row['verdict']}: {row.get('status') or row.get('skipped') or row['failed']}"
