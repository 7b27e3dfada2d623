"""The tables of whole solves."""

from benchmarks import models, tools
from benchmarks.processes import Row
from benchmarks.records import Records, Rows
from benchmarks.report import summary, text
from benchmarks.report.summary import figures, is_good, least, mean, most, ratios
from benchmarks.suites.plan import Plan
from benchmarks.suites.solves import ACCURACY, CACHES, GROWTH, LADDERS, PEERS

# At one tolerance, the solvers' last barrier terms still differ by up to 1e-6 of the objective.
AGREEMENT = 1e-5
OTHERS = ("direct", "with-ipopt", *PEERS)


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    def by_model(kind: str, names: tuple[str, ...] = plan.solve_models) -> dict[str, Rows]:
        return {models.TITLES[name]: records[f"{kind}/{name}"] for name in names}

    solves, growth = by_model("solve"), by_model("growth")
    adaptive, answers = by_model("adaptive", plan.adaptive_models), by_model("answer")
    groups = solves, growth, adaptive, answers
    return {
        "solves-summary": _summary(*(list(group.values()) for group in groups)),
        "solves-times": _times(solves),
        "solves-parts": _parts(solves),
        "solves-growth": _growth(growth),
        "solves-answers": _answers(answers, records["own-c"].get("ocgen")),
        "solves-adaptive": _adaptive(adaptive),
        "solves-warm": _warm(by_model("warm")),
    }


def disagreements(records: Records, plan: Plan) -> list[str]:
    solves = {name: records[f"solve/{name}"] for name in plan.solve_models}
    return [
        f"{tool} and ocgen do not agree on {name}"
        for name, rows in solves.items()
        for tool in OTHERS
        if is_good(rows.get(tool)) and _comparable(rows, tool) is None
    ]


def _gap(rows: Rows, tool: str) -> float | None:
    if is_good(rows.get(tool)) and is_good(rows.get("ocgen")):
        return float(abs(rows[tool]["objective"] / rows["ocgen"]["objective"] - 1))
    return None


def _comparable(rows: Rows, tool: str) -> Row | None:
    """The tool's row, if it found the optimum that ocgen found."""
    gap = _gap(rows, tool)
    return rows[tool] if gap is not None and gap <= AGREEMENT else None


def _per_iteration(row: Row) -> float:
    return float(row["seconds"] / row["iterations"])


def _summary(
    solves: list[Rows], growth: list[Rows], adaptive: list[Rows], answers: list[Rows]
) -> str:
    against = {
        f"on 200 x 5 with no coarse start, against {tools.TITLES[tool]}": ratios(
            (_comparable(rows, tool), _comparable(rows, "direct")) for rows in solves
        )
        for tool in PEERS
    }
    against["with refinement to 1e-6, against ASSET"] = ratios(
        (_accurate(rows.get("asset")), _accurate(rows.get("ocgen"))) for rows in adaptive
    )
    against["a new problem in a new process, against YAPSS"] = ratios(
        (_accurate(rows.get("yapss")), _accurate(rows.get("cold"))) for rows in answers
    )
    lines = []
    for label, sample in against.items():
        lines += [mean(f"{label}, geometric mean", sample), least("the same, worst model", sample)]
    shares = figures(
        (rows.get("casadi-ipopt") for rows in solves),
        lambda row: row["function_seconds"] / row["seconds"],
    )
    lines.append(most("share of CasADi's time in its functions, at most", shares, "{:.0%}".format))
    pairs = [(rows.get("larger"), rows.get("base")) for rows in growth]
    time = ratios(pairs, _per_iteration, both_ours=True)
    memory = ratios(pairs, lambda row: row["growth_bytes"], both_ours=True)
    lines.append(most("time an iteration at ten times the intervals, worst model", time))
    lines.append(most("memory at ten times the intervals, worst model", memory))
    return summary.table(lines)


def _accurate(row: Row | None) -> Row | None:
    return row if row and row.get("error", 1) <= ACCURACY else None


def _solved(row: Row | None, shown: str) -> str:
    return text.cell(row, lambda row: shown if row["success"] else "not solved")


def _iterations(row: Row) -> str:
    coarse = row.get("coarse_iterations", 0)
    return f"{coarse} + {row['iterations'] - coarse}" if coarse else str(row["iterations"])


