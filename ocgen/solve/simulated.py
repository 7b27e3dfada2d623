"""A start that follows the dynamics."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.refinement.adaptation import uncut
from ocgen.refinement.refine import CROWD, FEWEST, USUAL, with_breaks
from ocgen.results.curves import Curves
from ocgen.results.record import Record
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.settings import DEFAULT_TOLERANCE
from ocgen.solve.trials import Outcome, Start
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, Grid, Segment


def simulated(nlp: MeshNLP, start: Start, may_refine: bool) -> tuple[Discretisation, Record]:
    """The dynamics under the guessed controls, and a mesh that follows the integrator's steps.

    From where the integration fails, the guess stays."""
    from ocgen.diagnostics.simulation import Dynamics

    iterate = start.as_iterate(nlp)
    record, reached = Outcome(iterate, Status.ERROR, "").record, dict[str, tuple[float, float]]()
    phases, grids = list(record.phases), [s[0].grid for s in uncut(nlp.layout.discretisation, 1)]
    for index in sorted(range(len(phases)), key=lambda index: phases[index].t0):
        phase, first = phases[index], nlp.layout.phases[index][0]
        names, state = [s.name for s in phase.states], phase.values[: first.states, 0].copy()
        is_free = first.states_in(nlp.lb < nlp.ub)[:, 0]
        for k, name in enumerate(names):
            if is_free[k] and name in reached and np.isclose(reached[name][0], phase.t0):
                state[k] = reached[name][1]
        dynamics = Dynamics(
            nlp.program,
            record,
            index,
            start.sizes[nlp.layout.description.first_quantities()[index] :],
            accuracy=DEFAULT_TOLERANCE,
        )
        path = dynamics.integrate(state)
        # A step of the integrator has about the order of a usual interval.
        stride = max(USUAL, len(path.steps) // CROWD)
        fine = with_breaks(grids[index], np.union1d(path.steps[::stride], grids[index].breaks))
        fine = Grid(fine.scheme, fine.breaks, np.maximum(fine.counts, FEWEST))
        values = phase.curves(fine.node_fractions)
        states = path(fine.node_fractions)
        values[: len(names)] = np.where(np.isfinite(states), states, values[: len(names)])
        curves = Curves(fine.breaks, fine.series(values, "nodes"))
        phases[index] = replace(phase, curves=curves, points=fine.counts)
        reached |= {name: (phase.tf, values[k, fine.last_node]) for k, name in enumerate(names)}
        grids[index] = fine if may_refine else grids[index]
    return tuple((Segment(grid),) for grid in grids), replace(record, phases=(*phases,), restart={})
