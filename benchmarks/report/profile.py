"""The corpus as performance profiles (Dolan and Moré, 2002)."""

import io

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullLocator, PercentFormatter

from benchmarks.records import Records, Rows
from benchmarks.report.corpus import TITLES, in_folder, is_right
from benchmarks.suites.corpus import FOLDERS

STYLES = {"default": ("#0072B2", "-"), "ipopt": ("#D55E00", "--")}


def ratios(problems: list[Rows], solver: str) -> list[float]:
    """The solver's time over the best, on each problem that it got right, ascending."""
    return sorted(
        rows[solver]["seconds"] / min(row["seconds"] for row in rows.values() if is_right(row))
        for rows in problems
        if is_right(rows[solver])
    )


def draw(records: Records) -> bytes:
    figure = Figure(figsize=(10.5, 3.8), layout="constrained")
    for axes, folder in zip(figure.subplots(1, len(FOLDERS)), FOLDERS, strict=True):
        problems = list(in_folder(records, folder).values())
        found = {solver: ratios(problems, solver) for solver in STYLES}
        end = 2 * max([2, *(ratio for own in found.values() for ratio in own)])
        for solver, (colour, dashes) in STYLES.items():
            own = found[solver]
            shares = [count / max(len(problems), 1) for count in (*range(len(own) + 1), len(own))]
            label = TITLES[solver].strip("`")
            axes.step([1, *own, end], shares, dashes, where="post", color=colour, label=label)
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1, end), ylim=(0, 1.02), xlabel="times the faster solver's time")
        axes.set_ylabel("problems right within that")
        axes.set_title(f"{folder}: {len(problems)} problems", loc="left")
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower right", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return picture.getvalue()
