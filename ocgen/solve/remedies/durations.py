"""The remedy for free durations that were guessed badly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.refinement.modes import parts_for_oscillations
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.slopes import model_slopes
from ocgen.solve.remedies.starts import has_defined_start
from ocgen.solve.rounds import Round, Trial
from ocgen.solve.search import Search
from ocgen.solve.trials import Start
from ocgen.solvers.spans import CHAIN
from ocgen.solvers.thresholds import NEGLIGIBLE, SMALL
from ocgen.transcription.binding import INFINITE

RETIME = "hold the durations"
STRETCH = 4.0  # from a held duration to the next, at first
LONGEST = 20  # such stretches, which covers a guess of a second for centuries


def retime(search: Search) -> Trial | None:
    round, best, free = search.round, search.answers.best, _columns(search.round.nlp)
    if not free:
        return None
    start = Start.of(round.nlp, None) if round.start.is_measured else round.start
    if search.has_no_lead and has_defined_start(search):
        if search.settings.refine and parts_for_oscillations(round.nlp, round.start.x) > 1:
            return None  # on this mesh, more time only damps them
        uses = search.reasons.count(RETIME)  # each stretches by more than the last did
        stretch = least_stretch(round) * STRETCH ** sum(range(uses + 1))
        is_spent = uses and search.trial.only_prepares and _is_at_its_longest(search.trial)
        return None if is_spent else held(search.retry(round.start), stretch)
    if RETIME in search.answers.reasons:
        return None
    if best is None or (round.start.is_measured and not search.is_final):
        return None
    found, guessed = best.iterate.x[free], start.x[free]
    # The controls of a phase with no length do nothing, so no slope shows what they could do.
    if (found - round.nlp.layout.binding.low[free] < NEGLIGIBLE * guessed).any():
        return held(search.retry(start), 1 / STRETCH)
    # With far too much time, a trajectory picks up loops that it never sheds.
    if not round.start.is_measured and found.sum() * STRETCH**2 < guessed.sum():
        return held(search.retry(start), found.sum() / guessed.sum() / 2)
    return None


def _is_at_its_longest(trial: Trial) -> bool:
    free = _columns(trial.nlp)
    return bool((trial.start.x[free] >= trial.nlp.ub[free]).all())


def _columns(nlp: MeshNLP) -> list[int]:
    unknowns = nlp.layout.description.unknowns
    return [k for k, unknown in enumerate(unknowns) if unknown.kind == "duration"]


def least_stretch(round: Round) -> float:
    """Of the durations, for the bounded controls to move each state between its fixed ends."""
    nlp, x, stretch = round.nlp, round.start.x, 1.0
    room = np.minimum(np.maximum(x - nlp.lb, nlp.ub - x), INFINITE)
    defects = nlp.constraints(x)
    for block, slopes in zip(nlp.layout.blocks, model_slopes(nlp, nlp.jacobian(x)), strict=True):
        ends, weights = [0, block.grid.last_node], block.grid.weights
        rise = np.diff(block.states_in(x)[:, ends])[:, 0]
        drift = np.abs(rise - block.rows_in(defects)[: block.states].sum(axis=1))
        needed = np.abs(rise) * (block.states_in(room)[:, ends] == 0).all(axis=1)
        limits = block.collocated_in(room).max(axis=1, keepdims=True)
        for trial in STRETCH ** np.arange(LONGEST):
            reach = limits * (np.arange(len(limits)) >= block.states)[:, np.newaxis]
            for _ in range(min(block.states, CHAIN)):
                moved = trial * (drift + slopes.drive(reach) @ weights) / 2
                reach[: block.states, 0] = np.minimum(moved, INFINITE)
            if (reach[: block.states, 0] >= needed / 2).all():
                stretch = max(stretch, trial)
                break
    return stretch


def held(trial: Trial, stretch: float) -> Trial | None:
    """A shorter phase has smaller defects, so a free duration may shrink until the goal is out
    of reach. Kept near a multiple of its guess, the phase first finds a useful trajectory."""
    own, x = trial.nlp, trial.start.x.copy()
    if not (free := _columns(own)):
        return None
    layout, nlp = own.layout, own.with_own_limits()
    longest = np.array([layout.binding.intervals["unknown", k][1] for k in free])
    nlp.lb[free] = np.maximum(nlp.lb[free], (1 - SMALL) * np.minimum(stretch * x[free], longest))
    origin = min(layout.binding.value(phase.t0, x) for phase in layout.description.phases)
    for index, unknown in enumerate(layout.description.unknowns):
        if unknown.kind in ("t0", "tf", "duration"):
            zero = 0.0 if unknown.kind == "duration" else origin
            x[index] = zero + stretch * (x[index] - zero)
    finish_guess(nlp.program, layout, x, nlp.lb, nlp.ub)
    return replace(trial, nlp=nlp, start=Start.guessed(nlp, x))
