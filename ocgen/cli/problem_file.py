"""Runs a problem file and finds its problem."""

from __future__ import annotations

import codecs
import contextlib
import importlib.machinery
import io
import locale
import sys
import tokenize
import types
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ocgen.cli.arguments import UsageError
from ocgen.cli.blame import explain_declaration, explain_exception
from ocgen.errors import BuildError, ModelError, suggestion

if TYPE_CHECKING:
    from ocgen.compiled import CompiledProblem
    from ocgen.model.problem import Problem

# Not "__main__", so that a file's own script part does not run; and never the file's name, which
# may be no identifier, or that of a real module.
_MODULE_NAME = "__ocgen_problem__"


def compile_file(path: Path) -> CompiledProblem:
    source = _read(path)
    problem = _choose(path, _run(path, source))
    try:
        return problem.compile()
    except ModelError as error:
        raise UsageError(explain_declaration(path, source, error)) from error


def _read(path: Path) -> str:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        others = (other.name for other in path.parent.glob("*.py"))
        raise UsageError(f"There is no file {path}.{suggestion(path.name, others)}") from None
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
    if path.suffix == ".ipynb":
        raise UsageError(f"{path} is a notebook. Export it as a Python script first.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in content[:200]:
        raise UsageError(f"{path} is in UTF-16 or UTF-32, or is not text. Save it as UTF-8.")
    # DOS editors end a file with Ctrl-Z, and old Mac ones end a line with a bare return.
    content = content.rstrip(b"\x1a").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        ascii_lines = io.BytesIO(content.decode("utf-8", "replace").encode())
        return content.decode(tokenize.detect_encoding(ascii_lines.readline)[0])
    except SyntaxError as error:
        raise UsageError(f"{path} has a wrong coding line ({error}). Save it as UTF-8.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise UsageError(
            f"{path}:{line}: byte 0x{error.object[error.start]:02x} is not {error.encoding}. Save "
            "the file as UTF-8, or name its encoding in the first line, as in: # coding: cp1252"
        ) from None


@contextlib.contextmanager
def _beside(path: Path) -> Iterator[None]:
    """Imports and data files are found in the file's folder, from any working directory."""
    folder, argv, numbers = str(path.parent), sys.argv, locale.setlocale(locale.LC_NUMERIC)
    # A file called numpy.py or random.py must not hide the real module.
    hides = importlib.machinery.PathFinder.find_spec(path.stem) is not None
    sys.path.insert(len(sys.path) if hides else 0, folder)
    sys.argv = [str(path)]
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        sys.argv = argv
        # Solvers read and write numbers through the C library.
        locale.setlocale(locale.LC_NUMERIC, numbers)
        # A guess function may yet import from there, but ocgen's own imports must come first.
        sys.path[:] = [*(entry for entry in sys.path if entry != folder), folder]


def _run(path: Path, source: str) -> dict[str, object]:
    # Loaded first, so that no file in the user's folder can stand in for what it imports.
    importlib.import_module("ocgen.model.problem")
    file = path.resolve()
    module = sys.modules[_MODULE_NAME] = types.ModuleType(_MODULE_NAME)
    module.__file__ = str(file)
    try:
        with _beside(file):
            exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    except BuildError:
        raise
    except (Exception, SystemExit) as error:
        if not (isinstance(error, SystemExit) and error.code in (0, None)):
            raise UsageError(explain_exception(path, source, error)) from error
    return vars(module)


def _choose(path: Path, names: dict[str, object]) -> Problem:
    from ocgen.model.problem import Problem

    found = {name: value for name, value in names.items() if isinstance(value, Problem)}
    if "problem" in found:
        return found["problem"]
    if len({id(problem) for problem in found.values()}) == 1:
        return next(iter(found.values()))
    if found:
        raise UsageError(
            f"{path} has several problems ({', '.join(found)}). Call the one to use `problem`."
        )
    raise UsageError(
        f"{path} leaves no Problem at module level. Put problem = ocgen.Problem(...) "
        'outside any function and outside `if __name__ == "__main__"`.'
    )
