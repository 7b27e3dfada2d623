"""The one name that a problem has as a folder, a Python package and a prefix of C symbols."""

from __future__ import annotations

import keyword
import re
import sys
import unicodedata

_MAX_LENGTH = 60
# With the build on a search path, a package or a header of such a name would hide the real one.
# On macOS and Windows, Math.h is math.h.
_PACKAGES = (
    "cffi cyipopt dask distributed ipopt jinja2 matplotlib mpmath numpy oc ocgen pandas pycparser "
    "scipy sympy tqdm"
)
_HEADERS = (
    "alloca assert complex ctype endian errno features fenv float inttypes limits locale malloc "
    "math memory pthread sched setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio "
    "stdlib string strings tgmath threads time unistd wchar wctype"
)
_OWN = "ocgen_solver"  # as a prefix, it would give the names of the solver's own types
_TAKEN = frozenset((*_PACKAGES.split(), *_HEADERS.split(), *sys.stdlib_module_names, _OWN))


def identifier(name: str) -> str:
    """A plain name stays as it is."""
    spelled = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    word = re.sub(r"\W+", "_", spelled)[:_MAX_LENGTH].strip("_") or "problem"
    if word[0].isdigit():
        return f"problem_{word}"
    return (
        f"{word}_problem"
        if word in _TAKEN or word.lower() in _HEADERS.split() or keyword.iskeyword(word)
        else word
    )


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    if unicodedata.combining(character):
        return ""
    # Letters of other scripts must still tell two problems apart.
    return f"u{ord(character):04x}" if character.isalnum() else " "
