"""What is left when the tolerance cannot be had for a fair amount of work.

A control with as many terms as the states can exploit the error of the mesh, and does so in
whichever interval is coarsest. So the search starts over on an even mesh, with plain controls (see
roughness.py). An answer whose errors are all within `ACCEPTABLE` then ends it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.refinement.adaptation import EvenAdaptation
from ocgen.refinement.estimate import ACCEPTABLE
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.refine import with_breaks
from ocgen.solve.easing import Easing
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome, Trial
from ocgen.solve.verdict import certified
from ocgen.solvers.protocol import LOOSE_BARRIER
from ocgen.transcription.grid import Grid, Segment

EVEN_MESH = 60, 4  # intervals, and points in each


def start_over_evenly(search: Search) -> Trial | None:
    """Once, and only if the problem is known to have a trajectory."""
    settings = search.settings
    if (
        search.is_even
        or search.last is None
        or not (settings.refine and settings.solver.warm_starts)
    ):
        return None
    if search.program.is_from_first_release:
        return None
    search.is_even, search.strictness, search.starts_cold = True, 1.0, False
    search.effort.start_over()
    search.uses.clear()
    search.easing = Easing()
    search.round_kinks()
    search.adaptation = EvenAdaptation(settings.tolerance)
    lead, mesh = search.most_accurate or search.last, []
    for phase, arcs in enumerate(lead.iterate.phases):
        scheme, (intervals, points) = arcs[0].grid.scheme, EVEN_MESH
        grid = Grid(scheme, np.linspace(0, 1, intervals + 1), np.full(intervals, points))
        mesh.append((Segment(with_breaks(grid, fixed_breaks(search.binding, phase, scheme))),))
    search.passed_over = lead.record
    return search.open_round(tuple(mesh), search.guess, "start over evenly", doubt=LOOSE_BARRIER)


def acceptable(search: Search) -> Outcome | None:
    """The best of the rounds so far that passes the check at the acceptable level."""
    if not search.settings.is_lenient:
        return None
    demands = replace(search.settings.demands, is_lenient=True)
    rounds, search.near = sorted(search.near, key=lambda round: round.worst_objective), []
    for answer in rounds:
        gap = answer.iterate.objective - search.surely_reached
        if gap <= ACCEPTABLE * answer.iterate.objective_size:
            answer = certified(answer, search.declared, search.declared_binding, demands)
            if answer.is_converged:
                return answer
    return None
