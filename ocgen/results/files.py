"""A solution as one .npz file. docs/file-format.md describes it."""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from contextlib import suppress
from os import PathLike, fspath
from typing import Any, get_type_hints

import numpy as np

from ocgen.dates.calendar import Date
from ocgen.errors import ModelError, OcgenError
from ocgen.graph.pieces import Pieces
from ocgen.names import Shape, element_names
from ocgen.results.curves import Curves
from ocgen.results.record import Accuracy, PhaseRecord, Quantity, Record, Run, Violation
from ocgen.results.solution import Solution
from ocgen.results.writing import replacing
from ocgen.status import Status
from ocgen.transcription.schemes import SCHEMES
from ocgen.transcription.signals import INTERPOLATIONS
from ocgen.version import __version__

FORMAT = "ocgen solution"
VERSION = 1
MOST_ELEMENTS = 100  # of arrays, whose sensitivities are worked out to be saved
CURVES = ("curves", "costates", "hamiltonian", "path_multipliers")
SUMMARY = {
    "problem": str,
    "success": bool,
    "status": Status,
    "message": str,
    "objective": float,
    "iterations": int,
    "rounds": int,
    "mesh_error": float,
    "linear_solver": str,
}
RUN, VIOLATION = get_type_hints(Run), get_type_hints(Violation)
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError)
# What zipfile and NumPy raise when the damage falls on a flag, a size or an array's header.
ODD_DAMAGE = (AttributeError, RuntimeError, MemoryError, OSError)


def save(solution: Solution, path: str | PathLike[str]) -> None:
    record = solution._record
    elements = {own for array in record.arrays for own in element_names(*array)}
    passed = elements if len(elements) > MOST_ELEMENTS else ()
    for name in (name for name in record.constants if record.success and name not in passed):
        with suppress(OcgenError):  # a solution from a file cannot work out more
            solution.sensitivity(name)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"ocgen {__version__}",
        **{key: kind(getattr(record, key)) for key, kind in SUMMARY.items()},
        "timings": record.timings,
        "constants": record.constants,
        "sensitivities": solution._sensitivities,
        "parameters": [vars(parameter) for parameter in record.parameters],
        "point_multipliers": record.point_multipliers,
        "phases": [_phase_header(phase) for phase in record.phases],
        "restart": list(record.restart),
        "objective_unit": record.objective_unit,
        "solver": record.solver,
        "history": [vars(run) for run in record.history],
        "arrays": dict(record.arrays),
        "signals": {name: signal.interpolation for name, signal in record.signals.items()},
        "violations": [vars(violation) for violation in record.violations],
        "accuracy": vars(record.accuracy),
        "origin": record.origin and record.origin._asdict(),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(_plain(header), allow_nan=False).encode(), np.uint8),
        "parameter_values": record.parameter_values,
    }
    for index, phase in enumerate(record.phases):
        for key in ("points", "errors", "fractions", "values"):
            arrays[f"phase{index}.{key}"] = getattr(phase, key)
        for key in CURVES:
            arrays[f"phase{index}.{key}.breaks"] = getattr(phase, key).breaks
            arrays[f"phase{index}.{key}.coefficients"] = getattr(phase, key).coefficients
    for index, signal in enumerate(record.signals.values()):
        arrays[f"signal{index}"] = np.array([signal.grid, signal.values])
        if signal.before is not None:
            arrays[f"signal{index}.before"] = signal.before
    arrays |= {f"restart{index}": array for index, array in enumerate(record.restart.values())}
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def _phase_header(phase: PhaseRecord) -> dict[str, Any]:
    return {
        "name": phase.name,
        "t0": phase.t0,
        "tf": phase.tf,
        "method": phase.method,
        "states": [vars(state) for state in phase.states],
        "controls": [vars(control) for control in phase.controls],
        "path_handles": phase.path_handles,
        "holds": phase.holds,
        "joins": phase.joins,
    }


