"""The remedies. Each is a pure function from the history to a trial, or to None if its symptom is
absent. The first that applies and has budget is taken."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from enum import Flag, auto
from typing import NamedTuple

from ocgen.solve.remedies import accuracy, durations, forms, meshes, starts
from ocgen.solve.rounds import Trial
from ocgen.solve.search import Search


class Trouble(Flag):
    DOUBT = auto()  # a run converged, but perhaps not to the round's best answer
    FAILURE = auto()  # the round has no answer
    FINDING = auto()  # the check has rejected the answer
    DEAD_END = auto()  # nothing else leads on, or the work has stopped paying


class Remedy(NamedTuple):
    name: str  # the reason that the history gives
    troubles: Trouble
    trial: Callable[[Search], Trial | None]
    each_round: int
    each_solve: int | None = None


DOUBT, FAILURE, FINDING, DEAD_END = Trouble

REMEDIES = (
    Remedy("move into the domain", FAILURE, starts.into_the_domain, 1),
    Remedy("solve as declared", FAILURE | FINDING, forms.as_declared, 1, 3),
    Remedy("simulate", FAILURE, starts.from_a_simulation, 1, 1),
    Remedy("rescale", DOUBT | FAILURE | FINDING, accuracy.rescale, 6),
    Remedy(starts.BETTER, DOUBT | FINDING, starts.from_a_better_point, 4, 12),
    Remedy("tighten the tolerance", DOUBT | FINDING, accuracy.tighten, 2, 2),
    Remedy("refine at a finding", FINDING, meshes.refine_at_the_finding, 1, 16),
    Remedy("drop the switching times", DOUBT | FAILURE, meshes.drop_cuts, 1),
    Remedy(forms.EASE, FAILURE, forms.ease, 1, 4),
    Remedy("colder start", FAILURE, starts.colder, 3),
    Remedy(durations.RETIME, DOUBT | FAILURE, durations.retime, 4, 6),
    Remedy(meshes.START_OVER, DEAD_END, meshes.start_over, 2, 3),
)


def next_remedy(search: Search, trouble: Trouble) -> Trial | None:
    for name, troubles, make_trial, each_round, each_solve in REMEDIES:
        is_spent = search.answers.reasons.count(name) >= each_round
        is_spent |= search.reasons.count(name) == each_solve
        if trouble in troubles and not is_spent and (trial := make_trial(search)):
            return replace(trial, reason=name)
    return None


def tried(search: Search) -> str:
    """As a sentence."""
    names = {remedy.name for remedy in REMEDIES}
    found = dict.fromkeys(reason for reason in search.reasons if reason in names)
    return f"Also tried: {', '.join(found)}." if found else ""
