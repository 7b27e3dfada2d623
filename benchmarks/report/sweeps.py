"""The table of the Monte Carlo study."""

from benchmarks import tools
from benchmarks.processes import Row
from benchmarks.records import Records, has_figures
from benchmarks.report import summary, text
from benchmarks.suites.plan import Plan
from benchmarks.suites.sweeps import KEY

AGREEMENT = 1e-6
TITLES = {
    "casadi-ipopt": tools.TITLES["casadi-ipopt"],
    "one-core": "ocgen, one core",
    "two-cores": "ocgen, two cores",
}


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    casadi, one, two = (_with_outcome(records[KEY].get(name, {})) for name in TITLES)
    gains = [
        summary.least(
            "cases a second against CasADi, on one core", summary.ratios([(casadi, one)])
        ),
        summary.least("two cores against one", summary.ratios([(one, two)], both_ours=True)),
    ]
    lines = [
        [
            title,
            text.cell(row, lambda row: text.number(row["cases"] / row["seconds"])),
            text.field(row),
            text.cell(row, "{0[solved]:,} of {0[cases]:,}".format),
            text.field(row, "iterations", "{:.1f}".format),
            text.ABSENT if row is casadi else text.field(row, "difference", _difference),
        ]
        for title, row in zip(TITLES.values(), (casadi, one, two), strict=True)
    ]
    header = ["", "cases a second", "time", "solved", "iterations a case", "optima differ by"]
    return {"sweeps-summary": summary.table(gains), "sweeps-entries": text.table(header, lines)}


def disagreements(records: Records, plan: Plan) -> list[str]:
    return [
        f"{name}: some entries are unsolved, or differ from CasADi's"
        for name, row in records[KEY].items()
        if has_figures(row) and not _with_outcome(row)["success"]
    ]


def _with_outcome(row: Row) -> Row:
    if not has_figures(row):
        return row
    agrees = row["difference"] is not None and row["difference"] <= AGREEMENT
    return row | {"success": agrees and row["solved"] == row["cases"]}


def _difference(value: float | None) -> str:
    return text.ABSENT if value is None else text.error(value)
