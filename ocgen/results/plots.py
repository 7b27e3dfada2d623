"""A solution drawn against time, one panel for each quantity or vector."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ocgen.arrays import Floats
from ocgen.errors import ModelError
from ocgen.names import element_names, elements_among, vector_of
from ocgen.results import figures
from ocgen.results.record import PhaseRecord, Quantity, Record
from ocgen.results.sampling import Instants, declared_variables, known_names
from ocgen.results.timeline import Reading, Timeline

SAMPLES = 600  # in a phase, about: more than a panel has pixels
ACTIVE = 1e-5  # how near a bound counts as on it, relative to the variable's size


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    reading: Reading
    unit: str = ""
    size: float = 0.0  # of the terms that it is the sum of, if they may cancel


Panel = list[Line]  # one quantity, or the elements of a vector that have the same unit


def plot(
    record: Record,
    phases: Sequence[PhaseRecord],
    expressions: Sequence[Any],
    *,
    costates: bool,
    hamiltonian: bool,
    mesh: bool,
    path: figures.Destination,
) -> Figure:
    timeline = Timeline(record, phases)
    panels = _panels(
        _lines(timeline.phases, expressions, costates, hamiltonian, known_names(record))
    )
    shown = panels if expressions else figures.fewer(panels, lambda panel: panel[0].colour)
    dense = [Instants(record, phase, _dense_fractions(phase)) for phase in timeline.phases]
    # Read first, so that a wrong name leaves no empty window behind.
    curves = [[timeline.where_defined(line.reading, dense) for line in panel] for panel in shown]
    count = len(shown) + 2 * mesh
    if not count:
        raise ModelError(f"{record.problem!r} has no state or control. Pass what to plot.")
    figure, grid = figures.panel_grid(count, _title(record), "time", path)
    figures.note_omitted(
        figure, len(shown), len(panels), " Name others, as in solution.plot(x, y)."
    )
    times = {instants.phase: instants.times for instants in dense}
    for axes, panel, values in zip(grid, shown, curves, strict=False):
        _draw_panel(axes, panel, values, times)
    if mesh:
        _draw_mesh(grid[-2], grid[-1], timeline.phases)
    _draw_phase_boundaries(grid, timeline.phases)
    figures.add_legend(figure)
    return figures.save_figure(figure, path)


def trace(record: Record, name: str) -> Floats:
    """Rows of time and value along a variable's polynomials, with a gap between phases."""
    timeline = Timeline(record, record.phases)
    dense = {phase: Instants(record, phase, _dense_fractions(phase)) for phase in timeline.phases}
    pieces = timeline.where_defined(_reading(Instants.evaluate, name), list(dense.values()))
    lines = [np.column_stack([dense[phase].times, values]) for phase, values in pieces.items()]
    return np.vstack([part for line in lines for part in (line, [np.nan, np.nan])])


def _title(record: Record) -> str:
    if record.success:
        return f"{record.problem}: objective {record.objective:.7g} {record.objective_unit}".strip()
    return f"NOT SOLVED ({record.status}): {record.problem}"


def _panels(lines: Iterable[Line]) -> list[Panel]:
    panels: dict[object, Panel] = {}
    for number, line in enumerate(lines):
        # An expression may end in an element, as a*x[0] does, and is no part of a vector.
        is_element = re.fullmatch(r"(costate of )?[^*/+() ]+\[\d+(,\d+)?\]", line.name)
        key = (vector_of(line.name), line.unit) if is_element else number
        panels.setdefault(key, []).append(line)
    return list(panels.values())


def _draw_panel(
    axes: Any,
    panel: Panel,
    curves: Sequence[Mapping[PhaseRecord, Floats]],
    times: Mapping[PhaseRecord, Floats],
) -> None:
    first, name = panel[0], vector_of(panel[0].name)
    colours = [first.colour] if len(panel) == 1 else figures.distinct_colours(len(panel))
    is_keyed = 1 < len(panel) <= len(figures.PALETTE)
    title = first.name if len(panel) == 1 else f"{first.name} to {panel[-1].name}"
    figures.name_panel(axes, name if is_keyed else title, first.unit)
    width, keys = 1.5 if len(panel) <= len(figures.PALETTE) else 0.7, {}
    for line, colour, pieces in zip(panel, colours, curves, strict=True):
        for phase, values in pieces.items():
            (keys[line.name],) = axes.plot(times[phase], values, color=colour, linewidth=width)
    for phase in times:
        _draw_active_bounds(axes, phase, {line.name for line in panel})
    if is_keyed:
        labels = [label.removeprefix(name) for label in keys]
        axes.legend(keys.values(), labels, fontsize=7, ncols=2, handlelength=1, framealpha=0.6)
    every = np.concatenate([values for pieces in curves for values in pieces.values()])
    figures.flatten_noise(axes, every, first.size)


