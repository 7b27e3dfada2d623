"""`ocgen build`."""

from __future__ import annotations

import argparse

from ocgen.cli import inputs
from ocgen.cli.arguments import UsageError
from ocgen.cli.problem_file import compile_file
from ocgen.cli.terminal import StatusLine, print_rows
from ocgen.codegen.targets import native_target, portable_target
from ocgen.codegen.toolchain import find_compiler
from ocgen.export.folder import refuse_foreign, write_folder
from ocgen.export.naming import identifier
from ocgen.export.package import package_files
from ocgen.export.standalone import standalone_files


def run(arguments: argparse.Namespace) -> bool:
    native = arguments.target != "portable"
    target = native_target() if native else portable_target()
    if not native and find_compiler().tunes_for_this_cpu:
        raise UsageError("CC tunes for this CPU, so the build would not be portable. Unset CC.")
    with StatusLine() as line:
        line.show("compiling")
        compiled = compile_file(arguments.file)
        name = identifier(compiled._description.name)
        folder = arguments.output / name
        refuse_foreign(folder)
        meshes = inputs.meshes(arguments, compiled)
        nlp = compiled.nlp(mesh=meshes)._inner
        texts = standalone_files(nlp, name, native=native, meshes=meshes)
        files = {f"c/{path}": text.encode(errors="replace") for path, text in texts.items()}
        write_folder(folder, files | package_files(compiled, name, target, meshes or {}))
    # Python tells versions of a file apart by size and second, which two builds can share.
    for stale in folder.glob("__pycache__/__init__.*.pyc"):
        stale.unlink(missing_ok=True)
    print(f"Wrote {folder}")
    also = f"; a controller, {name}_step" if compiled._description.receding else ""
    print_rows(
        [
            ("Python", f"import {name}, with {arguments.output} on the path; for {target.name}"),
            ("C", f"{folder / 'c'}; {nlp.n:,} variables, {nlp.m:,} constraints{also}"),
        ]
    )
    return True
