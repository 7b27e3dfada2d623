"""Guesses given as Python functions become samples, so a compiled problem can be pickled."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description, Guess
from ocgen.errors import ModelError, warn
from ocgen.model.outline import Outline
from ocgen.transcription.binding import Binding, guessed_values

SAMPLES = 1201


def sample_guesses(problem: Outline, description: Description, binding: Binding) -> Description:
    phases = []
    for index, source in enumerate(problem._phases.values()):
        phase, bound = description.phases[index], binding.phases[index]
        variables = list(phase.variables)
        for number, declared in enumerate((source._states | source._controls).values()):
            if callable(declared.guess):
                times = np.linspace(bound.t0, bound.tf, SAMPLES)
                samples = _sample(declared.guess, times, declared.label)
                _check_finite(declared.label, samples)
                guess = Guess(numbers=tuple(samples.tolist()), smooth=True)
                variables[number] = replace(variables[number], guess=guess)
            guess = variables[number].guess
            fractions = np.linspace(0, 1, max(len(guess.numbers), len(guess.nodes), 17))
            values = guessed_values(binding, index, guess, fractions)
            if values is not None:
                _check(declared.label, values, bound.low[number], bound.high[number])
        count = len(phase.states)
        phases.append(replace(phase, states=(*variables[:count],), controls=(*variables[count:],)))
    for index, unknown in enumerate(description.unknowns):
        if unknown.guess is not None:
            values = np.array([binding.value(unknown.guess)])
            _check(repr(unknown.name), values, binding.low[index], binding.high[index])
    return replace(description, phases=tuple(phases))


def _sample(function: Callable[[Any], Any], times: Floats, label: str) -> Floats:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with suppress(Exception):  # it may take only one time at once
            values = np.asarray(function(times), dtype=float)
            if values.shape == times.shape:
                return values
        samples = np.empty_like(times)
        for index, time in enumerate(times.tolist()):
            try:
                samples[index] = np.asarray(function(time), dtype=float).item()
            except Exception as error:
                raise ModelError(
                    f"The guess of {label} failed at t = {time:g}: {error!r}. It must take a time "
                    "and return one number."
                ) from error
        return samples


def _check_finite(label: str, values: Floats) -> None:
    if not np.isfinite(values).all():
        raise ModelError(f"The guess of {label} is NaN or infinite. Give finite numbers.")


def _check(label: str, values: Floats, low: float, high: float) -> None:
    _check_finite(label, values)
    excess = np.maximum(low - values, values - high)
    if excess.max() > 1e-9 * np.abs(values).max():
        warn(
            f"The guess of {label} reaches {values[excess.argmax()]:g}, outside its bounds "
            f"({low:g}, {high:g}). It is moved inside."
        )
