"""ocgen: a compiler for optimal control."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ocgen.compiled import CompiledProblem
from ocgen.errors import BuildError, ModelError, OcgenError, OcgenWarning, SolveError
from ocgen.results.files import load
from ocgen.results.record import Simulation
from ocgen.results.solution import Solution
from ocgen.solve.nlp import NLP
from ocgen.solve.settings import Progress
from ocgen.transcription.mesh import Mesh
from ocgen.version import __version__

if TYPE_CHECKING:
    from ocgen.control.controller import Controller
    from ocgen.model.casadi_functions import from_casadi
    from ocgen.model.phase import Phase
    from ocgen.model.problem import Problem
    from ocgen.model.tables import table

__all__ = [
    "NLP",
    "BuildError",
    "CompiledProblem",
    "Controller",
    "Mesh",
    "ModelError",
    "OcgenError",
    "OcgenWarning",
    "Phase",
    "Problem",
    "Progress",
    "Simulation",
    "Solution",
    "SolveError",
    "__version__",
    "from_casadi",
    "load",
    "table",
]

_DEFERRED = {
    "Controller": "ocgen.control.controller",
    # These need SymPy, which a built package and a saved solution do without.
    "Phase": "ocgen.model.phase",
    "Problem": "ocgen.model.problem",
    "from_casadi": "ocgen.model.casadi_functions",
    "table": "ocgen.model.tables",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        from importlib import import_module

        from ocgen.errors import suggestion

        if name not in _DEFERRED:
            hint = suggestion(name, __all__)
            raise AttributeError(f"module 'ocgen' has no attribute {name!r}.{hint}")
        return globals().setdefault(name, getattr(import_module(_DEFERRED[name]), name))


def __dir__() -> list[str]:
    return list(__all__)
