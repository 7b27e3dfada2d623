"""Guesses given as Python functions become samples, so a compiled problem can be pickled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.description import Description, Guess
from ocgen.model.outline import Outline
from ocgen.transcription.binding import Binding, guessed_values
from ocgen.transcription.guess_samples import SAMPLES, check_finite, check_guess, sample_function


def sample_guesses(problem: Outline, description: Description, binding: Binding) -> Description:
    phases = []
    for index, source in enumerate(problem._phases.values()):
        phase, bound = description.phases[index], binding.phases[index]
        variables = list(phase.variables)
        for number, declared in enumerate((source._states | source._controls).values()):
            if callable(declared.guess):
                times = np.linspace(bound.t0, bound.tf, SAMPLES)
                samples = sample_function(declared.guess, times, declared.label)
                check_finite(declared.label, samples)
                guess = Guess(numbers=tuple(samples.tolist()), smooth=True)
                variables[number] = replace(variables[number], guess=guess)
            guess = variables[number].guess
            fractions = np.linspace(0, 1, max(len(guess.numbers), len(guess.nodes), 17))
            values = guessed_values(binding, index, guess, fractions)
            if values is not None:
                check_guess(declared.label, values, bound.low[number], bound.high[number])
        count = len(phase.states)
        phases.append(replace(phase, states=(*variables[:count],), controls=(*variables[count:],)))
    for index, unknown in enumerate(description.unknowns):
        if unknown.guess is not None:
            values = np.array([binding.value(unknown.guess)])
            check_guess(repr(unknown.name), values, binding.low[index], binding.high[index])
    return replace(description, phases=tuple(phases))
