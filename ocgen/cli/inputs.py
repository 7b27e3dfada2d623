"""Turns options into the arguments of `solve`."""

from __future__ import annotations

import argparse
import zipfile
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from ocgen.cli.arguments import TABLES, UsageError
from ocgen.errors import suggestion
from ocgen.names import element_names
from ocgen.results.files import load
from ocgen.results.signal_reading import read_signal
from ocgen.results.spreadsheet_reading import TIME_NAMES, read_csv
from ocgen.solve.guesses import guess_keys
from ocgen.solvers.choice import AUTO
from ocgen.transcription.mesh import Mesh

if TYPE_CHECKING:
    from ocgen.compiled import CompiledProblem

_Value = TypeVar("_Value")


def meshes(arguments: argparse.Namespace, compiled: CompiledProblem) -> dict[str, Mesh] | None:
    """Each phase's declared mesh, changed only where an option says so."""
    if (arguments.intervals, arguments.points, arguments.method) == (None, None, None):
        return None
    changed = {}
    for phase in compiled._description.phases:
        declared = Mesh(*phase.mesh) if phase.mesh else Mesh()
        points = declared.points
        if arguments.intervals and isinstance(points, tuple):
            points = max(points)
        changed[phase.name] = Mesh(
            arguments.intervals or declared.intervals,
            arguments.points or points,
            arguments.method or declared.method,
        )
    return changed


def settings(pairs: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    found: dict[str, _Value] = {}
    for name, value in pairs:
        if name in found:
            raise UsageError(f"--set names {name!r} twice. Keep one.")
        found[name] = value
    return found


def with_data(constants: Mapping[str, Any], compiled: CompiledProblem) -> dict[str, Any]:
    """With the times and values of each file in place of its path."""
    description, read = compiled._description, dict(constants)
    for name, path in constants.items():
        if isinstance(path, str):
            names = element_names(name, dict(description.arrays).get(name, ()))
            if names[0] not in description.signals:
                raise UsageError(
                    f"--set gives {name!r} a file, and only a signal takes one."
                    + suggestion(name, description.signals)
                )
            read[name] = read_signal(path, names)
    return read


def _guess(text: str, compiled: CompiledProblem) -> Any:
    if text == "simulate":
        return text
    if not text.lower().endswith(TABLES) or zipfile.is_zipfile(text):
        return load(text)
    description = compiled._description
    time, phase, names = guess_keys(description)
    phases = {phase: [own.name for own in description.phases]}
    return read_csv(text, [time, *names], phases, dict.fromkeys(TIME_NAMES, time), time)


def solve_arguments(arguments: argparse.Namespace, compiled: CompiledProblem) -> dict[str, Any]:
    """Only those that were given, so that the defaults stand in one place."""
    given = {
        "mesh": meshes(arguments, compiled),
        "refine": False if arguments.no_refine else None,
        "tolerance": arguments.tolerance,
        "guess": _guess(arguments.guess, compiled) if arguments.guess else None,
        "starts": arguments.starts,
        "time_limit": arguments.time_limit,
        "solver": arguments.solver or AUTO,
        "options": dict(arguments.option) or None,
    }
    return {name: value for name, value in given.items() if value is not None}
