"""Files that appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ocgen.errors import ModelError


def names_folder(path: str | os.PathLike[str]) -> bool:
    """By its spelling, as "results/" does, whether or not there is one."""
    return os.path.basename(path) in ("", ".", "..")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block ends without an error."""
    if names_folder(path):
        raise ModelError(f"Cannot write {os.fspath(path)!r}: it names a folder. Name a file in it.")
    target = Path(os.path.realpath(path))  # a link keeps pointing at the result
    draft = target.parent / f".ocgen-{os.urandom(8).hex()}"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:  # a pipe or a device must not be renamed over
                yield file
            return
        try:
            with open(draft, "xb") as file:
                yield file
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            with suppress(OSError):  # once it is closed, as Windows requires
                draft.unlink()
    except OSError as error:
        raise ModelError(f"Cannot write {os.fspath(path)!r}: {error.strerror}.") from None
