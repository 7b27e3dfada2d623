"""The cache's folder on disk: where it is, who may read it, its locks and its size."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from ocgen.codegen import locks

KEY_LENGTH = 32
MAX_BYTES = 512 * 2**20
MAX_ENTRIES = 500
# A process that has just been given a library needs time to load it.
_GRACE_SECONDS = 600
_HOMES = {
    "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    "win32": ("LOCALAPPDATA", "~/AppData/Local"),
}
_ENTRY_NAME = re.compile(rf"[0-9a-f]{{{KEY_LENGTH}}}(\.failed|\.building-\w+)?")


def cache_folder() -> Path:
    """Each user has a folder of their own, so that several can share one $OCGEN_CACHE."""
    root = os.environ.get("OCGEN_CACHE")
    if not root:
        variable, default = _HOMES.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
        base = os.environ.get(variable, "")
        root = os.path.join(base if os.path.isabs(base) else default, "ocgen")
    return Path(os.path.abspath(os.path.expanduser(root)), f"user-{_user()}")


def _user() -> str:
    if sys.platform == "win32":
        return re.sub(r"\W", "_", os.environ.get("USERNAME", ""))
    return str(os.geteuid())


@functools.cache
def spare_folder() -> Path:
    """Stands in for a cache that cannot be written, until this process ends."""
    folder, owner = tempfile.mkdtemp(prefix="ocgen-"), os.getpid()

    @atexit.register
    def discard() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder)


def is_private(folder: Path) -> bool:
    """Whether only this user can have written what is in the folder."""
    try:
        status = folder.lstat()
    except OSError:
        return False
    if sys.platform == "win32":  # it has access lists in place of owners and modes
        return stat.S_ISDIR(status.st_mode) and not status.st_reparse_tag
    mine = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
    return mine and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def prepare(folder: Path) -> None:
    """Makes the folder, or raises OSError if it cannot be this user's alone."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not is_private(folder):
        raise PermissionError(0, "it is a link, or another user can write to it")


def locked(folder: Path, key: str, *, wait: bool = True) -> contextlib.AbstractContextManager[None]:
    return locks.locked(folder / f"{key}.lock", wait=wait)


@dataclass(frozen=True)
class Entry:
    path: Path
    size: int
    last_used: float

    @property
    def is_unfinished(self) -> bool:
        return ".building-" in self.path.name


def entries(folder: Path) -> list[Entry]:
    """What ocgen has put in the folder, most recently used first."""
    found = []
    for name in os.listdir(folder) if is_private(folder) else ():
        if _ENTRY_NAME.fullmatch(name):
            # Another process may remove it at any moment.
            with contextlib.suppress(OSError), os.scandir(folder / name) as files:
                size = sum(file.stat().st_size for file in files)
                found.append(Entry(folder / name, size, (folder / name).stat().st_mtime))
    return sorted(found, key=lambda entry: -entry.last_used)


def remove(entry: Entry) -> bool:
    """Leaves alone an entry that is being built or cannot go. Returns whether it is gone."""
    folder, key = entry.path.parent, entry.path.name[:KEY_LENGTH]
    with contextlib.suppress(OSError), locked(folder, key, wait=False):
        for library in entry.path.glob("*.dll"):
            library.unlink()  # refused while a process has it loaded, and the entry stays whole
        shutil.rmtree(entry.path)
    return not entry.path.exists()


def trim(folder: Path) -> None:
    """Removes what killed builds left, and the least recently used entries past the limits."""
    total, recent = 0, time.time() - _GRACE_SECONDS
    for count, entry in enumerate(entries(folder), start=1):
        total += entry.size
        excess = total > MAX_BYTES or count > MAX_ENTRIES
        if entry.is_unfinished or (excess and entry.last_used < recent):
            remove(entry)
