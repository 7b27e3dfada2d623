"""Spells numbers, text and records as C initialisers."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.solvers.scaled import FAR
from ocgen.transcription.binding import INFINITE

_COLUMNS = 96


class Array(NamedTuple):
    ctype: str
    name: str
    lines: list[str]


class Structures(NamedTuple):
    """An array of a struct of the fixed C, with the fields of each element."""

    ctype: str
    name: str
    elements: list[dict[str, str]]


def number(value: float) -> str:
    """Reads back as the same double."""
    if math.isfinite(value):
        return repr(value)
    return "NAN" if math.isnan(value) else f"{'-' * (value < 0)}INFINITY"


def string(text: str) -> str:
    """Any text as a literal, in UTF-8. A question mark is escaped because of trigraphs."""
    codes = text.encode(errors="replace")
    plain = (chr(c) if 32 <= c < 127 and c not in b'"\\?' else f"\\{c:03o}" for c in codes)
    return f'"{"".join(plain)}"'


def array(name: str, values: Any) -> Array:
    """C has no empty arrays, so an empty one gets a zero."""
    flat = np.ravel(values)
    words = list(map(number, flat.tolist())) or ["0"]
    step = _COLUMNS // (max(map(len, words)) + 2)
    lines = [", ".join(words[at : at + step]) for at in range(0, len(words), step)]
    return Array("double" if flat.dtype.kind == "f" else "int", name, lines)


def bounds(name: str, values: Floats, sizes: Floats) -> Array:
    """An open side is 1e20, which more solvers take than an infinity. So is one that stands for
    none, unless what it limits is of such a size."""
    magnitudes, spelled = np.abs(values), 10 * INFINITE
    is_open = (magnitudes >= INFINITE) & (magnitudes > FAR * sizes)
    values = np.where(magnitudes == spelled, np.nextafter(values, 0.0), values)
    return array(name, np.where(is_open, np.copysign(spelled, values), values))


class Initialiser:
    """A dataclass as static tables. Each of `structures` refers only to arrays and earlier ones."""

    def __init__(self, name: str, record: Any) -> None:
        self.arrays: list[Array] = []
        self.structures: list[Structures] = []
        self._initialiser(name, [record])

    def _initialiser(self, name: str, value: Any) -> str:
        if isinstance(value, np.ndarray):
            self.arrays.append(array(name, value))
        elif not isinstance(value, list):
            return number(np.asarray(value).item())
        elif not value:
            return "NULL"
        else:
            stems = [f"{name}{k}" for k in range(len(value))] if len(value) > 1 else [name]
            elements = [self._fields(*pair) for pair in zip(stems, value, strict=True)]
            ctype = f"ocgen_{type(value[0]).__name__.lower()}"
            self.structures.append(Structures(ctype, name, elements))
        return name

    def _fields(self, stem: str, element: Any) -> dict[str, str]:
        names = (field.name for field in dataclasses.fields(element))
        return {name: self._initialiser(f"{stem}_{name}", getattr(element, name)) for name in names}
