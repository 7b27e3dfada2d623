"""What is settled once for a controller, by solving the problem: mesh, scale and first plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.horizon import Horizon, horizon_of
from ocgen.control.receding import changed_by, receding_program, starting_from
from ocgen.control.suitability import held_inputs
from ocgen.description import Description
from ocgen.diagnostics.jumps import describe_jumps
from ocgen.errors import ModelError, warn
from ocgen.graph.pieces import Pieces
from ocgen.refinement.linearised import linearised
from ocgen.refinement.residuals import arc_residuals
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.driver import drive
from ocgen.solve.meshes import by_phase, first_discretisation
from ocgen.solve.runs import Runner
from ocgen.solve.search import Search
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome, Start
from ocgen.solvers.choice import SOLVERS
from ocgen.solvers.scaling import Scaling, scale
from ocgen.solvers.sizes import guessed_sizes, nudged
from ocgen.transcription.binding import Binding, bind
from ocgen.transcription.mesh import Mesh

# Intervals in a part, and points in each. Two points would do only where three cost little more.
CANDIDATES = (1, 3), (1, 4), (1, 5), (2, 5), (4, 5), (8, 5)
ACCURACY = 1e-4  # of the controls, the states at the ends of parts, and the cost
WORTHWHILE = 0.5  # of the error: what a finer mesh must bring it to, as it cannot on a kink
DISTURBANCE = 0.1  # of the sizes: so that a plant which starts at rest shows its dynamics


@dataclass(frozen=True, eq=False)
class Design:
    nlp: MeshNLP  # with no initial values
    horizon: Horizon
    sizes: Floats  # by quantity
    scaling: Scaling


def design(declared: Program, mesh: Any, constants: Mapping[Any, Any] | None) -> Design:
    program = receding_program(declared)
    binding, signals = changed_by(declared.description, bind(program.description), constants)
    description = program.description.with_signals(signals)
    binding, (phase,) = Binding(description, binding.constants, check=True), description.phases
    if not binding.value(phase.duration) > 0:
        raise ModelError(f"Phase {phase.name!r} takes no time. Give it the length of the horizon.")
    for sentence in describe_jumps(binding):
        warn(f"A controller's plans may not be optimal. {sentence}")
    state, before = _declared_start(declared, binding)
    nominal, asked = (
        starting_from(description, binding.constants, state),
        _asked_mesh(declared, mesh),
    )
    nlp = _on(program, nominal, asked or next(_candidates(description)))
    sizes = guessed_sizes(nlp, nlp.x0)
    nominal = nominal.with_constants(_with_penalty_scales(nlp, _scaling(nlp, nlp.x0, sizes)))
    nlp = _on(program, nominal, asked or _chosen_mesh(nlp, nominal, sizes))
    outcome = _solve(nlp, None)
    start = Start.of(nlp, outcome.record if outcome.is_converged else None)
    sizes = np.maximum(sizes, start.sizes)
    scaling = _scaling(nlp, start.x, sizes)
    binding = binding.with_constants(_with_penalty_scales(nlp, scaling))
    free = MeshNLP(program, binding, nlp.layout.discretisation)
    horizon = horizon_of(free, scaling, nlp.x0, (start.x, start.multipliers), before)
    return Design(free, horizon, sizes, scaling)


def _asked_mesh(declared: Program, mesh: Any) -> Mesh | None:
    """Lobatto's intervals share points, and so make no chain of stages. Radau's are as accurate."""
    (asked,), own = by_phase(declared.description, mesh), declared.description.phases[0].mesh
    asked = asked or (own and Mesh(*own))
    return Mesh(asked.intervals, asked.points) if asked and asked.method == "lobatto" else asked


def _declared_start(declared: Program, receding: Binding) -> tuple[Floats, Floats]:
    """The initial values or guesses of the states, and any initial values of the held controls."""
    description = declared.description.with_signals(receding.description.signals)
    assert receding.description.recession is not None
    binding = Binding(description, receding.constants[: len(description.constants)], check=False)
    nlp = _on(declared, binding, Mesh(1, 1))
    states = nlp.layout.blocks[0].states_in(nlp.x0)[: receding.description.recession.measured, 0]
    firsts = (control.initial for control in held_inputs(description).values())
    before = [binding.value(x.low) if x.low is not None and x.is_fixed else np.nan for x in firsts]
    return states, np.array(before)


def _on(program: Program, binding: Binding, mesh: Mesh) -> MeshNLP:
    return MeshNLP(
        program, binding, first_discretisation(binding, program.pattern, mesh, None, False)
    )


def _solve(nlp: MeshNLP, guess: Record | None) -> Outcome:
    settings = Settings(False, 1e-6, SOLVERS["ocgen"], {}, None, False)
    search = Search(nlp.program, nlp.layout.binding, settings, guess)
    return drive(search, Runner(settings), nlp.layout.discretisation)


def _scaling(nlp: MeshNLP, x: Floats, sizes: Floats) -> Scaling:
    """The objective's size leaves out the penalties of soft limits, which may dwarf the rest."""
    description, sized = nlp.layout.description, scale(nlp, x, sizes)
    if not description.has_soft_constraints:
        return sized
    quantities = *description.unknowns, *description.phases[0].variables
    is_slack = np.array([getattr(q, "softens", None) is not None for q in quantities] + [False] * 2)
    plain = scale(nlp, x, np.where(is_slack, 1e-100 * sizes, sizes))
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


