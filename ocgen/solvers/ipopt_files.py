"""The files that Ipopt's options name: one of more options, and its log."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ocgen.errors import ModelError, warn
from ocgen.solvers.protocol import Answer, Request, Solver
from ocgen.solvers.scaled import ScaledNLP

_WORD = re.compile(r'#.*|"([^"]*)"|(\S+)')
_NAMES_A_FILE = "output_file", "hsllib", "pardisolib"


def with_option_file(options: dict[Any, Any]) -> dict[Any, Any]:
    """Left to Ipopt, the file would overrule ocgen's settings unseen. As there, the file wins."""
    path = options.get("option_file_name")
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        return options
    found = _read(Path(path))
    for name in found.keys() & options.keys():
        if found[name] != options[name]:
            warn(f"{path} sets {name} to {found[name]!r}, which overrules {options[name]!r}.")
    return options | found | {"option_file_name": ""}


def _read(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="surrogateescape")
    except OSError as error:
        warn(f"The options in {path} are not used: {error.strerror}.")
        return {}
    words = [match[match.lastindex] for match in _WORD.finditer(text) if match.lastindex]
    if len(words) % 2:
        raise ModelError(f"An option in {path} has no value. Write a name and a value a line.")
    found: dict[str, Any] = {}
    for name, word in zip(map(str.lower, words[::2]), words[1::2], strict=True):
        found.setdefault(name, word if name in _NAMES_A_FILE else _value(word))
    return found


def _value(word: str) -> str | float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word.lower().replace("d", "e"))  # Ipopt takes Fortran's 1d-8
    return word


class OneLog:
    """Gathers all the runs of one solve in `output_file`, which Ipopt empties for each."""

    def __init__(self, solve: Solver) -> None:
        self._solve, self._has_begun = solve, False

    def __call__(self, scaled: ScaledNLP, request: Request, /) -> Answer:
        log, has_begun = request.options["output_file"], self._has_begun
        self._has_begun = True
        if not has_begun or not os.path.isfile(log):
            return self._solve(scaled, request)
        with tempfile.TemporaryDirectory(prefix="ocgen-", ignore_cleanup_errors=True) as folder:
            part = Path(folder, "log")
            options = {**request.options, "output_file": part}
            try:
                return self._solve(scaled, replace(request, options=options))
            finally:
                with suppress(FileNotFoundError), open(part, "rb") as new, open(log, "ab") as whole:
                    shutil.copyfileobj(new, whole)
