"""The interior-point method as part of an export: its sources, its tables and its memory."""

from __future__ import annotations

import re
from typing import Any

from ocgen.codegen.build import controller_sources
from ocgen.codegen.files import environment, read_templates
from ocgen.export import tables
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.protocol import ACCEPTABLE
from ocgen.solvers.scaled import FAR, MARGIN, ScaledNLP
from ocgen.solvers.scaling import Scaling
from ocgen.solvers.workspaces import ample_memory
from ocgen.version import __version__

_FOR_PYTHON = ("ma27", "clock")
_FUNCTION = re.compile(r"^(?!static|typedef)\w[\w *]*?(\w+)\(", re.MULTILINE)
_VARIABLES = re.compile(r"^extern const \w+ ([\w, ]+);", re.MULTILINE)


def solver_files(prefix: str, *, has_controller: bool) -> dict[str, str]:
    """The text of each file, by its path. None depends on the problem but through `prefix`."""
    texts = read_templates("kkt") | read_templates("solver")
    texts = {name: text for name, text in texts.items() if name[:-2] not in _FOR_PYTHON}
    texts |= controller_sources() if has_controller else {}
    headers = "".join(text for name, text in texts.items() if name.endswith(".h"))
    symbols = _FUNCTION.findall(headers) + ", ".join(_VARIABLES.findall(headers)).split(", ")
    renaming = environment().get_template("export/symbols.h.j2")
    files = {"symbols.h": renaming.render(name=prefix, version=__version__, symbols=symbols)}
    for name, text in texts.items():
        files[name] = f'#include "symbols.h"\n\n{text}' if name.endswith(".c") else text
    return {f"src/solver/{name}": text for name, text in files.items()}


def solver_context(nlp: MeshNLP, scaling: Scaling) -> dict[str, Any]:
    variable_intervals, row_intervals = nlp.layout.owners()
    arrays = {
        "oc_sizes": scaling.variables,
        "oc_margins": ScaledNLP(nlp, scaling, nlp.x0).widened().astype(int),
        "oc_variable_intervals": variable_intervals,
        "oc_row_intervals": row_intervals,
    }
    return {
        "solver_arrays": [tables.array(*item) for item in arrays.items()],
        "far": FAR,
        "margin": MARGIN,
        "acceptable": ACCEPTABLE,
        "memory": ample_memory(nlp),
    }