def _lines(
    phases: Sequence[PhaseRecord],
    expressions: Sequence[Any],
    costates: bool,
    hamiltonian: bool,
    known: Container[str],
) -> Iterator[Line]:
    variables = declared_variables(phases)
    states = [name for name in variables if any(s.name == name for p in phases for s in p.states)]
    chosen = list(_labelled(list(expressions or variables), known))
    for label, expression in chosen:
        colour = figures.BLUE if label in states else figures.ORANGE
        yield Line(
            label,
            colour if label in variables else figures.GREEN,
            _reading(Instants.evaluate, expression),
            variables[label].unit if label in variables else "",
        )
    if costates:
        for name in [name for name in states if name in dict(chosen)] or states:
            yield Line(f"costate of {name}", figures.PURPLE, _reading(Instants.costate, name))
    if hamiltonian:
        size = max(map(_hamiltonian_size, phases))
        yield Line("Hamiltonian", figures.PURPLE, Instants.hamiltonian, size=size)


def _hamiltonian_size(phase: PhaseRecord) -> float:
    """The mean over time of the largest of its terms λ·f."""
    if not (phase.states and phase.tf > phase.t0):
        return 0.0
    changes = np.diff(phase.values[: len(phase.states)])
    terms = abs(phase.costates(phase.fractions[1:]) * changes)
    return float(terms.sum(axis=1).max() / (phase.tf - phase.t0))


def _reading(method: Any, argument: Any) -> Reading:
    return lambda at: method(at, argument)


def _labelled(item: Any, known: Container[str]) -> Iterator[tuple[str, Any]]:
    item = elements_among(item, known) if isinstance(item, str) else item
    if isinstance(item, Mapping):
        for label, expression in item.items():
            parts = [part for _, part in _labelled(expression, known)]
            shape = (len(parts),) * (len(parts) > 1)
            yield from zip(element_names(str(label), shape), parts, strict=True)
    elif isinstance(item, list | tuple | np.ndarray) or getattr(item, "is_Matrix", False):
        for entry in item:
            yield from _labelled(entry, known)
    elif isinstance(item, str):
        yield item, item
    else:
        from ocgen.results.expressions import label_of

        yield label_of(item), item


def _dense_fractions(phase: PhaseRecord) -> Floats:
    """Each interval is sampled from just inside its ends, so that a jump is drawn upright."""
    breaks = phase.curves.breaks
    widths = np.diff(breaks)
    counts = np.maximum(3 * phase.points, SAMPLES * widths)
    return np.concatenate(
        [
            start + width * np.linspace(1e-7, 1 - 1e-7, int(count))
            for start, width, count in zip(breaks, widths, counts, strict=False)
            if width > 0
        ]
    )


def _draw_active_bounds(axes: Any, phase: PhaseRecord, names: Container[str]) -> None:
    pairs = zip(phase.states + phase.controls, phase.values, strict=True)
    bounds = {b for own, values in pairs if own.name in names for b in _active_bounds(own, values)}
    for bound in sorted(bounds):
        style = {"color": figures.RED, "linestyle": "--", "linewidth": 0.9, "zorder": 1.9}
        axes.plot([phase.t0, phase.tf], [bound, bound], label="active bound", **style)


def _active_bounds(variable: Quantity, values: Floats) -> set[float]:
    reach = ACTIVE * abs(values).max()
    return {bound for bound in (variable.low, variable.high) if abs(values - bound).min() <= reach}


def _draw_mesh(error_axes: Any, point_axes: Any, phases: Sequence[PhaseRecord]) -> None:
    figures.name_panel(error_axes, "mesh error")
    figures.name_panel(point_axes, "points in each interval")
    for phase in phases:
        edges = phase.t0 + phase.curves.breaks * (phase.tf - phase.t0)
        if np.isfinite(edges).all():
            errors = np.maximum(phase.errors, np.finfo(float).eps)
            error_axes.stairs(errors, edges, baseline=None, color=figures.GREY, linewidth=1.3)
            point_axes.stairs(phase.points, edges, fill=True, color=figures.GREY, alpha=0.25)
            heights = np.append(phase.points, phase.points[-1])
            point_axes.vlines(edges, 0, heights, color=figures.GREY, linewidth=0.6)
    if any(np.isfinite(phase.errors).any() for phase in phases):
        error_axes.set_yscale("log")
        error_axes.tick_params(which="minor", labelsize=8)
    point_axes.locator_params(axis="y", integer=True)


def _draw_phase_boundaries(grid: Sequence[Any], phases: Sequence[PhaseRecord]) -> None:
    ends = sorted({time for phase in phases for time in (phase.t0, phase.tf)})
    for axes in grid:
        for time in ends[1:-1]:
            axes.axvline(time, color="black", linestyle=":", linewidth=0.7, label="phase boundary")
