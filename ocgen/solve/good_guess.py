"""Takes the first mesh, and the order of its events, from a guess that follows the dynamics."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.refinement.adaptation import uncut
from ocgen.refinement.events import TRUSTED
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.approach import Approach
from ocgen.solve.recording import record_of
from ocgen.solve.rounds import open_round
from ocgen.solvers.optimality import estimate_multipliers
from ocgen.solvers.reaches import variations
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.scaling import default_scaling
from ocgen.solvers.sizes import measured_sizes
from ocgen.solvers.thresholds import NOISE, SMALL
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, count_points


def resolve_the_guess(approach: Approach, mesh: Discretisation) -> tuple[Approach, Discretisation]:
    """Both as they are, unless each state's guess has more samples than the mesh has points."""
    own, phases = approach.formulation, approach.formulation.declared_binding.description.phases
    if approach.guess or not approach.settings.refine or any(len(part) > 1 for part in mesh):
        return approach, mesh
    samples = sum(min((len(s.guess.numbers) for s in phase.states), default=0) for phase in phases)
    finer, drift = mesh, 0.0
    while count_points(finer) < samples:
        before, drift = drift, _drift(MeshNLP(own.declared, own.declared_binding, finer))
        if drift < TRUSTED:
            return _as_a_warm_start(approach, _cut_at_events(approach, finer, samples))
        if not abs(drift - before) > SMALL * drift:
            break  # it is the guess's own
        finer = uncut(finer, 2)
    return approach, mesh


@np.errstate(all="ignore")
def _drift(nlp: MeshNLP) -> float:
    """How far the guess strays from the integral of its rates, relative to what it varies by; or
    from a condition at an instant, relative to that."""
    defects, sizes = nlp.constraints(nlp.x0), variations(nlp, nlp.x0)[1]
    at_instants = slice(nlp.layout.active_point_rows)
    drifts = [(nlp.misses(defects) / default_scaling(nlp).row_sizes)[at_instants]]
    firsts = nlp.layout.description.first_quantities()
    for block in nlp.layout.blocks:
        sums = np.abs(np.cumsum(block.rows_in(defects)[: block.states], axis=1)).max(axis=1)
        drifts.append(np.where(sums == 0, 0.0, sums / sizes[firsts[block.phase] :][: block.states]))
    return float(np.concatenate(drifts).max())


def _cut_at_events(approach: Approach, mesh: Discretisation, samples: int) -> Discretisation:
    """As all of the guess's samples show them."""
    phases = approach.formulation.program.description.phases
    if not any(phase.events for phase in phases):
        return mesh
    adaptation = approach.adaptation.copy()
    adaptation.events.blur = NOISE
    finest = uncut(mesh, samples // count_points(mesh))
    trial = open_round(replace(approach, adaptation=adaptation), finest, None)
    iterate = trial.start.as_iterate(trial.nlp)
    return tuple(
        (phase.events and adaptation.events.following(iterate, index, segments, 0.0)) or segments
        for index, (phase, segments) in enumerate(zip(phases, mesh, strict=True))
    )


def _as_a_warm_start(approach: Approach, mesh: Discretisation) -> tuple[Approach, Discretisation]:
    """With multipliers by least squares. A cold start's barrier would push the guess far away."""
    trial = open_round(approach, mesh, None)
    x, guessed = trial.start.x, trial.start.sizes
    # What rests in a guess need not in the answer.
    rests = variations(trial.nlp, x)[1] < NOISE * guessed
    sizes = np.where(rests, guessed, measured_sizes(trial.nlp, x, guessed))
    iterate = replace(trial.start, sizes=sizes).as_iterate(trial.nlp)
    scaled = ScaledNLP(iterate.nlp, iterate.scaling, iterate.x)
    multipliers = scaled.unscale_multipliers(estimate_multipliers(scaled, scaled.scale(iterate.x)))
    errors = iterate.by_arc(np.zeros(sum(len(arc.grid.counts) for arc in iterate.arcs)))
    record = record_of(replace(iterate, multipliers=multipliers), errors, Status.SOLVED)
    return replace(approach, guess=record), mesh
