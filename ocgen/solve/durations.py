"""The symptoms and the remedies of free durations that were guessed badly."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.guess import finish_guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.slopes import model_slopes
from ocgen.solve.search import Search
from ocgen.solve.trials import Start, Trial
from ocgen.solvers.protocol import Warmth
from ocgen.solvers.spans import CHAIN
from ocgen.transcription.binding import INFINITE

COLLAPSED = 1e-6  # of its guess: a duration this near its lower bound is on it
MISTIMED = 10.0  # times too long, for a guess of the durations
STRETCH = 4.0  # from one held duration to the next
LONGEST = 20  # such stretches, which covers a guess of a second for centuries


def _columns(search: Search) -> list[int]:
    unknowns = search.program.description.unknowns
    return [k for k, unknown in enumerate(unknowns) if unknown.kind == "duration"]


def are_free(search: Search) -> bool:
    return bool(_columns(search))


def has_collapsed(search: Search) -> bool:
    """The controls of a phase with no length do nothing, so no slope shows what they could do."""
    best, free = search.round.best, _columns(search)
    if best is None or not free or (search.round.start.is_measured and not search.is_final):
        return False
    excess = best.iterate.x[free] - search.binding.low[free]
    return bool((excess < COLLAPSED * search.round.nlp.x0[free]).any())


def were_far_too_long(search: Search) -> bool:
    """With far too much time, a trajectory picks up loops that it never sheds."""
    best, start, free = search.round.best, search.round.start, _columns(search)
    is_first = search.outcome is best and not start.is_measured
    return is_first and search.outcome.iterate.x[free].sum() * MISTIMED < start.x[free].sum()


def halve(search: Search, _: int) -> Trial:
    return search.retry(
        _retimed(search.round.nlp, search.round.start, search.outcome.iterate.x, 0.5)
    )


def hold_short(search: Search, _: int) -> Trial:
    round = search.round
    guess = Start.of(round.nlp, None) if round.start.is_measured else round.start
    return _held(search, guess, 1 / STRETCH)


def hold_long(search: Search, uses: int) -> Trial | None:
    stretch, free = _least_stretch(search) * STRETCH**uses, _columns(search)
    longest = np.array([search.binding.intervals["unknown", k][1] for k in free])
    is_spent = uses and (stretch / STRETCH * search.round.start.x[free] >= longest).all()
    return None if is_spent else _held(search, search.round.start, stretch)


def are_far_too_short(search: Search) -> bool:
    """As they were guessed, or as the solver has left them."""
    free, guessed = _columns(search), search.round.start.x
    has_shrunk = STRETCH * search.outcome.iterate.x[free].sum() < guessed[free].sum()
    return bool(has_shrunk or _least_stretch(search) > STRETCH)


def _least_stretch(search: Search) -> float:
    """Of the durations, for the bounded controls to move each state between its fixed ends."""
    nlp, x, stretch = search.round.nlp, search.round.start.x, 1.0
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


def _held(search: Search, start: Start, stretch: float) -> Trial:
    """A shorter phase has smaller defects, so a free duration may shrink until the goal is out
    of reach. Held near a multiple of its guess, the phase first finds a useful trajectory."""
    free = _columns(search)
    longest = np.array([search.binding.intervals["unknown", k][1] for k in free])
    held = MeshNLP(search.program, search.binding, search.round.nlp.layout.discretisation)
    held.lb[:], held.ub[:] = search.round.nlp.lb, search.round.nlp.ub
    held.cl[:], held.cu[:] = search.round.nlp.cl, search.round.nlp.cu
    held.lb[free] = np.maximum(held.lb[free], 0.9 * np.minimum(stretch * start.x[free], longest))
    return search.retry(_retimed(held, start, start.x, stretch), Warmth.COLD, held)


def _retimed(nlp: MeshNLP, start: Start, timed: Floats, factor: float) -> Start:
    """With the times of `timed`, spread out from the first by a factor."""
    layout, x = nlp.layout, start.x.copy()
    origin = min(layout.binding.value(phase.t0, timed) for phase in layout.description.phases)
    for index, unknown in enumerate(layout.description.unknowns):
        if unknown.kind in ("t0", "tf", "duration"):
            zero = 0.0 if unknown.kind == "duration" else origin
            x[index] = zero + factor * (timed[index] - zero)
    finish_guess(nlp.program, layout, x, nlp.lb, nlp.ub)
    return Start.guessed(nlp, x)
