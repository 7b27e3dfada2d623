"""The built Python package: its files, and how it finds its problem again."""

from __future__ import annotations

import hashlib
import os
import pickle
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ocgen.codegen import build
from ocgen.codegen.files import environment
from ocgen.codegen.targets import Target, can_run, machine_kind
from ocgen.codegen.toolchain import find_compiler
from ocgen.compiled import CompiledProblem
from ocgen.control.receding import receding_program
from ocgen.description import Description
from ocgen.errors import BuildError
from ocgen.reformulation.forms import Form, program_in
from ocgen.reformulation.signal_jumps import room_for_jumps
from ocgen.runtime.program import Program
from ocgen.transcription.binding import bind
from ocgen.transcription.mesh import Mesh
from ocgen.version import __version__

_REMEDY = "Run `ocgen build` on the problem file again."

# By form: its description, its sources and the name of its library; None if it changes nothing.
_Forms = dict[tuple[Any, ...], tuple[Description, Mapping[str, str], str] | None]
_RECEDING = ()  # the key of a controller's program among those


def package_files(
    compiled: CompiledProblem, name: str, target: Target, meshes: Mapping[str, Mesh]
) -> dict[str, bytes]:
    """The content of each file, by its path. `meshes` take the place of the declared ones."""
    phases = tuple(
        replace(phase, mesh=(mesh.intervals, mesh.points, mesh.method))
        if (mesh := meshes.get(phase.name))
        else phase
        for phase in compiled._description.phases
    )
    description = replace(compiled._description, phases=phases)
    program = compiled._program
    solver = build.linear_solver_library(target, has_controller=description.receding is not None)
    parts = {
        "model.pickle": pickle.dumps((description, program.sources, target)),
        "problem.so": build.problem_library(program.sources, target, program.identity).read_bytes(),
        "runtime.so": build.runtime_library(target).read_bytes(),
        "kkt.so": solver.read_bytes(),
    }
    parts |= _form_parts(program, target)
    # By content, since a process that has loaded a library never looks at its path again.
    paths = {part: f"lib/{part.replace('.', f'-{_digest(parts[part])}.')}" for part in parts}
    text = environment().get_template("export/package.py.j2").render(
        name=name,
        version=__version__,
        architecture=machine_kind(),
        paths={part.partition(".")[0]: path for part, path in paths.items()},
    )  # fmt: skip
    return {paths[part]: parts[part] for part in parts} | {"__init__.py": text.encode()}


def _form_parts(program: Program, target: Target) -> dict[str, bytes]:
    """Every form that a solve or a controller may turn to, so that none needs a compiler later."""
    forms: _Forms = {}
    libraries: dict[Path, str] = {}
    rooms = {0, room_for_jumps(bind(program.description))}
    both = True, False
    keys = product(both, both, both, sorted(rooms), both)
    programs: dict[tuple[Any, ...], Program] = {
        tuple(Form(*key)): program_in(program, Form(*key)) for key in keys
    }
    if program.description.receding is not None:
        programs[_RECEDING] = receding_program(program)
    for key, form in programs.items():
        forms[key] = None
        if form is not program:
            library = build.problem_library(form.sources, target, form.identity)
            part = libraries.setdefault(library, f"form{len(libraries)}")
            forms[key] = form.description, form.sources, part
    parts = {f"{part}.so": library.read_bytes() for library, part in libraries.items()}
    return parts | {"forms.pickle": pickle.dumps(forms)} if parts else {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def open_package(
    file: str, *, version: str, built_on: str, paths: Mapping[str, str]
) -> CompiledProblem:
    """Packages of every release call this, so its signature cannot change."""
    folder = Path(file).resolve().parent
    if version != __version__:
        raise BuildError(f"{folder} is from ocgen {version}, and this is {__version__}. {_REMEDY}")
    found = {part: folder / path for part, path in paths.items()}
    for path in found.values():
        if not _is_intact(path):
            raise BuildError(f"{path} is missing or damaged. {_REMEDY}")
    description, sources, target = pickle.loads(found.pop("model").read_bytes())
    forms = pickle.loads(found.pop("forms").read_bytes()) if "forms" in found else {}
    libraries = _Libraries(found, built_on, target)
    if not libraries.suit_this_cpu():
        try:
            find_compiler()
        except BuildError:
            raise BuildError(
                f"{folder} was built for {built_on} with {target.name}, which this CPU does not "
                f"run. Install a C compiler, or build on {machine_kind()} with --target portable."
            ) from None
    return _PackagedProblem(description, sources, libraries, forms)


def _is_intact(path: Path) -> bool:
    """Loading a truncated library would crash the process."""
    return os.path.isfile(path) and path.stem.endswith(_digest(path.read_bytes()))


class _Libraries(NamedTuple):
    paths: dict[str, Path]
    built_on: str
    target: Target

    def suit_this_cpu(self) -> bool:
        return self.built_on == machine_kind() and can_run(self.target)


class _PackagedProblem(CompiledProblem):
    """Its pickle names the package's libraries, so a worker that can use them needs no compiler."""

    __slots__ = ("_forms", "_libraries")

    def __init__(
        self,
        description: Description,
        sources: Mapping[str, str],
        libraries: _Libraries,
        forms: _Forms | None = None,
    ) -> None:
        usable = libraries.suit_this_cpu() and all(map(_is_intact, libraries.paths.values()))
        super().__init__(description, sources, prebuilt=libraries.paths if usable else None)
        self._libraries, self._forms = libraries, forms or {}
        for key, form in self._forms.items():
            key = key and tuple(Form(*key))  # an earlier release had fewer fields
            self._program.forms[key] = None
            if form is not None:
                paths = libraries.paths | {"problem": libraries.paths[form[2]]}
                self._program.forms[key] = Program(*form[:2], paths if usable else {}, "")
        self._program.receding = self._program.forms.pop(_RECEDING, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PackagedProblem, (self._description, self._sources, self._libraries, self._forms)
