"""`ocgen cache`."""

from __future__ import annotations

import argparse

from ocgen.cli.terminal import counted
from ocgen.codegen import store
from ocgen.errors import BuildError


def _amount(entries: list[store.Entry]) -> str:
    size = sum(entry.size for entry in entries) / 2**20
    return f"{counted(len(entries), 'entry', 'entries')}, {size:.1f} MiB"


def describe_cache() -> str:
    folder = store.cache_folder()
    return f"{folder}: {_amount(store.entries(folder))} of at most {store.MAX_BYTES >> 20}"


def run(arguments: argparse.Namespace) -> bool:
    if not arguments.clear:
        print(describe_cache())
        return True
    folder = store.cache_folder()
    entries = store.entries(folder)
    removed = [entry for entry in entries if store.remove(entry)]
    print(f"Removed {_amount(removed)} from {folder}")
    if any(entry not in removed and not entry.is_unfinished for entry in entries):
        raise BuildError(
            f"Some entries cannot be removed. Check the permissions of {folder}, and on Windows "
            "close the programs that use ocgen."
        )
    return True
