"""What is settled once for a controller, by solving the problem: mesh, scale and first plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.edges import insets_of, off_the_edges
from ocgen.control.horizon import Horizon, horizon_of
from ocgen.control.meshes import candidates, finer_mesh
from ocgen.control.receding import changed_by, nlp_on, receding_program, solved, starting_from
from ocgen.control.suitability import held_inputs
from ocgen.description import Range
from ocgen.diagnostics.jumps import describe_jumps
from ocgen.errors import ModelError, warn
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.meshes import by_phase
from ocgen.solve.trials import Start
from ocgen.solvers.reaches import variations
from ocgen.solvers.scaling import Scaling, scale
from ocgen.solvers.sizes import guessed_sizes, operating_sizes
from ocgen.transcription.binding import Binding, bind
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.origins import on_one_calendar


@dataclass(frozen=True, eq=False)
class Design:
    nlp: MeshNLP  # with no initial values
    horizon: Horizon
    sizes: Floats  # by quantity
    scaling: Scaling


@np.errstate(all="ignore")  # a default guess may lie outside the model's domain
def design(declared: Program, mesh: Any, constants: Mapping[Any, Any] | None) -> Design:
    program = receding_program(declared)
    binding, signals = changed_by(declared.description, bind(program.description), constants)
    description = program.description.with_signals(on_one_calendar(declared.description, signals))
    binding, (phase,) = Binding(description, binding.constants, check=True), description.phases
    if not binding.value(phase.duration) > 0:
        raise ModelError(f"Phase {phase.name!r} takes no time. Give it the length of the horizon.")
    for sentence in describe_jumps(binding):
        warn(f"A controller's plans may not be optimal. {sentence}")
    asked = _asked_mesh(declared, mesh)
    first_mesh = asked or next(candidates(description))
    starts, before = _declared_start(declared, binding)
    declared_start = starting_from(description, binding.constants, starts[-1])
    insets = insets_of(nlp_on(program, declared_start, first_mesh))
    binding = Binding(off_the_edges(description, insets), binding.constants, check=True)
    nlp, record = _first_plan(program, binding, starts, first_mesh)
    start = Start.of(nlp, record)
    sizes = np.max([operating_sizes(nlp, x) for x in (nlp.x0, start.x)], axis=0)
    sizes = np.maximum(sizes, np.minimum(start.sizes, variations(nlp, start.x)[1]))
    if not asked and (finer := finer_mesh(nlp, start.x, sizes)):
        nlp = nlp_on(program, nlp.layout.binding, finer)
        outcome = solved(nlp, record) or solved(nlp, None)
        start = Start.of(nlp, outcome.record if outcome else record)
        sizes = np.maximum(sizes, np.minimum(start.sizes, variations(nlp, start.x)[1]))
    scaling = _scaling(nlp, start.x, sizes)
    binding = binding.with_constants(_with_penalty_scales(nlp, scaling))
    free = MeshNLP(program, binding, nlp.layout.discretisation)
    horizon = horizon_of(free, scaling, nlp.x0, (start.x, start.multipliers), before, insets)
    return Design(free, horizon, sizes, scaling)


def _asked_mesh(declared: Program, mesh: Any) -> Mesh | None:
    """Lobatto's intervals share points, and so make no chain of stages. Radau's are as accurate."""
    (asked,), own = by_phase(declared.description, mesh), declared.description.phases[0].mesh
    asked = asked or (own and Mesh(*own))
    return Mesh(asked.intervals, asked.points) if asked and asked.method == "lobatto" else asked


def _declared_start(declared: Program, receding: Binding) -> tuple[list[Floats], Floats]:
    """Initial states to try, with NaN where one is free, and the held controls' initial values.

    A free state finds the plant's best operating point, which says more than a default guess."""
    description = declared.description.with_signals(receding.description.signals)
    assert receding.description.recession is not None
    binding = Binding(description, receding.constants[: len(description.constants)], check=False)
    nlp = nlp_on(declared, binding, Mesh(1, 1))
    states = description.phases[0].states[: receding.description.recession.measured]
    guessed = nlp.layout.blocks[0].states_in(nlp.x0)[: len(states), 0]
    is_free = [state.initial == Range() for state in states]
    firsts = (control.initial for control in held_inputs(description).values())
    before = [binding.value(x.low) if x.low is not None and x.is_fixed else np.nan for x in firsts]
    return [np.where(is_free, np.nan, guessed), guessed][: 1 + any(is_free)], np.array(before)


def _first_plan(
    program: Program, binding: Binding, starts: list[Floats], mesh: Mesh
) -> tuple[MeshNLP, Record | None]:
    for state in starts:
        nlp = nlp_on(program, starting_from(binding.description, binding.constants, state), mesh)
        scaling = _scaling(nlp, nlp.x0, guessed_sizes(nlp, nlp.x0))
        nlp = nlp_on(
            program, nlp.layout.binding.with_constants(_with_penalty_scales(nlp, scaling)), mesh
        )
        if outcome := solved(nlp, None):
            return nlp, outcome.record
    return nlp, None


def _scaling(nlp: MeshNLP, x: Floats, sizes: Floats) -> Scaling:
    """The objective's size leaves out the penalties of soft limits, which may dwarf the rest."""
    sized, is_soft = scale(nlp, x, sizes), nlp.program.quantities.is_soft
    plain = scale(nlp, x, np.where(is_soft, 1e-100 * sizes, sizes)) if is_soft.any() else sized
    return replace(sized, objective=plain.objective, objective_size=plain.objective_size)


def _with_penalty_scales(nlp: MeshNLP, scaling: Scaling) -> Floats:
    """The constants, with the scaled slope that a weight of 1 gives each soft limit's slacks."""
    layout, (block,), description = nlp.layout, nlp.layout.blocks, nlp.layout.description
    assert description.recession is not None
    slopes = scaling.objective * scaling.variables
    along = (block.controls_in(slopes) * block.grid.weights).max(axis=1) * block.length
    unknowns, controls = enumerate(description.unknowns), enumerate(description.phases[0].controls)
    scales = [
        *{unknown.softens[0]: slopes[k] for k, unknown in unknowns if unknown.softens}.values(),
        *{control.softens[0]: along[k] for k, control in controls if control.softens}.values(),
    ]
    constants = layout.binding.constants.copy()
    constants[description.recession.clock + 2 :] = scales
    return constants
