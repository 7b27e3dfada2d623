"""Virtual environments for the peers, made on first use."""

import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from benchmarks.paths import CHECKOUT, ENVIRONMENTS
from benchmarks.tools import is_peer

MAIN = "peers"
CURRENT = "current"  # the one that runs the benchmarks, for tasks that need no peer
ALONE = {  # their packages
    "yapss": "yapss",
    "maptor": "maptor",
    "asset": "asset_asrl",
    "scaly": "scaly",
    "acados": "comma_deps_acados",
}
_EXTRAS = {"scaly": "[ipopt]"}
_COMPANIONS = {"acados": ["cython", "scipy"]}
_LEAST_PYTHON = {"scaly": (3, 12), "acados": (3, 12)}
# opty asks for cyipopt's source release, which would overwrite cyipopt-wheels.
_OWN_DEPENDENCIES = {"opty": ["cython", "setuptools"]}


class InstallError(Exception):
    pass


def python(name: str) -> Path:
    """The interpreter of an environment: `MAIN`, `CURRENT`, or a peer that lives alone."""
    if name == CURRENT:
        return Path(sys.executable)
    if failure := _install(name):
        raise InstallError(failure)
    return ENVIRONMENTS / name / "bin" / "python"


def _requirements(name: str) -> list[str]:
    if name != MAIN:
        return [ALONE[name] + _EXTRAS.get(name, ""), "sympy", *_COMPANIONS.get(name, [])]
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    return [*project["dependencies"], *project["optional-dependencies"]["bench"]]


@cache
def _install(name: str) -> str | None:
    folder, wanted = ENVIRONMENTS / name, _requirements(name)
    stamp = folder / "requirements.txt"
    if stamp.exists() and stamp.read_text().splitlines() == wanted:
        return None
    interpreter = _interpreter(_LEAST_PYTHON.get(name, (3, 0)))
    if interpreter is None:
        return f"{name} needs Python {'.'.join(map(str, _LEAST_PYTHON[name]))}"
    print(f"installing {name} in {folder}", flush=True)
    bare = [package for package in wanted if package in _OWN_DEPENDENCIES]
    whole = [each for package in wanted for each in _OWN_DEPENDENCIES.get(package, [package])]
    pip = [str(folder / "bin" / "python"), "-m", "pip", "install", "--quiet"]
    commands = [[interpreter, "-m", "venv", str(folder)], [*pip, *whole]]
    if bare:
        commands.append([*pip, "--no-deps", *bare])
    for command in commands:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            return f"{name} could not be installed"
    stamp.write_text("\n".join(wanted))
    return None


def _interpreter(least: tuple[int, int]) -> str | None:
    """This one, or else one of that version from pyenv or the path."""
    if sys.version_info >= least:
        return sys.executable
    number = ".".join(map(str, least))
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = sorted(pyenv.glob(f"versions/{number}.*/bin/python"))
    return str(found[-1]) if found else shutil.which(f"python{number}")


def versions(contenders: Iterable[str]) -> dict[str, str | None]:
    """Of SymPy, and of the peers among the contenders."""
    packages = {name.partition("-")[0] for name in contenders if is_peer(name)}
    if packages <= ALONE.keys():  # so that the main environment is not installed just to be asked
        alone = {package: version(package, package) for package in sorted(packages)}
        return {"sympy": metadata.version("sympy"), **alone}
    return {
        package: version(package if package in ALONE else MAIN, package)
        for package in ("sympy", *sorted(packages))
    }


def version(name: str, package: str) -> str | None:
    """The installed version of a package in an environment."""
    _install(name)
    folders = (ENVIRONMENTS / name).glob(
        f"lib/*/site-packages/{ALONE.get(package, package)}*.dist-info"
    )
    return next((folder.stem.rpartition("-")[2] for folder in sorted(folders)), None)
