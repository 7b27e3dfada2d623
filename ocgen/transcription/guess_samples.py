"""Guesses as numbers: samples of a function, and the checks that all of them pass."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError, warn
from ocgen.names import shape_of
from ocgen.threads import filtered_warnings

SAMPLES = 1201


class _VectorFunction:
    """A function of time with a value for each element. It is sampled once for them all."""

    def __init__(self, function: Callable[[Any], Any], size: int, label: str) -> None:
        self._function, self._size, self._label = function, size, label
        self._samples: dict[bytes, Floats] = {}

    def element(self, index: int, times: Floats) -> Floats:
        key = times.tobytes()
        if key not in self._samples:
            self._samples = {key: np.array([self._at(time) for time in times.tolist()])}
        return self._samples[key][:, index]

    def _at(self, time: float) -> Floats:
        try:
            values = np.asarray(self._function(time), dtype=float)
        except Exception as error:
            raise _NoSamples(
                f"The guess of {self._label} failed at t = {time:g}: {error!r}. It must take a "
                f"time and return {self._size} numbers."
            ) from error
        if values.ndim and values.size != self._size:
            raise _NoSamples(
                f"The guess of {self._label} returns shape {values.shape}, but the vector has "
                f"shape ({self._size},). Return one value, or one for each element."
            )
        return np.broadcast_to(values.ravel(), self._size)


class _NoSamples(ModelError):
    """Asking for one time at once would not help."""


def is_function(value: Any) -> bool:
    """SymPy's symbols can be called too, but only its Lambda is meant to be."""
    is_symbolic = hasattr(value, "is_Symbol") and not isinstance(value, type)
    return callable(value) and (not is_symbolic or hasattr(value, "signature"))


def element_guesses(guess: Any, size: int, label: str) -> list[Any]:
    """From one value, one for each element, rows of those, or a function of time."""
    if is_function(guess):
        function = _VectorFunction(guess, size, label)
        return [partial(function.element, index) for index in range(size)]
    if not shape_of(guess):
        return [guess] * size
    if isinstance(guess, list | tuple):
        guess = [list(row) if getattr(row, "is_Matrix", False) else row for row in guess]
    shape = shape_of(guess)
    if shape == (size,):
        return list(guess)
    if len(shape) == 2 and shape[0] and (shape[1] == size or shape == (size, 1)):
        rows = np.array(guess.tolist() if hasattr(guess, "tolist") else guess, dtype=object)
        return [c[0] if len(c) == 1 else c for c in rows.reshape(-1, size).T.tolist()]
    remedy = "Transpose it" if len(shape) == 2 and shape[0] == size else "Give one value"
    raise ModelError(
        f"The guess of {label} has shape {shape}, but the vector has shape ({size},). {remedy}, "
        f"or give {size} values, or rows of {size} to spread over the phase."
    )


def sample_function(function: Callable[[Any], Any], times: Floats, label: str) -> Floats:
    with np.errstate(all="ignore"), filtered_warnings("ignore"):
        try:
            values = np.asarray(function(times), dtype=float)
            if values.shape == times.shape:
                return values
        except _NoSamples:
            raise
        except Exception:  # it may take only one time at once
            pass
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


def check_finite(label: str, values: Floats) -> None:
    if not np.isfinite(values).all():
        raise ModelError(f"The guess of {label} is NaN or infinite. Give finite numbers.")


def check_guess(label: str, values: Floats, low: float, high: float) -> None:
    check_finite(label, values)
    excess = np.maximum(low - values, values - high)
    if excess.max() > 1e-9 * np.abs(values).max():
        warn(
            f"The guess of {label} reaches {values[excess.argmax()]:g}, outside its bounds "
            f"({low:g}, {high:g}). It is moved inside."
        )
