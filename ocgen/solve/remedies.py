"""What to try after a failure or a doubtful success: the first row that applies and has budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocgen.refinement.adaptation import cut_phases, uncut
from ocgen.solve import durations
from ocgen.solve.search import Search
from ocgen.solve.trials import Start, Trial
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.sizes import magnitudes, nudged

FINER = 3  # times as many intervals
OUTGROWN = 1e4  # times its size: the scaling no longer means anything
WEAK = 1e-3  # of the objective's usual factor; the answer is then misjudged, and so is solved again


@dataclass(frozen=True)
class Remedy:
    name: str  # the reason that the history gives
    symptom: Callable[[Search], bool]
    change: Callable[[Search, int], Trial | None]  # also told how often it has been used
    each_round: int
    each_solve: int = 1000


def next_remedy(search: Search) -> Trial | None:
    for remedy in REMEDIES:
        name, uses = remedy.name, search.round.uses
        has_budget = uses[name] < remedy.each_round and search.uses[name] < remedy.each_solve
        if has_budget and remedy.symptom(search):
            trial = remedy.change(search, search.uses[name])
            uses[name] += 1
            search.uses[name] += 1
            if trial is not None:
                return replace(trial, reason=name)
    return None


def _is_misjudged(search: Search) -> bool:
    return search.outcome.is_converged and search.outcome.is_misjudged and not search.is_preparing


def _is_prepared(search: Search) -> bool:
    return search.outcome.is_converged and search.is_preparing


def _go_on(search: Search, _: int) -> Trial:
    return search.retry(Start.at(search.outcome.iterate), Warmth.WARM)


def _failed_from(warmth: Warmth) -> Callable[[Search], bool]:
    return lambda search: search.has_failed and search.trial.warmth is warmth


def _start_again(warmth: Warmth) -> Callable[[Search, int], Trial]:
    return lambda search, _: search.retry(search.round.start, warmth)


def _hot_or_warm_failed(search: Search) -> bool:
    return (
        search.has_failed and search.round.start.is_measured and search.settings.solver.warm_starts
    )


def _has_outgrown(search: Search) -> bool:
    iterate = search.outcome.iterate
    if not search.has_failed or not np.isfinite(iterate.x).all():
        return False
    return bool((magnitudes(iterate.nlp, iterate.x) > OUTGROWN * iterate.sizes).any())


def _regrow(search: Search, _: int) -> Trial:
    nlp, x, sizes = search.round.nlp, search.outcome.iterate.x, search.outcome.iterate.sizes
    return search.retry(Start(x, np.zeros(nlp.m), np.maximum(sizes, magnitudes(nlp, x)), False))


def _cuts_failed(search: Search) -> bool:
    return search.has_failed and bool(cut_phases(search.round.nlp.layout.discretisation))


def _drop_cuts(search: Search, _: int) -> Trial:
    failed = search.round.nlp.layout.discretisation
    search.adaptation.discourage_cuts(cut_phases(failed))
    return search.open_round(uncut(failed, 2 if search.settings.refine else 1), search.round.source)


def _is_stuck(search: Search) -> bool:
    """Not on a coarse start, which is better given up than mended."""
    return search.has_failed and not search.waiting


def _has_defined_start(search: Search) -> bool:
    nlp, x = search.round.nlp, search.round.start.x
    return _is_stuck(search) and bool(np.isfinite([nlp.objective(x), *nlp.constraints(x)]).all())


def _feasibility_first(search: Search, _: int) -> Trial:
    nlp, start = search.round.nlp, search.round.start
    trial = search.retry(replace(start, x=nudged(nlp, start.x, start.sizes)))
    return replace(trial, objective_weight=WEAK)


def _was_misled(search: Search) -> bool:
    return _is_stuck(search) and search.round.source not in (None, search.guess)


def _from_the_guess(search: Search, _: int) -> Trial:
    return search.open_round(search.round.nlp.layout.discretisation, search.guess)


def _may_be_too_coarse(search: Search) -> bool:
    return _is_stuck(search) and search.settings.refine


def _finer_mesh(search: Search, uses: int) -> Trial:
    # A guess from another solve may be what misleads, so the last try does without.
    finer = uncut(search.round.nlp.layout.discretisation, FINER)
    return search.open_round(finer, None if uses else search.guess)


def _may_lack_time(search: Search) -> bool:
    return _has_defined_start(search) and durations.are_free(search)


REMEDIES = (
    # After a run that converged.
    Remedy("rescale", _is_misjudged, _go_on, each_round=6),
    Remedy("release the durations", _is_prepared, _go_on, each_round=8),
    Remedy("lengthen a collapsed phase", durations.has_collapsed, durations.hold_short, 1),
    Remedy("halve the durations", durations.were_far_too_long, durations.halve, each_round=3),
    # After a run that failed.
    Remedy("warm start", _failed_from(Warmth.HOT), _start_again(Warmth.WARM), each_round=1),
    Remedy("cold start", _hot_or_warm_failed, _start_again(Warmth.COLD), each_round=1),
    Remedy("enlarge the scale", _has_outgrown, _regrow, each_round=2),
    Remedy("drop the switching times", _cuts_failed, _drop_cuts, each_round=1),
    Remedy("feasibility first", _has_defined_start, _feasibility_first, each_round=1),
    Remedy("hold the durations long", _may_lack_time, durations.hold_long, 4, each_solve=4),
    Remedy("back to the guess", _was_misled, _from_the_guess, each_round=1, each_solve=1),
    Remedy("finer mesh", _may_be_too_coarse, _finer_mesh, each_round=1, each_solve=2),
)
