"""Writes a build into its folder, and touches no file there that ocgen did not write."""

from __future__ import annotations

import hashlib
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ocgen.codegen.locks import locked
from ocgen.errors import BuildError, OcgenWarning
from ocgen.results.writing import replacing

MANIFEST = ".ocgen-manifest"

_Entry = tuple[str, str]  # a checksum and a path


def refuse_foreign(folder: Path) -> None:
    if not os.path.lexists(folder) or (folder / MANIFEST).is_file():
        return
    # A build that was killed at once may have left a draft of its manifest.
    if not folder.is_dir() or any(not name.startswith(".ocgen-") for name in os.listdir(folder)):
        raise BuildError(
            f"{folder} exists, and ocgen did not make it. Move it, or choose another folder "
            "with -o."
        )


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes the files in their order. Unchanged ones keep their dates, which spares Make work."""
    refuse_foreign(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / ".ocgen-lock"):
        old = _read_manifest(folder)
        new = {(_checksum(content), name) for name, content in files.items()}
        # Both, so that after a kill the next build knows every file as ocgen's own.
        _write_manifest(folder, old | new)
        for name, content in files.items():
            found = _entry(folder, name)
            if found not in new:
                if found is not None and found not in old:
                    _keep_edits(folder / name)
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(content)
        for _, name in old:
            if name not in files and _entry(folder, name) in old:
                with suppress(PermissionError):  # Windows keeps a library that is loaded
                    (folder / name).unlink()
        _write_manifest(folder, new)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _entry(folder: Path, name: str) -> _Entry | None:
    path = folder / name
    return (_checksum(path.read_bytes()), name) if path.is_file() else None


def _keep_edits(path: Path) -> None:
    names = (f"{path.name}.edited{number or ''}" for number in itertools.count())
    kept = path.with_name(next(name for name in names if not path.with_name(name).exists()))
    path.rename(kept)
    warnings.warn(f"{path} had been changed, and is kept as {kept.name}.", OcgenWarning, 1)


def _read_manifest(folder: Path) -> set[_Entry]:
    try:
        lines = (folder / MANIFEST).read_text(encoding="ascii", errors="replace").splitlines()
    except FileNotFoundError:
        return set()
    pairs = (line.partition("  ")[::2] for line in lines)
    return {pair for pair in pairs if not os.path.isabs(pair[1]) and ".." not in pair[1]}


def _write_manifest(folder: Path, entries: Iterable[_Entry]) -> None:
    lines = (f"{checksum}  {name}\n" for checksum, name in sorted(entries, key=lambda e: e[::-1]))
    with replacing(folder / MANIFEST) as file:
        file.write("".join(lines).encode())
