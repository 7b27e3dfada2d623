"""Other starts: smooth random changes to a guess, on each quantity's scale and in its bounds."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Guess
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.sizes import EXCURSION, guessed_sizes
from ocgen.transcription.binding import Binding
from ocgen.transcription.block import Block

# In turn: the spread, of a quantity's size, and what is kept of the guess's detour from a straight
# line. They change signs, go round the other side, spare a delicate model, and forget the guess.
KINDS = (1.0, 1.0), (1.0, -1.0), (0.3, 1.0), (2.0, 0.0)
STEPS = 0.5, 1.5  # of the spread; a step near zero would only repeat the guess
ORDERS = 2  # of half waves in a phase: enough for another route, few enough for any mesh
STRETCH = 0.5  # the change in a duration's logarithm, at a spread of 1


def variations(nlp: MeshNLP) -> Iterator[Binding]:
    """Of the NLP's guess, without end. They come in opposite pairs, so both sides get a try."""
    sizes, random = guessed_sizes(nlp, nlp.x0), np.random.default_rng(0)
    waves = 1 + 2 * ORDERS * len(nlp.layout.phases)  # a constant, then sines and cosines
    for spread, detour in cycle(KINDS):
        shape = len(sizes), waves
        draws = spread * random.uniform(*STEPS, shape) * random.choice((-1, 1), shape)
        for signed in (draws, -draws):
            variables: dict[tuple[int, int], Guess] = {}
            for block in nlp.layout.blocks:
                variables |= _variables(nlp, block, sizes, signed, detour)
            yield nlp.layout.binding.with_guesses(_unknowns(nlp, sizes, signed[:, 0]), variables)


def _unknowns(nlp: MeshNLP, sizes: Floats, draws: Floats) -> dict[int, float]:
    """The other times follow from the first and the durations."""
    binding, varied = nlp.layout.binding, {}
    for index, unknown in enumerate(binding.description.unknowns):
        value, (low, high) = binding.guess[index], binding.intervals["unknown", index]
        if unknown.kind == "duration":
            step = value * np.expm1(STRETCH * draws[index])
        elif unknown.kind == "parameter" or (unknown.kind == "t0" and unknown.phase == 0):
            step = _reach(sizes[index], low, high) * draws[index]
        else:
            continue
        varied[index] = float(_moved(value, step, low, high))
    return varied


def _variables(
    nlp: MeshNLP, block: Block, sizes: Floats, draws: Floats, detour: float
) -> dict[tuple[int, int], Guess]:
    description, phase = nlp.layout.description, block.phase
    bound, first = nlp.layout.binding.phases[phase], description.first_quantities()[phase]
    guessed, lowest, highest = (
        [*block.states_in(x), *block.controls_in(x)] for x in (nlp.x0, nlp.lb, nlp.ub)
    )
    orders, is_cosine = np.divmod(1 + np.arange(draws.shape[1]), 2)
    varied = {}
    for number, variable in enumerate(description.phases[phase].variables):
        if not variable.is_input:
            continue
        fractions = block.grid.node_fractions if number < block.states else block.grid.fractions
        # One curve for a name runs through all the phases, so that links still hold.
        weights = draws[nlp.program.quantities.namesakes[first + number]] / np.maximum(orders, 1)
        angles = np.pi * (phase + fractions) / len(description.phases)
        wave = np.sin(np.outer(angles, orders) + np.pi / 2 * is_cosine) @ weights / np.sqrt(2)
        is_fixed = (lowest[number] == highest[number])[[0, -1]]
        wave -= np.interp(fractions, fractions[[0, -1]], wave[[0, -1]] * is_fixed)
        limits = bound.low[number], bound.high[number]
        line = np.interp(fractions, fractions[[0, -1]], guessed[number][[0, -1]])
        steps = _reach(sizes[first + number], *limits) * wave
        values = _moved(guessed[number], steps + (detour - 1) * (guessed[number] - line), *limits)
        varied[phase, number] = Guess(
            numbers=tuple(values.tolist()), fractions=tuple(fractions.tolist())
        )
    return varied


def _reach(size: float, low: float, high: float) -> float:
    """Believable bounds say more about where the answer may lie than the guess does."""
    return (high - low) / 2 if high - low <= 2 * EXCURSION * size else size


def _moved(values: Any, steps: Any, low: float, high: float) -> Any:
    """A step shrinks as it nears a bound, where clipping would leave a corner."""
    room = np.where(steps > 0, high - values, values - low)
    with np.errstate(all="ignore"):
        eased = np.where(room > 0, room * np.tanh(steps / room), 0.0)
    return values + np.where(np.isfinite(room), eased, steps)
