"""The problem that a controller poses: its program, and its NLP for given numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ocgen.arrays import Floats
from ocgen.control.suitability import objection
from ocgen.description import Description, Range
from ocgen.errors import BuildError, ModelError
from ocgen.graph.nodes import Graph
from ocgen.graph.pieces import Pieces
from ocgen.reformulation.forms import Form, described_in
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.program import Program
from ocgen.solve.approach import Approach
from ocgen.solve.driver import drive
from ocgen.solve.meshes import first_discretisation
from ocgen.solve.runs import Runner
from ocgen.solve.settings import Settings
from ocgen.solve.trials import Outcome
from ocgen.solvers.choice import SOLVERS
from ocgen.transcription.assumed import check_assumptions
from ocgen.transcription.binding import INFINITE, Binding
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.overrides import overrides_of


def receding_program(declared: Program) -> Program:
    """Its kinks are lifted, as in a solve on a fixed mesh. Compiled when it is first needed."""
    description = declared.description
    if reason := objection(description):
        raise ModelError(f"Problem {description.name!r} cannot be a controller: {reason}")
    if description.receding is None:
        raise BuildError("This package was built without a controller. Run `ocgen build` again.")
    if declared.receding is None:
        declared.receding = Program.build(described_in(description.receding, Form(events=False)))
    return declared.receding


def changed_by(
    declared: Description, binding: Binding, constants: Mapping[Any, Any] | None
) -> tuple[Binding, dict[str, Pieces]]:
    """A receding binding with new numbers, and the signals that are replaced. No limit of that
    binding depends on a signal, so it keeps its own."""
    given, values = overrides_of(declared, constants), binding.constants.copy()
    signals = {name: given.pop(name) for name in declared.signals if name in given}
    if not given:
        return binding, signals
    for name, value in given.items():
        values[declared.constant_indices[name]] = value
    binding = binding.with_constants(values)
    promises = [a for a in declared.assumptions if a.kind == "constant" and a.name in given]
    if promises:
        promised = replace(declared, assumptions=tuple(promises))
        check_assumptions(promised, given, binding.value, INFINITE)
    return binding, signals


def starting_from(description: Description, constants: Floats, state: Floats) -> Binding:
    """With `state` for the initial values, whatever the bounds. A NaN leaves one free."""
    graph, (phase,) = Graph(description.graph.records), description.phases
    starts = (None if math.isnan(x) else graph.number(x) for x in state.tolist())
    measured = [replace(v, initial=Range(x, x)) for v, x in zip(phase.states, starts, strict=False)]
    phase = replace(phase, states=(*measured, *phase.states[len(measured) :]))
    return Binding(replace(description, graph=graph, phases=(phase,)), constants, check=False)


def nlp_on(program: Program, binding: Binding, mesh: Mesh) -> MeshNLP:
    discretisation = first_discretisation(binding, program.pattern, mesh, None, refine=False)
    return MeshNLP(program, binding, discretisation)


def solved(nlp: MeshNLP, guess: Record | None) -> Outcome | None:
    """With all the remedies of a solve on a fixed mesh. None if that fails."""
    settings = Settings(False, 1e-6, SOLVERS["ocgen"], {}, None, False)
    approach = Approach.of(nlp.program, nlp.layout.binding, settings, guess)
    outcome = drive(approach, Runner(settings), nlp.layout.discretisation)
    return outcome if outcome.is_converged else None
