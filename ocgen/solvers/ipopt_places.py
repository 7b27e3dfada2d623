"""Where an Ipopt may be installed, on each system."""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_PATTERNS = {"win32": ("*ipopt*.dll",), "darwin": ("libipopt*.dylib",)}
_SYSTEM_NAMES = {
    "win32": ("ipopt-3.dll", "libipopt-3.dll"),
    # Homebrew's folders and MacPorts' are not all on the loader's path.
    "darwin": tuple(
        f"{folder}libipopt.dylib" for folder in ("", "/opt/homebrew/lib/", "/opt/local/lib/")
    ),
}
_OTHER_LIBRARIES = ("sipopt", "libsipopt", "libcasadi", "casadi")


def candidates() -> Iterator[tuple[str, str]]:
    """Who installed it, and a path or a name for the loader, best first. Imports no package."""
    sources = {"cyipopt": _of_cyipopt, "CasADi": _of_casadi, "conda": _of_conda}
    for source, paths in sources.items():
        yield from ((source, str(path)) for path in paths())
    yield from (("the system", name) for name in _of_the_system())


def _folders(package: str) -> list[Path]:
    found = importlib.util.find_spec(package)
    return [Path(folder) for folder in (found and found.submodule_search_locations) or ()]


def _libraries_in(folder: Path) -> list[Path]:
    patterns = _PATTERNS.get(sys.platform, ("libipopt.so*",))
    found = (path for pattern in patterns for path in folder.glob(pattern))
    own = (p for p in found if not p.name.startswith(_OTHER_LIBRARIES) and "ampl" not in p.name)
    return sorted(own, key=_last_if_unversioned)


def _last_if_unversioned(path: Path) -> tuple[bool, str]:
    """Wheels hold copies in place of links, and their own code loads the versioned one."""
    return path.name in ("libipopt.so", "libipopt.dylib"), path.name


def _of_cyipopt() -> Iterator[Path]:
    for folder in _folders("cyipopt"):
        if sys.platform == "win32":
            for bundle in (folder.parent, *sorted(folder.parent.glob("cyipopt*.libs"))):
                yield from _libraries_in(bundle)
        else:  # its extension resolves the symbols of the Ipopt that it is linked to
            yield from sorted(folder.parent.glob("ipopt_wrapper*.so"))
            yield from sorted(folder.glob("ipopt_wrapper*.so"))


def _of_casadi() -> Iterator[Path]:
    for folder in _folders("casadi"):
        yield from _libraries_in(folder)


def _of_conda() -> Iterator[Path]:
    for prefix in dict.fromkeys([sys.prefix, sys.base_prefix, os.environ.get("CONDA_PREFIX")]):
        if prefix and Path(prefix, "conda-meta").is_dir():
            folder = "Library/bin" if sys.platform == "win32" else "lib"
            yield from _libraries_in(Path(prefix, folder))


def _of_the_system() -> Iterator[str]:
    names = _SYSTEM_NAMES.get(sys.platform, ("libipopt.so.3", "libipopt.so", "libipopt.so.1"))
    if sys.platform != "win32":
        yield from names
        return
    # Python does not look for libraries on the PATH.
    paths = (Path(folder, name) for folder in os.get_exec_path() for name in names)
    yield from (str(path) for path in paths if path.is_absolute() and os.path.isfile(path))
