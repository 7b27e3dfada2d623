"""The errors and the warning that ocgen raises."""

from __future__ import annotations

import functools
import importlib
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class OcgenError(Exception):
    """The base of every error that ocgen raises on purpose."""


class ModelError(OcgenError, ValueError):
    """The declaration, or an argument that goes with it, is wrong."""


class KeywordError(ModelError, TypeError):
    """A call got a keyword that it does not take."""


class MissingPackage(OcgenError, ImportError):
    """An optional dependency is not installed."""


class BuildError(OcgenError):
    """The C compiler is missing or failed, or its output cannot be stored or loaded."""


class SolveError(OcgenError):
    """The problem was not solved. `solution` holds the last iterate."""

    def __init__(self, message: str, solution: Any) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


class OcgenWarning(UserWarning):
    """Something is legal but probably not meant."""


def warn(message: str) -> None:
    """An OcgenWarning that points at the user's line, however deep it is raised."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ocgen":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OcgenWarning, stacklevel=level)


def check_keywords(function: Callable[..., Any], keywords: Iterable[str]) -> None:
    known = list(inspect.signature(function).parameters)
    for keyword in keywords:
        if keyword not in known:
            call = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]
            hint = suggestion(keyword, (name for name in known if name != "self"))
            raise KeywordError(f"{call}() has no argument {keyword!r}.{hint}") from None


def suggests_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Python names the nearest keyword only from 3.13 on."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except TypeError:
            check_keywords(function, keywords)
            raise

    return call


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append to the message about an unknown `name`."""
    names = list(dict.fromkeys(known))
    close = [other for other in names if other.lower() == name.lower()]
    close = close or get_close_matches(name, names, n=1)
    if close:
        return f" Did you mean {close[0]!r}?"
    if 0 < len(names) <= 20:
        return f" Choose from: {', '.join(map(repr, names))}."
    return ""


def optional_module(name: str, user: str) -> Any:
    """A package that only the extra of its name installs."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingPackage(
            f"{user} needs {name}, which cannot be imported ({error}). Install it with "
            f"pip install {name}, or pip install 'ocgen[{name}]'."
        ) from None
