"""Words an error in a problem file by that file's own lines."""

from __future__ import annotations

import ast
import builtins
import inspect
import linecache
import re
import sysconfig
import traceback
from pathlib import Path

from ocgen.errors import OcgenError, suggestion

_MAX_FRAMES = 4
_DECLARING_CALLS = {"state", "control", "parameter", "constant", "table", "Symbol", "Function"}


def _quote(file: object, number: int, line: str) -> str:
    return f"{file}:{number}\n    {line.strip()[:200]}\n"


def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders.append(str(Path(__file__).parents[1]))
    return file.startswith("<") or any(map(Path(file).is_relative_to, folders))


def explain_exception(path: Path, source: str, error: BaseException) -> str:
    """The user's lines that led to the error, outermost first, then the error."""
    own = str(path.resolve())
    places = [(f.f_code.co_filename, line) for f, line in traceback.walk_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.append((error.filename, error.lineno))
        text = error.msg
    quotes = []
    for file, number in dict.fromkeys(places):
        if file == own:
            quotes.append(_quote(path, number, "".join(source.split("\n")[number - 1 : number])))
        elif not _is_library(file):
            quotes.append(_quote(file, number, linecache.getline(file, number)))
    if not isinstance(error, OcgenError):
        text = f"{type(error).__name__}: {text}"
    if "Did you mean" not in text and (hint := _hint(error)):
        text = f"{text.rstrip('.')}.{hint}"
    return f"{''.join(quotes[-_MAX_FRAMES:]) or f'{path}: '}{text}"


def _hint(error: BaseException) -> str:
    if isinstance(error, NameError) and error.name:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        return suggestion(error.name, [*frame.f_locals, *frame.f_globals, *vars(builtins)])
    if isinstance(error, AttributeError) and error.name:
        return suggestion(error.name, (name for name in dir(error.obj) if name[0] != "_"))
    if isinstance(error, FileNotFoundError):
        return " A relative path starts from the problem file's folder."
    if "truth value of Relational" in str(error):
        return " Use sp.Piecewise, sp.Min or sp.Max for a choice, and (low, x, high) for a range."
    if str(error) == "Cannot convert expression to float":
        return " Use SymPy's functions on symbols, as in sp.sin, and not those of math or NumPy."
    if re.search(r"ufunc does not support argument \d of type", str(error)):
        return " Use SymPy's functions on symbols, as in sp.sin, and not those of NumPy."
    match = re.search(r"([\w.]+)\(\) got an unexpected keyword argument '(\w+)'", str(error))
    return suggestion(match[2], _keywords(match[1])) if match else ""


def _keywords(function: str) -> list[str]:
    from ocgen.model.phase import Phase
    from ocgen.model.problem import Problem
    from ocgen.transcription.mesh import Mesh

    owner, _, method = function.partition(".")
    found = getattr({"Mesh": Mesh, "Phase": Phase, "Problem": Problem}.get(owner), method, None)
    return list(inspect.signature(found).parameters)[1:] if inspect.isfunction(found) else []


def explain_declaration(path: Path, source: str, error: OcgenError) -> str:
    """For a fault found after the file has run: the line that declares the name in the error."""
    declared: dict[str, set[int]] = {}
    for call in ast.walk(ast.parse(source)):
        match call:
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if getattr(function, "attr", getattr(function, "id", "")) in _DECLARING_CALLS:
                    declared.setdefault(name, set()).add(call.lineno)
    first = re.search(r"(?<!\w)'([^']+)'", str(error))
    if first is None or len(declared.get(first[1], ())) != 1:
        return f"{path}: {error}"
    (number,) = declared[first[1]]
    return _quote(path, number, source.split("\n")[number - 1]) + str(error)
