"""The picture of evaluation times: every model at one size, and one model at every size."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from benchmarks import models, tools
from benchmarks.records import Records, Rows, has_figures
from benchmarks.report import text
from benchmarks.suites.callbacks import SMALLEST
from benchmarks.suites.plan import Plan

# Okabe and Ito's colours, with shapes to match, for readers who see few colours.
STYLES = {
    "ocgen": ("#0072B2", "o"),
    "casadi-sx": ("#E69F00", "s"),
    "casadi-mx": ("#D55E00", "D"),
    "pockit": ("#009E73", "^"),
    "floor": ("#777777", "|"),
}
TITLES = tools.TITLES | {"floor": "only writing the output"}
GROWING = "shuttle"


def draw(records: Records, plan: Plan) -> bytes:
    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _by_model(left, records, plan)
    _by_size(right, records, plan)
    for axes, time_axis in ((left, left.xaxis), (right, right.yaxis)):
        time_axis.set_major_formatter(FuncFormatter(_tick))
        time_axis.set_minor_locator(NullLocator())
        time_axis.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return picture.getvalue()


def _seconds(rows: Rows, tool: str) -> float:
    return rows[tool]["seconds"] if has_figures(rows.get(tool, {})) else float("nan")


def _by_model(axes: Axes, records: Records, plan: Plan) -> None:
    evaluations = [records[f"evaluation/{name}/{plan.points}"] for name in plan.callback_models]
    places = range(len(evaluations))
    axes.set(xscale="log", xlim=(1e-6, 1), ylim=(len(evaluations) - 0.5, -0.7))
    for tool, (colour, marker) in STYLES.items():
        seconds = [_seconds(rows, tool) for rows in evaluations]
        axes.plot(seconds, places, marker, color=colour, markersize=8, label=TITLES[tool])
    for place, rows in enumerate(evaluations):
        ours = _seconds(rows, "ocgen")
        peers = [_seconds(rows, tool) for tool in STYLES if tools.is_peer(tool)]
        nearest = min((seconds for seconds in peers if seconds > 0), default=0)
        if ours > 0 and nearest:
            axes.plot([ours, nearest], [place, place], color="#bbbbbb", zorder=1)
            middle = (ours * nearest) ** 0.5
            axes.text(middle, place - 0.1, text.times(nearest / ours), ha="center", va="bottom")
    axes.set_yticks(places, [models.TITLES[name] for name in plan.callback_models])
    axes.set_title(f"One call of all five callbacks, {plan.points:,} points", loc="left")
    if any(_seconds(rows, "ocgen") > 0 for rows in evaluations):
        axes.autoscale(axis="x")


def _by_size(axes: Axes, records: Records, plan: Plan) -> None:
    sizes = sorted({SMALLEST, plan.points, *plan.large_points})
    axes.set(xscale="log", yscale="log", xlim=(sizes[0] / 1.5, sizes[-1] * 1.5), ylim=(1e-6, 10))
    for tool, (colour, marker) in STYLES.items():
        seconds = [_seconds(records[f"evaluation/{GROWING}/{points}"], tool) for points in sizes]
        axes.plot(sizes, seconds, ":" if tool == "floor" else f"-{marker}", color=colour)
    axes.set_xticks(sizes, [f"{points:,}" for points in sizes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(f"The {models.TITLES[GROWING]}, by number of points", loc="left")


def _tick(seconds: float, position: int) -> str:
    value, unit = text.duration(seconds * (1 + 1e-9)).split()
    return f"{float(value.replace(',', '')):g} {unit}"
