"""Options by Ipopt's own names, from the spellings that other tools teach."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ocgen.errors import ModelError, warn
from ocgen.solvers.ipopt_files import with_option_file

# Ipopt accepts any prefix before a dot, and reads only this one: that of its restoration phase.
_RESTORATION = "resto"


def plain_names(options: Any) -> Any:
    """{"ipopt.tol": 1} and {"ipopt": {"tol": 1}} as {"tol": 1}, and with the options of any file
    that they name. What is no dict is passed on."""
    if not isinstance(options, Mapping):
        return options
    plain: dict[Any, Any] = {}
    for name, value in _flattened(options):
        if name in plain and plain[name] != value:
            raise ModelError(
                f"The option {name!r} is given twice, as {plain[name]!r} and {value!r}. Keep one."
            )
        prefix, _, rest = str(name).rpartition(".")
        if prefix and prefix.lower() != _RESTORATION:
            warn(f"The option {name!r} has no effect under that name. Write {rest!r}.")
        plain[name] = value
    return with_option_file(plain)


def _flattened(options: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for name, value in options.items():
        prefix, dot, rest = str(name).partition(".")
        if prefix.lower() == "ipopt" and dot:
            yield rest, value
        elif prefix.lower() == "ipopt" and isinstance(value, Mapping):
            yield from _flattened(value)
        else:
            yield name, value
