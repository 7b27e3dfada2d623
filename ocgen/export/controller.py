"""The controller as part of an export: its kernels, its tables and the room for its signals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.codegen.files import read_templates
from ocgen.codegen.generate import generate
from ocgen.codegen.statement import statement_of
from ocgen.control.design import Design
from ocgen.control.engine import memory_for
from ocgen.control.suitability import held_inputs
from ocgen.description import Description
from ocgen.export import tables
from ocgen.graph.pieces import Pieces

SAMPLES_A_PART = 2  # the least room of a signal, so that a forecast can cover the horizon


class _Signal(NamedTuple):
    name: str
    at: int
    room: int
    is_linear: bool


@dataclass(frozen=True, eq=False)
class ExportedController:
    """What the templates read, and the files that need none."""

    files: dict[str, str]
    prefix: str
    states: list[str]
    controls: list[str]
    period: float
    points: int
    memory: int
    signals: list[_Signal]
    table_size: int
    first_state: tables.Array
    plan: tables.Initialiser
    horizon: tables.Initialiser


def exported_controller(design: Design, name: str) -> ExportedController:
    horizon, layout, prefix = design.horizon, design.nlp.layout, f"{name}_oc_horizon"
    description, (block,) = layout.description, layout.blocks
    generated = generate(statement_of(description), prefix)
    files = {f"src/horizon_{path}": text for path, text in generated.items() if path[-2:] == ".c"}
    runtime = read_templates("runtime")
    # As a header, since it has to be in one file with the runtime, whose symbols are static.
    files["src/ocgen_scaled_callbacks.h"] = runtime["ocgen_scaled.c"]
    files["src/ocgen_scaled.h"] = runtime["ocgen_scaled.h"]
    packed, signals = _roomy_tables(description, SAMPLES_A_PART * (horizon.parts + 1))
    first_states = block.states_in(horizon.first_plan[: layout.n] * horizon.sizes)
    return ExportedController(
        files=files,
        prefix=prefix,
        states=[state.name for state in description.phases[0].states[: horizon.states]],
        controls=[control.name for control in held_inputs(description).values()],
        period=float(horizon.period),
        points=block.grid.size,
        memory=memory_for(design) + 8 * len(packed) * bool(signals),
        signals=signals,
        table_size=len(packed),
        first_state=tables.array("first_state", first_states[: horizon.states, 0]),
        plan=tables.Initialiser("oc_plan", replace(design.nlp.geometry.plan, tables=packed)),
        horizon=tables.Initialiser("oc_horizon", horizon),
    )


def _roomy_tables(description: Description, least: int) -> tuple[Floats, list[_Signal]]:
    """As `packed_tables`, and the signals that C can replace: a spline would take a fit."""
    parts, signals = [table.packed() for table in description.tables], []
    at = len(parts)
    offsets = np.zeros(at)
    for index, signal in enumerate(description.tables):
        if isinstance(signal, Pieces) and signal.is_signal and signal.interpolation != "cubic":
            room = max(len(signal.grid), least)
            parts[index] = np.append(parts[index], np.zeros(5 * (room - len(signal.grid))))
            signals.append(_Signal(signal.name, at, room, signal.interpolation == "linear"))
        offsets[index], at = at, at + len(parts[index])
    return np.concatenate([offsets, *parts]), signals