def _times(solves: dict[str, Rows]) -> str:
    def outcome(rows: Rows, tool: str) -> str:
        row = rows.get(tool)
        is_timed = tool not in ("ocgen", "direct") and _comparable(rows, tool)
        time = text.beside(row, _comparable(rows, "direct")) if is_timed else text.field(row)
        elsewhere = " to another optimum" if (_gap(rows, tool) or 0) > AGREEMENT else ""
        return _solved(row, f"{time}, {text.cell(row, _iterations)} it.{elsewhere}")

    lines = []
    for title, rows in solves.items():
        gaps = [gap for tool in OTHERS if (gap := _gap(rows, tool)) is not None]
        spread = text.error(max(gaps)) if gaps else text.ABSENT
        lines.append([title, *(outcome(rows, tool) for tool in ("ocgen", *OTHERS)), spread])
    titles = [tools.TITLES[tool] for tool in ("ocgen", *OTHERS)]
    return text.table(["", *titles, "optima differ by"], lines)


def _parts(solves: dict[str, Rows]) -> str:
    lines = []
    for title, rows in solves.items():
        if is_good(rows.get("ocgen")):
            row = rows["ocgen"]
            spent = row["timings"]
            parts = [spent.get(k, 0) for k in ("callbacks", "factorisation", "triangular_solves")]
            method = spent["solver"] - sum(parts[1:])
            parts += [method, row["seconds"] - sum(parts) - method, row["first_seconds"]]
            lines.append([title, row.get("solver", "ipopt"), *map(text.duration, parts)])
    header = ["", "solver", "callbacks", "factorisation", "triangular solves"]
    header += ["the method itself", "set-up, results", "first solve"]
    return text.table(header, lines, left=2)


def _growth(growth: dict[str, Rows]) -> str:
    lines = []
    for title, rows in growth.items():
        both = [rows.get(name) for name in GROWTH]
        time = [text.duration(_per_iteration(r)) if r and is_good(r) else text.ABSENT for r in both]
        lines.append([title, *time, *(text.field(row, "growth_bytes", text.size) for row in both)])
    header = ["", "an iteration, 200 x 5", "2,000 x 5", "memory, 200 x 5", "2,000 x 5"]
    return text.table(header, lines)


def _adaptive(adaptive: dict[str, Rows]) -> str:
    def setting(chosen: Row) -> str:
        return "{scheme} from {segments} segments, `{call}`, {search}, {estimator}".format(**chosen)

    lines = [
        [
            title,
            _solved(ours := rows.get("ocgen"), text.field(ours)),
            text.field(ours, "error", text.error),
            _solved(theirs := rows.get("asset"), text.beside(theirs, ours)),
            text.field(theirs, "error", text.error),
            text.field(theirs, "setting", setting),
        ]
        for title, rows in adaptive.items()
    ]
    return text.table(["", "ocgen", "its error", "ASSET", "its error", "its setting"], lines)


def _answers(answers: dict[str, Rows], own_c: Row | None) -> str:
    def outcome(row: Row | None) -> str:
        miss = ""
        if row and row.get("error", 0) > ACCURACY:
            miss = f", but with error {text.error(row['error'])}"
        return _solved(row, text.field(row) + miss)

    lines = [
        [
            title,
            *(outcome(rows.get(name)) for name in CACHES),
            text.field(rows.get("cached"), "error", text.error),
            *(outcome(rows.get(name)) for name in LADDERS),
        ]
        for title, rows in answers.items()
    ]
    header = ["", "ocgen, empty cache", "new problem", "cached problem", "its error"]
    table = text.table([*header, *(tools.TITLES[tool] for tool in LADDERS)], lines)
    return f"{table}\n\nThe one-time build of ocgen's own C, alone: {text.field(own_c)}."


def _warm(warm: dict[str, Rows]) -> str:
    def outcome(row: Row | None) -> str:
        return _solved(row, f"{text.field(row)}, {text.field(row, 'iterations', str)} it.")

    lines = [
        [
            title,
            text.field(rows.get("fixed"), "constant", lambda name: name.replace("_", " ")),
            *(outcome(rows.get(name)) for name in ("fixed", "refined")),
        ]
        for title, rows in warm.items()
    ]
    return text.table(["", "constant", "on 200 x 5", "with refinement"], lines, left=2)
