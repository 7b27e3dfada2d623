"""A sweep as a table and as a picture. `names` are the constants that it varied."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ocgen.results.sampling import declared_variables
from ocgen.results.solution import Solution
from ocgen.results.spreadsheet import Column, unused, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTCOMES = ("success", "status", "objective", "iterations", "mesh_error")
TERMINAL_FORMATS = {"objective": ".9g", "iterations": "d", "mesh_error": ".1e", "status": "s"}


def table_text(solutions: Sequence[Solution], names: Sequence[str]) -> str:
    """Aligned columns, for a terminal."""
    columns = [[name, *(f"{_setting(s, name):.8g}" for s in solutions)] for name in names]
    for key, style in TERMINAL_FORMATS.items():
        cells = (  # the objective of a failure is no result
            "-" if key == "objective" and not s.success else format(getattr(s, key), style)
            for s in solutions
        )
        columns.append([key.replace("_", " "), *cells])
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def write_table(
    solutions: Sequence[Solution], names: Sequence[str], path: str | PathLike[str]
) -> None:
    """A row for each case: its constants, outcome, parameters, times and final states."""
    columns: list[Column] = [(name, [_setting(s, name) for s in solutions]) for name in names]
    results: dict[str, list[Any]] = {}
    for solution in solutions:
        for key, value in _results(solution).items():
            results.setdefault(key, []).append(value)
    taken = {*names, *results}
    columns += [(unused(key, taken), [getattr(s, key) for s in solutions]) for key in OUTCOMES]
    columns += results.items()
    columns.append((unused("message", taken), [solution.message for solution in solutions]))
    write_csv(columns, path)


def _setting(solution: Solution, name: str) -> float:
    """A constant, or the one number that a signal was given."""
    record = solution._record
    if name in record.constants:
        return record.constants[name]
    return float(record.signals[name if name in record.signals else f"{name}[0]"].values[0])


def _results(solution: Solution) -> dict[str, float]:
    record = solution._record
    names = [parameter.name for parameter in record.parameters]
    results = dict(zip(names, record.parameter_values, strict=True))
    for phase in record.phases:
        results |= {f"{phase.name}.t0": phase.t0, f"{phase.name}.tf": phase.tf}
        for state, values in zip(phase.states, phase.values, strict=False):
            results[f"{phase.name}.final({state.name})"] = values[-1]
    return results


def plot_sweep(
    solutions: Sequence[Solution], names: Sequence[str], path: str | PathLike[str] | None = None
) -> Figure:
    """The objective against each constant, and under it the family of trajectories."""
    from ocgen.results import figures

    solved = np.array([solution.success for solution in solutions], dtype=bool)
    objectives = np.array([s.objective if s.success else np.nan for s in solutions])
    values = {name: np.array([_setting(s, name) for s in solutions]) for name in names}
    values = {name: column for name, column in values.items() if len(set(column)) > 1}
    values = values or {"case": np.arange(len(solutions))}
    good = [solution for solution in solutions if solution.success]
    phases = good[0]._record.phases if good else ()
    declared, states = declared_variables(phases), {s.name for p in phases for s in p.states}
    variables = figures.fewer(list(declared.values()), lambda variable: variable.name in states)

    problem = solutions[0]._record.problem if solutions else "sweep"
    title = f"{problem}: {len(good)} of {len(solutions)} cases solved"
    figure, grid = figures.panel_grid(len(values) + len(variables), title, None, path)
    figures.note_omitted(figure, len(grid), len(values) + len(declared))
    # One constant colours the cases; of several, none does alone, so the objective does.
    key, shades = next(iter(values.items())) if len(values) == 1 else ("objective", objectives)
    for axes, (name, column) in zip(grid, values.items(), strict=False):
        figures.name_panel(axes, "objective", across=name)
        _draw_objective(axes, column, objectives, shades, joined=len(values) == 1)
        figures.flatten_noise(axes, objectives)
    for axes, variable in zip(grid[len(values) :], variables, strict=True):
        figures.name_panel(axes, variable.name, variable.unit, across="time")
        family = _draw_family(axes, good, variable.name, shades[solved])
    if variables:
        bar = figure.colorbar(family, ax=grid, aspect=40, pad=0.02)
        bar.set_label(figures.as_text(key), fontsize=9)
        bar.ax.tick_params(labelsize=8)
    figures.add_legend(figure)
    return figures.save_figure(figure, path)


def _draw_objective(axes: Any, values: Any, objectives: Any, shades: Any, joined: bool) -> None:
    from ocgen.results.figures import GREY, RED

    failed = np.isnan(objectives)
    if joined:
        order = np.argsort(values)
        axes.plot(values[order], objectives[order], color=GREY, linewidth=0.8, zorder=1)
    size = 18 if len(values) <= 100 else 5
    axes.scatter(values[~failed], objectives[~failed], s=size, c=shades[~failed], linewidths=0)
    if failed.any():
        foot = np.full(failed.sum(), 0.04)
        style = {"color": RED, "label": "not solved", "transform": axes.get_xaxis_transform()}
        axes.plot(values[failed], foot, "x", **style)


def _draw_family(axes: Any, solutions: Sequence[Solution], name: str, shades: Any) -> Any:
    from matplotlib.collections import LineCollection

    from ocgen.results.figures import flatten_noise
    from ocgen.results.plots import trace

    shown = np.argsort(shades)[np.unique(np.linspace(0, len(shades) - 1, 60).round().astype(int))]
    lines = [trace(solutions[index]._record, name) for index in shown]
    family = LineCollection(lines, array=shades[shown], linewidths=0.8)
    axes.add_collection(family)
    axes.autoscale_view()
    flatten_noise(axes, np.concatenate(lines)[:, 1])
    return family
