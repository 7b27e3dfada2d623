"""The record of a solve that left no iterate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ocgen.results.curves import Curves
from ocgen.results.record import PhaseRecord, Quantity, Record
from ocgen.status import Status
from ocgen.transcription.schemes import DEFAULT_SCHEME

if TYPE_CHECKING:
    from ocgen.description import Description, PhaseDescription, Unknown, Variable


def blank_record(description: Description) -> Record:
    """It has the problem's names and NaN for every number, so code that reads results runs on."""
    parameters = _quantities([item for item in description.unknowns if item.kind == "parameter"])
    point_multipliers: dict[str, list[float]] = {}
    for row in description.constraints:
        if row.handle is not None and row.stands_in is None:
            point_multipliers.setdefault(description.handles[row.handle], []).append(math.nan)
    return Record(
        problem=description.name,
        success=False,
        status=Status.ERROR,
        message="",
        objective=math.nan,
        iterations=0,
        rounds=0,
        mesh_error=math.nan,
        linear_solver="",
        timings={"callbacks": 0.0, "solver": 0.0, "total": 0.0},
        constants={constant.name: constant.value for constant in description.constants},
        parameters=parameters,
        parameter_values=np.full(len(parameters), np.nan),
        phases=tuple(_phase(phase, description.handles) for phase in description.phases),
        point_multipliers=point_multipliers,
        restart={},
        arrays=description.arrays,
        signals=description.signals,
        origin=description.calendar,
    )


def _quantities(items: Sequence[Unknown | Variable]) -> tuple[Quantity, ...]:
    return tuple(Quantity(item.name, item.unit, -math.inf, math.inf) for item in items)


def _phase(phase: PhaseDescription, handles: Sequence[str]) -> PhaseRecord:
    ends = np.array([0.0, 1.0])

    def curves(count: int) -> Curves:
        return Curves(ends, np.full((count, 1, 2), np.nan))

    controls = [c for c in phase.controls if c.definition is None and c.steps_of is None]
    count = len(phase.states) + len(controls)
    path_handles: dict[str, list[int]] = {}
    for index, path in enumerate(phase.paths):
        if path.handle is not None:
            path_handles.setdefault(handles[path.handle], []).append(index)
    return PhaseRecord(
        name=phase.name,
        t0=math.nan,
        tf=math.nan,
        states=_quantities(phase.states),
        controls=_quantities(controls),
        method=DEFAULT_SCHEME.name,
        points=np.array([DEFAULT_SCHEME.fewest_points]),
        errors=np.array([np.nan]),
        fractions=ends,
        values=np.full((count, 2), np.nan),
        curves=curves(count),
        costates=curves(len(phase.states)),
        hamiltonian=curves(1),
        path_multipliers=curves(len(phase.paths)),
        path_handles=path_handles,
    )
