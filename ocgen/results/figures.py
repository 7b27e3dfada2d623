"""What all of ocgen's pictures share: making a figure, laying it out and saving it."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.results.writing import replacing

Destination = str | PathLike[str] | None
Item = TypeVar("Item")

# From Okabe and Ito's palette, which stays distinct to the colour-blind.
BLUE, ORANGE, GREEN, PURPLE, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
GREY = "#666666"
PALETTE = BLUE, ORANGE, GREEN, PURPLE, "#56b4e9", GREY, "#f0e442", "black"
MOST_PANELS = 24  # unless they are asked for by name; laying out more is slow, and none is legible
LABEL_LENGTH = 32  # characters that fit over a panel


def check_picture_path(path: str | PathLike[str]) -> str:
    """The format that the path's suffix asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ModelError(
            f"Cannot write a picture as {fspath(path)!r}. End its name in .png, .svg or .pdf."
        )
    return suffix


def save_figure(figure: Figure, path: Destination) -> Figure:
    if path is not None:
        kind = check_picture_path(path)
        with replacing(path) as file:
            figure.savefig(file, format=kind)
    return figure


def new_figure(width: float, height: float, title: str, path: Destination) -> Figure:
    """A figure for a file stays unknown to pyplot, which would keep it alive and open a window."""
    settings: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    figure = None
    if path is None:
        from matplotlib import pyplot

        with suppress(ImportError):  # the configured backend needs a display
            figure = pyplot.figure(**settings)
    else:
        check_picture_path(path)
    figure = figure or Figure(**settings)
    figure.suptitle(as_text(title, int(12 * width)), fontsize=11)
    return figure


def panel_grid(
    count: int, title: str, across: str | None, path: Destination
) -> tuple[Figure, list[Any]]:
    """Panels of a constant size, however many. `across` names a horizontal axis that all share."""
    columns = {1: 1, 2: 2, 4: 2}.get(count, max(3, round(math.sqrt(0.75 * count))))
    rows = math.ceil(count / columns)
    width, height = (6.4, 3.2) if count == 1 else (3.4, 2.0)
    figure = new_figure(width * columns, height * rows + 0.8, title, path)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for index, axes in enumerate(panels):
        is_lowest = index + columns >= count
        if across and index:
            axes.sharex(panels[0])
        if across and is_lowest:
            axes.set_xlabel(across, fontsize=9)
        axes.tick_params(labelsize=8, labelbottom=is_lowest or not across)
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 6))
        axes.yaxis.get_offset_text().set_fontsize(8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.5)
    return figure, panels


def fewer(panels: Sequence[Item], kind: Callable[[Item], object]) -> list[Item]:
    """The first of each kind, in order, so that many states crowd out no control."""
    counts: dict[object, Iterator[int]] = defaultdict(itertools.count)
    ranks = [(next(counts[kind(panel)]), index) for index, panel in enumerate(panels)]
    return [panels[index] for index in sorted(index for _, index in sorted(ranks)[:MOST_PANELS])]


def note_omitted(figure: Figure, shown: int, count: int, remedy: str = "") -> None:
    if shown < count:
        figure.supxlabel(f"Only {shown} of {count:,} panels are shown.{remedy}", fontsize=9)


def distinct_colours(count: int) -> list[Any]:
    """Too many to tell apart are shaded from dark to light, in their order."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.95, count)))


def name_panel(axes: Any, name: str, unit: str = "", across: str = "") -> None:
    if across:
        axes.set_xlabel(as_text(across), fontsize=9)
    lines = textwrap.wrap(f"{name} [{unit}]" if unit else name, LABEL_LENGTH)
    shown = [*lines[:1], " ".join(lines[1:])] if len(lines) > 1 else lines
    axes.set_title("\n".join(map(as_text, shown)), fontsize=10)


def as_text(text: str, length: int = LABEL_LENGTH) -> str:
    """One short line that Matplotlib will not read as mathematics."""
    line = "".join(c if c.isprintable() else " " for c in text)
    return (line if len(line) <= length else line[: length - 1] + "…").replace("$", r"\$")


def flatten_noise(axes: Any, values: Floats, size: float = 0.0) -> None:
    """A constant is drawn as a flat line, not as its magnified rounding errors."""
    finite = values[np.isfinite(values)]
    size = abs(finite).max(initial=size if np.isfinite(size) else 0.0)
    if finite.size and np.ptp(finite) < 1e-5 * size:
        axes.set_ylim(finite.mean() - 0.05 * size, finite.mean() + 0.05 * size)


def add_legend(figure: Figure) -> None:
    """One key for all the panels."""
    lines = (line for axes in figure.axes for line in axes.lines)
    keys = {label: line for line in lines if not (label := str(line.get_label())).startswith("_")}
    if keys:
        figure.legend(
            keys.values(), keys, loc="outside lower right", ncols=2, fontsize=8, frameon=False
        )
