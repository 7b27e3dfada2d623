"""The tables of the closed loops."""

from collections.abc import Iterator

from benchmarks import models
from benchmarks.processes import Row
from benchmarks.records import Records, has_figures
from benchmarks.report import summary, text
from benchmarks.suites.control import CONTENDERS, MODES, key
from benchmarks.suites.plan import Plan
from benchmarks.tools import PREDICTION_ERROR

COST_AGREEMENT = {"converged": 0.01, "real-time": 0.05}
TITLES = {"converged": "converged", "real-time": "one iteration"}
STEP_FIGURES = {"seconds": "median", "percentile_99": "99th percentile", "worst": "worst"}

Case = tuple[str, str, Row, Row]  # the loop's title, the mode, ocgen's row and acados'


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    cases = list(_cases(records, plan))
    return {
        "control-summary": summary.table([line for mode in MODES for line in _gains(cases, mode)]),
        "control-steps": _steps(cases),
        "control-quality": _quality(cases),
        "control-settings": _settings(cases),
    }


def disagreements(records: Records, plan: Plan) -> list[str]:
    faults = []
    for title, mode, ours, theirs in _cases(records, plan):
        for tool, row in zip(CONTENDERS, (ours, theirs), strict=True):
            if row.get("failed_steps"):
                faults.append(
                    f"{title}, {mode}: {tool} fails at {row['failed_steps']} of its steps"
                )
            if mode == "converged" and row.get("prediction_error", 0) > PREDICTION_ERROR:
                faults.append(f"{title}: {tool} predicts less accurately than the loops ask")
        if (ratio := _cost_ratio(ours, theirs)) and abs(ratio - 1) > COST_AGREEMENT[mode]:
            faults.append(f"{title}, {mode}: ocgen's cost is {ratio:.3f} times acados'")
    return faults


def _cases(records: Records, plan: Plan) -> Iterator[Case]:
    for mode in MODES:
        for name in plan.loops:
            ours, theirs = (records[key(name, mode)].get(tool, {}) for tool in CONTENDERS)
            yield models.TITLES[name], mode, ours, theirs


def _gains(cases: list[Case], mode: str) -> list[summary.Line]:
    pairs = [(theirs, ours) for _, each, ours, theirs in cases if each == mode]
    against = "SQP" if mode == "converged" else "RTI"
    costs = summary.ratios(pairs, lambda row: 1 / row["cost"])
    costs.is_apart = False  # a cost does not depend on the run
    return [
        summary.mean(
            f"{TITLES[mode]}: median step against acados' {against}, geometric mean",
            summary.ratios(pairs),
        ),
        summary.mean(
            "the same, for the 99th percentile",
            summary.ratios(pairs, lambda row: row["percentile_99"]),
        ),
        summary.most("closed-loop cost over acados', worst loop", costs, "{:.3f}×".format),
    ]


def _steps(cases: list[Case]) -> str:
    def figure(row: Row, name: str) -> Row:
        return row | {"seconds": row[name]} if has_figures(row) else row

    lines = [
        [
            title,
            TITLES[mode],
            *(text.field(ours, name) for name in STEP_FIGURES),
            *(text.beside(figure(theirs, name), figure(ours, name)) for name in STEP_FIGURES),
            text.field(theirs, "inner_seconds"),
        ]
        for title, mode, ours, theirs in cases
    ]
    first, *others = STEP_FIGURES.values()
    header = ["", "mode", f"ocgen, {first}", *others, f"acados, {first}", *others, "in its solver"]
    return text.table(header, lines, left=2)


def _quality(cases: list[Case]) -> str:
    styles: dict[str, summary.Style] = {
        "iterations": "{:.1f}".format,
        "failed_steps": str,
        "prediction_error": text.error,
    }
    lines = []
    for title, mode, ours, theirs in cases:
        ratio = _cost_ratio(ours, theirs)
        both = (
            " / ".join(text.field(row, name, style) for row in (ours, theirs))
            for name, style in styles.items()
        )
        lines.append([title, TITLES[mode], f"{ratio:.4f}" if ratio else text.ABSENT, *both])
    header = ["", "mode", "cost over acados'", "iterations", "failed steps", "prediction error"]
    return text.table(header, lines, left=2)


def _settings(cases: list[Case]) -> str:
    lines = [
        [title, TITLES[mode], text.field(theirs, "settings", _in_words)]
        for title, mode, _, theirs in cases
    ]
    return text.table(["", "mode", "acados' fastest settings"], lines, left=3)


def _in_words(settings: Row) -> str:
    integrator = {"DISCRETE": "inlined RK", "ERK": "ERK", "IRK": "IRK"}[settings["integrator"]]
    words = [
        f"{settings['substeps']} x {integrator}{settings['stages']}",
        "exact Hessian" if settings["hessian"] == "EXACT" else "Gauss-Newton",
        settings["convexify"] and f"`{settings['convexify']}`",
        "qpOASES" if "QPOASES" in settings["qp_solver"] else f"HPIPM `{settings['hpipm_mode']}`",
        _condensing(settings),
        settings["warm_start"] and "warm QPs",
        settings["qp_tolerance"] and f"QP tolerance {text.error(settings['qp_tolerance'])}",
        settings["first_barrier"] and f"first barrier {text.error(settings['first_barrier'])}",
        "no shift" if settings["shift"] == "nothing" else "shifted",
    ]
    return ", ".join(filter(None, words))


def _condensing(settings: Row) -> str:
    if settings["qp_solver"].startswith("FULL"):
        return "full condensing"
    return f"condensed to N = {settings['blocks']}" if settings["blocks"] else "no condensing"


def _cost_ratio(ours: Row, theirs: Row) -> float | None:
    return ours["cost"] / theirs["cost"] if has_figures(ours) and has_figures(theirs) else None
