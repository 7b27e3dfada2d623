"""The files that a command writes: checked before any work, and never at the cost of a user's."""

from __future__ import annotations

import argparse
import contextlib
import hashlib
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from ocgen.cli.arguments import UsageError
from ocgen.codegen import store
from ocgen.errors import ModelError, warn
from ocgen.results.files import load
from ocgen.results.suffixes import ARCHIVE, ON_COMMAND_LINE, TABLE, warn_of_suffix
from ocgen.results.writing import replacing

# A table or a picture cannot show who wrote it, so the cache keeps the checksums of the latest.
_LEDGER, _REMEMBERED = "written", 2000


def is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def check_outputs(arguments: argparse.Namespace) -> None:
    """A mistyped path should not cost a long solve."""
    plot, output = arguments.plot, getattr(arguments, "output", None)
    if plot:
        from ocgen.results.figures import check_picture_path

        check_picture_path(plot)
    if plot and output and plot.resolve() == output.resolve():
        raise UsageError(f"-o and --plot both name {plot}. Change one.")
    for path in filter(None, (plot, output)):
        _check_writable(path)
    if output:
        is_sweep = arguments.command == "sweep"
        if is_sweep and output.suffix.lower() == ".npz":
            raise UsageError("A sweep's -o is a table. End its name in .csv.")
        warn_of_suffix(output, TABLE if is_sweep or is_table(output) else ARCHIVE, ON_COMMAND_LINE)


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Name a file.")
    if path.suffix == ".py":
        raise UsageError(
            f"{path} is named like a problem file. Choose another name for the output."
        )
    if not path.parent.is_dir():
        raise UsageError(f"Cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise UsageError(f"Cannot write {path}: its folder is read-only.")


@contextlib.contextmanager
def losing_nothing(path: Path) -> Iterator[None]:
    """Around the writing of `path`. What is there is first copied, unless ocgen wrote it."""
    if path.is_file() and path.stat().st_size and not _is_own(path):
        kept = _keep(path.resolve() if path.is_symlink() else path)
        warn(f"{path} is not as ocgen wrote it, so its content is kept as {kept}.")
    yield
    if path.is_file():
        with contextlib.suppress(OSError, ModelError):  # at worst, the next run keeps a copy
            _remember(_checksum(path))


def _is_own(path: Path) -> bool:
    with contextlib.suppress(ModelError):
        load(path)
        return True
    return _checksum(path) in _remembered()


def _keep(path: Path) -> Path:
    names = (f"{path.stem}.kept{number if number > 1 else ''}" for number in itertools.count(1))
    copies = (path.with_name(name + path.suffix) for name in names)
    return Path(shutil.copy2(path, next(copy for copy in copies if not os.path.lexists(copy))))


def _checksum(path: Path) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def _remembered() -> list[bytes]:
    folder = store.cache_folder()
    with contextlib.suppress(OSError):
        return (folder / _LEDGER).read_bytes().split() if store.is_private(folder) else []
    return []


def _remember(checksum: bytes) -> None:
    folder = store.cache_folder()
    store.prepare(folder)
    with store.locked(folder, _LEDGER), replacing(folder / _LEDGER) as file:
        file.write(b"\n".join([*_remembered(), checksum][-_REMEMBERED:]))
