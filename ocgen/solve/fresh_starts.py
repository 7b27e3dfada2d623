"""The symptoms and the remedies of a guess from which no solver can set out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.refinement.adaptation import uncut
from ocgen.refinement.modes import parts_for_oscillations
from ocgen.refinement.refine import with_breaks
from ocgen.results.curves import Curves
from ocgen.results.record import Record
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.poles import Sides, crossed_poles
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome, Start, Trial
from ocgen.status import Status
from ocgen.transcription.grid import Discretisation, Grid, Segment

SHIFTS = 0.1, 1.0, 10.0  # of the sizes
DIRECTIONS = 16  # all up, all down, and then mixed
STEPS_AN_INTERVAL = 5  # of the integrator, which has about the order of five points
MOST_INTERVALS = 1000


def is_defined(nlp: MeshNLP, x: Floats) -> bool:
    return bool(np.isfinite(nlp.objective(x)) and np.isfinite(nlp.constraints(x)).all())


def is_undefined(search: Search) -> bool:
    nlp = search.round.nlp
    return search.is_stuck and (not is_defined(nlp, search.round.start.x) or bool(_poles(search)))


def _poles(search: Search) -> Sides:
    return crossed_poles(search.round.nlp, search.outcome.iterate.x)


def into_the_domain(search: Search, _: int) -> Trial | None:
    """Only what the user left to ocgen is moved: a guess that was given is theirs to change."""
    nlp, start = search.round.nlp, search.round.start
    if is_defined(nlp, start.x):
        search.sides |= _poles(search)
        return search.open_round(nlp.layout.discretisation, search.round.source)
    description = nlp.layout.description
    is_open = [u.kind == "parameter" and u.guess is None for u in description.unknowns]
    for phase in description.phases:
        is_open += [not (v.guess.nodes or v.guess.numbers) for v in phase.variables] + [False] * 2
    mixed = np.random.default_rng(0).uniform(-1, 1, (DIRECTIONS, len(is_open)))
    for direction in (np.abs(mixed[0]) / 2 + 0.5, -np.abs(mixed[1]) / 2 - 0.5, *mixed[2:]):
        for shift in SHIFTS:
            x = start.x + (shift * direction * is_open * start.sizes)[nlp.layout.quantities]
            finish_guess(nlp.program, nlp.layout, x, nlp.lb, nlp.ub)
            if is_defined(nlp, x):
                search.undefined, search.setback = search.undefined or search.setback, None
                search.round.start = Start.guessed(nlp, x)
                return search.retry(search.round.start)
    return None


def misses_oscillations(search: Search) -> bool:
    is_open = search.has_no_lead and search.settings.refine
    return is_open and parts_for_oscillations(search.round.nlp, search.round.start.x) > 1


def resolve_oscillations(search: Search, _: int) -> Trial:
    nlp = search.round.nlp
    finer = uncut(nlp.layout.discretisation, parts_for_oscillations(nlp, search.round.start.x))
    return search.open_round(finer, search.guess)


def has_open_end(search: Search) -> bool:
    """With a known start and no end to meet, a simulation is a feasible point, or nearly."""
    description = search.program.description
    has_goal = any(state.final.is_fixed for phase in description.phases for state in phase.states)
    has_start = all(state.initial.is_fixed for state in description.phases[0].states)
    return search.has_no_lead and has_start and not has_goal


def from_a_simulation(search: Search, _: int) -> Trial:
    nlp = search.round.nlp
    return search.open_round(*simulated(nlp, Start.of(nlp, search.guess), search.settings.refine))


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
            accuracy=1e-6,
        )
        path = dynamics.integrate(state)
        stride = max(STEPS_AN_INTERVAL, len(path.steps) // MOST_INTERVALS)
        fine = with_breaks(grids[index], np.union1d(path.steps[::stride], grids[index].breaks))
        fine = Grid(fine.scheme, fine.breaks, np.maximum(fine.counts, 4))
        values = phase.curves(fine.node_fractions)
        states = path(fine.node_fractions)
        values[: len(names)] = np.where(np.isfinite(states), states, values[: len(names)])
        curves = Curves(fine.breaks, fine.series(values, "nodes"))
        phases[index] = replace(phase, curves=curves, points=fine.counts)
        reached |= {name: (phase.tf, values[k, fine.last_node]) for k, name in enumerate(names)}
        grids[index] = fine if may_refine else grids[index]
    return tuple((Segment(grid),) for grid in grids), replace(record, phases=(*phases,), restart={})
