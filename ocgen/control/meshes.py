"""The mesh of a controller, if none is given."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.receding import nlp_on, solved, starting_from
from ocgen.control.suitability import held_inputs
from ocgen.description import Description
from ocgen.errors import warn
from ocgen.graph.pieces import Pieces
from ocgen.refinement.iterate import Iterate
from ocgen.refinement.linearised import linearised
from ocgen.refinement.residuals import arc_residuals
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.sizes import nudged
from ocgen.transcription.mesh import Mesh

# Errors of the controls, the states at the ends of parts and the cost. The first is the aim.
# Within the second it stops at a mesh that is not worth its points. The third gets a warning.
ACCURATE, FAIR, POOR = 1e-4, 1e-3, 1e-2
WORTHWHILE = 0.5  # of the error
FEWEST, MOST = 3, 5  # points in an interval; two would hide the cost of a part
MOST_POINTS = 2000  # beyond which parts are not split
DISTURBANCE = 0.1  # of the sizes: so that a plant which starts at rest shows its dynamics


def candidates(description: Description) -> Iterator[Mesh]:
    hold = next(iter(held_inputs(description).values())).hold
    yield from (Mesh(hold, points) for points in range(FEWEST, MOST + 1))
    for intervals in (2**k for k in count(1)):
        places = np.arange((len(hold) - 1) * intervals + 1) / intervals
        if MOST * len(places) > MOST_POINTS:
            return
        yield Mesh(np.interp(places, range(len(hold)), hold), MOST)


def finer_mesh(first: MeshNLP, plan: Floats, sizes: Floats) -> Mesh | None:
    """None if the first of the candidates will do. `plan` is a point on that."""
    nominal, (block,) = first.layout.binding, first.layout.blocks
    steady = _with_steady_signals(nominal.description, block.start)
    assert steady.recession is not None
    coarsest, *meshes = candidates(steady)
    disturbed = block.states_in(nudged(first, plan, sizes, DISTURBANCE) - plan)[:, 1]
    for shift in (disturbed, 0.0):
        state = (block.states_in(plan)[:, 0] + shift)[: steady.recession.measured]
        binding = starting_from(steady, nominal.constants, state)
        if outcome := solved(nlp_on(first.program, binding, coarsest), None):
            break
    else:
        return None
    tried, error = {coarsest: outcome.iterate}, _error_of(outcome.iterate)
    chosen = coarsest
    for mesh in meshes:
        if error <= ACCURATE:
            break
        guess = outcome.record if outcome and error <= POOR else None
        if outcome := solved(nlp_on(first.program, binding, mesh), guess):
            tried[mesh] = outcome.iterate
            if (less := _error_of(outcome.iterate)) <= WORTHWHILE * error:
                chosen, error = mesh, less
                continue
        if error <= FAIR:
            break
    if error > POOR:
        chosen = _as_good_as_the_finest(tried)
    return None if chosen is coarsest else chosen


def _as_good_as_the_finest(tried: dict[Mesh, Iterate]) -> Mesh:
    """Where the estimate stays large, as it does for a stiff model, the plans themselves tell."""
    *coarser, (finest, best) = tried.items()
    for mesh, iterate in coarser:
        gap = abs(iterate.objective - best.objective) / best.objective_size
        if max(gap, np.abs(_inputs(iterate, best) - _inputs(best, best)).max()) <= POOR:
            return mesh
    warn(
        "The controller's plans may be off by over 1%, on the finest mesh that was tried. Pass a "
        "finer mesh=, or hold the controls on shorter parts."
    )
    return finest


def _inputs(iterate: Iterate, sized: Iterate) -> Floats:
    """The held controls of each part, over their sizes in the second."""
    (arc,), held = iterate.arcs, list(held_inputs(iterate.nlp.layout.description))
    firsts = arc.grid.firsts[arc.block.held[held[0]].intervals]
    values = arc.values / sized.arcs[0].sizes[:, np.newaxis]
    return np.asarray(values[arc.block.states :][held][:, firsts])


def _with_steady_signals(description: Description, time: float) -> Description:
    """Their kinks move through the horizon, so no mesh could follow them."""
    at = np.array([time])
    return description.with_signals({
        name: Pieces(name, signal.interpolation, at, signal.evaluate([0], [at]), is_signal=True)
        for name, signal in description.signals.items()
    })  # fmt: skip


def _error_of(iterate: Iterate) -> float:
    """What a controller cares about is far more accurate than the path between the points."""
    (arc,) = iterate.arcs
    block, moments = arc.block, np.zeros(iterate.nlp.m)
    with np.errstate(all="ignore"):
        cost = abs(arc_residuals(iterate, arc, moments).objective.sum())
    with linearised(iterate) as system:
        moves = np.abs(system.response(moments)) / iterate.sizes[iterate.nlp.layout.quantities]
    held = list(held_inputs(iterate.nlp.layout.description))
    states, controls = block.states_in(moves)[:, arc.grid.firsts], block.controls_in(moves)[held]
    return float(np.nan_to_num([cost, states.max(), controls.max()]).max())
