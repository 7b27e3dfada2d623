"""What to try after a failure or a doubtful success: the first row that applies and has budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from ocgen.solve import doubts, durations, fresh_starts, retries
from ocgen.solve.search import Search
from ocgen.solve.trials import Trial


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
                search.tried[name] = None
                return replace(trial, reason=name)
    return None


# fmt: off
REMEDIES = (
    # After a run that converged.
    Remedy("rescale", retries.is_misjudged, retries.rescale, 6),
    Remedy("release the durations", retries.is_prepared, retries.go_on, 8),
    Remedy("drop the slacks", doubts.has_loose_slack, doubts.drop_slacks, 1, 2),
    Remedy("lengthen a collapsed phase", durations.has_collapsed, durations.hold_short, 1, 3),
    Remedy("halve the durations", durations.were_far_too_long, durations.halve, 3),
    Remedy("back to the last round", retries.guess_was_no_better,
           retries.from_the_last_round, 1, 1),
    Remedy(doubts.SWAP, doubts.has_better_controls, doubts.swap_controls, 2, 6),
    Remedy("probe a flat spot", doubts.is_flat, doubts.probe, 2, 2),
    Remedy("tighten the tolerance", doubts.is_inexact, doubts.tighten, 2, 2),
    # After a run that failed.
    Remedy("move into the domain", fresh_starts.is_undefined, fresh_starts.into_the_domain, 1),
    Remedy("drop the switching times", retries.cuts_failed, retries.drop_cuts, 1),
    Remedy("add slacks", retries.may_be_degenerate, retries.add_slacks, 1, 1),
    Remedy("ease the problem", retries.may_be_degenerate, retries.ease, 1, 2),
    Remedy("colder start", retries.was_too_warm, retries.start_colder, 2),
    Remedy("simulate", fresh_starts.has_open_end, fresh_starts.from_a_simulation, 1, 1),
    Remedy("enlarge the scale", retries.has_outgrown, retries.regrow, 2),
    Remedy("resolve the oscillations", fresh_starts.misses_oscillations,
           fresh_starts.resolve_oscillations, 1, 1),
    Remedy("allow time to arrive", retries.may_lack_time, durations.hold_long, 4, 6),
    Remedy(retries.FEASIBILITY_FIRST, retries.has_defined_start, retries.feasibility_first, 1),
    Remedy("second opinion", retries.has_fallback, retries.fall_back, 1, 2),
    Remedy("finer mesh", retries.may_be_too_coarse, retries.finer_mesh, 1, 2),
)
# fmt: on
