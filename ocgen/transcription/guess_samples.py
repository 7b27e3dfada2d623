"""Guesses as numbers: samples of a function, and the checks that all of them pass."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError, warn
from ocgen.threads import filtered_warnings

SAMPLES = 1201


def sample_function(function: Callable[[Any], Any], times: Floats, label: str) -> Floats:
    with np.errstate(all="ignore"), filtered_warnings("ignore"):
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