def _plain(item: Any) -> Any:
    """Strict JSON has no infinity or NaN, so they become text that float() reads back."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item


def load(path: str | PathLike[str]) -> Solution:
    """Read a file that `Solution.save` wrote. Nothing in the file is ever run."""
    name = fspath(path)
    try:
        with open(path, "rb") as file:
            return _read(file, name)
    except OSError as error:
        raise ModelError(f"Cannot read the solution {name!r}: {error.strerror}.") from None


def _read(file: Any, name: str) -> Solution:
    foreign = ModelError(f"{name!r} is not an ocgen solution. Write one with solution.save(path).")
    if file.read(2) != b"PK":
        raise foreign
    file.seek(0)
    try:
        with np.load(file, allow_pickle=False) as arrays:
            header = _header(arrays)
            if header is None:
                raise foreign
            if header["version"] > VERSION:
                raise ModelError(
                    f"{name!r} has version {header['version']} of the file format, and ocgen "
                    f"{__version__} reads up to version {VERSION}. Upgrade ocgen."
                )
            solution = Solution(_record(header, arrays))
            solution._sensitivities = _numbers(header["sensitivities"])
            return solution
    except ModelError:
        raise
    except (*DAMAGE, *ODD_DAMAGE) as error:
        raise ModelError(
            f"{name!r} is truncated or damaged ({error}). Copy it or save it again."
        ) from None


def _header(arrays: Any) -> Any:
    if "header" in arrays:
        with suppress(ValueError):
            header = json.loads(arrays["header"].tobytes())
            if isinstance(header, dict) and header.get("format") == FORMAT:
                return header
    return None


def _numbers(items: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in items.items()}


def _quantities(items: list[dict[str, Any]]) -> tuple[Quantity, ...]:
    return tuple(
        Quantity(str(item["name"]), str(item["unit"]), float(item["low"]), float(item["high"]))
        for item in items
    )


def _array(arrays: Any, key: str, *shape: int | None) -> Any:
    """None in `shape` stands for any length."""
    array = np.asarray(arrays[key], dtype=float)
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, got) for got, wanted in lengths):
        raise ValueError(f"{key} has the shape {array.shape}")
    return array


def _record(header: Any, arrays: Any) -> Record:
    if not header["phases"]:
        raise ValueError("it has no phase")
    return Record(
        **{key: kind(header[key]) for key, kind in SUMMARY.items()},
        timings=_numbers(header["timings"]),
        constants=_numbers(header["constants"]),
        parameters=_quantities(header["parameters"]),
        parameter_values=_array(arrays, "parameter_values", len(header["parameters"])),
        phases=tuple(
            _phase(phase, arrays, f"phase{index}") for index, phase in enumerate(header["phases"])
        ),
        point_multipliers={
            name: [float(value) for value in values]
            for name, values in header["point_multipliers"].items()
        },
        restart={name: arrays[f"restart{index}"] for index, name in enumerate(header["restart"])},
        objective_unit=str(header.get("objective_unit", "")),
        solver=str(header.get("solver", "")),
        history=tuple(
            Run(**{key: kind(run[key]) for key, kind in RUN.items()})
            for run in header.get("history", ())
        ),
        arrays=_shapes(header),
        signals={
            name: _signal(name, interpolation, arrays, f"signal{index}")
            for index, (name, interpolation) in enumerate(header.get("signals", {}).items())
        },
        violations=tuple(
            Violation(**{key: kind(item[key]) for key, kind in VIOLATION.items()})
            for item in header.get("violations", ())
        ),
        accuracy=Accuracy(**_numbers(header.get("accuracy", {}))),
        origin=_origin(header.get("origin")),
    )


def _origin(entry: Any) -> Date | None:
    if entry is None:
        return None
    return Date(int(entry["wall"]), entry["offset"] and int(entry["offset"]), entry["kind"])


def _signal(name: str, interpolation: str, arrays: Any, key: str) -> Pieces:
    data = _array(arrays, key, 2, None)
    before = _array(arrays, f"{key}.before", data.shape[1]) if f"{key}.before" in arrays else None
    if interpolation not in INTERPOLATIONS or not data.size or not (np.diff(data[0]) > 0).all():
        raise ValueError(f"the signal {name!r} has no times or no interpolation")
    return Pieces(name, interpolation, data[0], data[1], True, before)


def _shapes(header: Any) -> tuple[tuple[str, Shape], ...]:
    shapes = {name: tuple(map(int, shape)) for name, shape in header.get("arrays", {}).items()}
    if sum(map(math.prod, shapes.values())) > len(header["constants"]) + len(
        header.get("signals", ())
    ):
        raise ValueError("its arrays have more elements than it has constants")
    return tuple(shapes.items())


def _phase(header: Any, arrays: Any, prefix: str) -> PhaseRecord:
    if header["method"] not in SCHEMES:
        raise ValueError(f"there is no method {header['method']!r}")
    states, controls = _quantities(header["states"]), _quantities(header["controls"])
    points = _array(arrays, f"{prefix}.points", None).astype(np.intp)
    fractions = _array(arrays, f"{prefix}.fractions", None)
    joins = header.get("joins")

    def curves(key: str, functions: int | None, intervals: int | None = None) -> Curves:
        series = _array(arrays, f"{prefix}.{key}.coefficients", functions, intervals, None)
        return Curves(_array(arrays, f"{prefix}.{key}.breaks", series.shape[1] + 1), series)

    return PhaseRecord(
        name=str(header["name"]),
        t0=float(header["t0"]),
        tf=float(header["tf"]),
        states=states,
        controls=controls,
        method=header["method"],
        points=points,
        errors=_array(arrays, f"{prefix}.errors", len(points)),
        fractions=fractions,
        values=_array(arrays, f"{prefix}.values", len(states + controls), len(fractions)),
        curves=curves("curves", len(states + controls), len(points)),
        costates=curves("costates", len(states)),
        hamiltonian=curves("hamiltonian", 1),
        path_multipliers=curves("path_multipliers", None),
        path_handles={name: list(map(int, rows)) for name, rows in header["path_handles"].items()},
        holds={name: np.array(own, dtype=float) for name, own in header.get("holds", {}).items()},
        joins=None if joins is None else _array(header, "joins", len(points)).astype(np.intp),
    )