def _candidates(description: Description) -> Iterator[Mesh]:
    hold = next(iter(held_inputs(description).values())).hold
    for intervals, points in CANDIDATES:
        places = np.arange((len(hold) - 1) * intervals + 1) / intervals
        yield Mesh(np.interp(places, range(len(hold)), hold), points)


def _chosen_mesh(first: MeshNLP, nominal: Binding, sizes: Floats) -> Mesh:
    """The first of the candidates that is accurate, or else the last that was worth its points."""
    program, meshes = first.program, _candidates(nominal.description)
    chosen, steady = next(meshes), _with_steady_signals(nominal.description, nominal.phases[0].t0)
    assert steady.recession is not None
    (block,), measured = first.layout.blocks, steady.recession.measured
    disturbed = block.states_in(nudged(first, first.x0, sizes, DISTURBANCE))[:measured, 1]
    for start in (disturbed, block.states_in(first.x0)[:measured, 0]):
        binding = starting_from(steady, nominal.constants, start)
        outcome = _solve(_on(program, binding, chosen), None)
        if outcome.is_converged:
            break
    else:
        return chosen
    error = _error_of(outcome)
    for finer in meshes:
        if error <= ACCURACY:
            break
        outcome = _solve(_on(program, binding, finer), outcome.record)
        if not outcome.is_converged or (less := _error_of(outcome)) > WORTHWHILE * error:
            break
        chosen, error = finer, less
    return chosen


def _with_steady_signals(description: Description, time: float) -> Description:
    """Their kinks move through the horizon, so no mesh could follow them."""
    at = np.array([time])
    return description.with_signals({
        name: Pieces(name, signal.interpolation, at, signal.evaluate([0], [at]), is_signal=True)
        for name, signal in description.signals.items()
    })  # fmt: skip


def _error_of(outcome: Outcome) -> float:
    """What a controller cares about is far more accurate than the path between the points."""
    iterate, (arc,) = outcome.iterate, outcome.iterate.arcs
    block, moments = arc.block, np.zeros(iterate.nlp.m)
    with np.errstate(all="ignore"):
        cost = abs(arc_residuals(iterate, arc, moments).objective.sum())
    with linearised(iterate) as system:
        moves = np.abs(system.response(moments)) / iterate.sizes[iterate.nlp.layout.quantities]
    held = list(held_inputs(iterate.nlp.layout.description))
    states, controls = block.states_in(moves)[:, arc.grid.firsts], block.controls_in(moves)[held]
    return float(np.nan_to_num([cost, states.max(), controls.max()]).max())
