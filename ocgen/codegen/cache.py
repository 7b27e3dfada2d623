"""Turns C sources into a shared library, once for each content, compiler and CPU."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ocgen.codegen import store, toolchain
from ocgen.codegen.locks import patiently
from ocgen.codegen.targets import Target, cpu_identity, machine_kind
from ocgen.errors import BuildError, OcgenWarning

_CHECKSUMS = "checksums"


@dataclass(frozen=True)
class Sources:
    files: Mapping[str, str]  # by flat file name; each .c file is compiled, the rest only kept
    flags: tuple[str, ...] = ()


def shared_library(identity: str, sources: Callable[[], Sources], target: Target) -> Path:
    """The library built from `sources()`, which are kept beside it.

    `identity` stands for the files and their flags: `sources` is called only if it is new.
    """
    compiler = toolchain.find_compiler()
    command = toolchain.base_command(compiler, target)
    parts = identity, compiler.identity(), *command, machine_kind(), toolchain.c_library()
    # The compiler may tune for this CPU unasked, or through flags in CC or in a wrapper.
    parts += (cpu_identity(),)
    digest = hashlib.sha256("\0".join(parts).encode(errors="surrogatepass"))
    key, folder = digest.hexdigest()[: store.KEY_LENGTH], store.cache_folder()
    try:
        return _find_or_build(folder, key, command, sources)
    except OSError as error:
        trouble = f"The cache {folder} cannot be written: {error.strerror}."
    remedy = "Set OCGEN_CACHE to a folder of your own with free space."
    try:
        library = _find_or_build(store.spare_folder(), key, command, sources)
    except OSError as error:
        raise BuildError(f"{trouble} Nor can a temporary one: {error.strerror}. {remedy}") from None
    warnings.warn(f"{trouble} Each run will compile afresh. {remedy}", OcgenWarning, stacklevel=1)
    return library


def _find_or_build(
    folder: Path, key: str, command: list[str], sources: Callable[[], Sources]
) -> Path:
    library = folder / key / f"{key}{toolchain.LIBRARY_SUFFIX}"
    store.prepare(folder)
    if _is_intact(library):
        with contextlib.suppress(OSError):
            os.utime(library.parent)
        return library
    with store.locked(folder, key):
        if not _is_intact(library):
            _build(library, command, sources())
    store.trim(folder)
    return library


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _listing(folder: Path) -> bytes:
    names = sorted(name for name in os.listdir(folder) if name != _CHECKSUMS)
    return os.fsencode("".join(f"{_checksum(folder / name)}  {name}\n" for name in names))


def _is_intact(library: Path) -> bool:
    """Loading a truncated library would crash the process, and callers read the other files."""
    try:
        return _listing(library.parent) == (library.parent / _CHECKSUMS).read_bytes() != b""
    except OSError:
        return False


def _build(library: Path, command: list[str], sources: Sources) -> None:
    entry = library.parent
    private = Path(tempfile.mkdtemp(prefix=f"{entry.name}.building-", dir=entry.parent))
    try:
        for name, text in sources.files.items():
            (private / name).write_bytes(text.encode(errors="backslashreplace"))
        try:
            toolchain.compile_library([*command, *sources.flags], private, library.name)
        except BuildError as error:
            for code in (errno.ENOSPC, errno.EDQUOT):
                if os.strerror(code) in str(error):
                    raise OSError(code, os.strerror(code)) from None
            kept = entry.with_suffix(".failed")
            _replace(kept, private)
            raise BuildError(f"{str(error).rstrip()}\nThe source is kept in {kept}") from None
        (private / _CHECKSUMS).write_bytes(_listing(private))
        if not _is_intact(library):
            _replace(entry, private)
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _replace(old: Path, new: Path) -> None:
    shutil.rmtree(old, ignore_errors=True)
    patiently(lambda: new.rename(old))
