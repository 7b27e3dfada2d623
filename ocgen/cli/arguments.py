"""The commands, their options, and the parsing of their values."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from ocgen.cli.terminal import counted
from ocgen.errors import OcgenError, suggestion
from ocgen.results.writing import names_folder
from ocgen.version import __version__

MAX_CASES = 1_000_000

_COMMANDS = {
    "solve": "solve a problem and print a summary",
    "sweep": "solve a problem for many values of its constants",
    "check": "report a model's faults, sizes and derivatives without solving it",
    "build": "write a Python package and standalone C",
    "doctor": "show the compiler, vector width, Ipopt and cache in use",
    "cache": "show or clear the cache of compiled problems",
}

TABLES = ".csv", ".tsv", ".txt"


class UsageError(OcgenError):
    """The command line, or a file that it names, is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.?')}{'?' if message[-1] == '?' else '.'}")


def _number(text: str) -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = " Write it with a decimal point and no comma." if re.search(r"\d,\d", text) else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number.{hint}")
    return value


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above zero.")
    return value


def _count(text: str) -> int:
    value = _number(text)
    if value < 1 or not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up.")
    return int(value)


def _file(text: str) -> Path:
    """Path would drop the slash of "results/", and a file of that name would be written."""
    if names_folder(text):
        raise argparse.ArgumentTypeError(f"{text!r} names a folder. Name a file in it.")
    return Path(text)


def _split(text: str, form: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form {form}.")
    return name.strip(), value.strip()


def _constant(text: str) -> tuple[str, float | str]:
    if text.strip().lower().endswith(TABLES) and text.find("=") > 0:
        name, _, path = text.partition("=")
        return name.strip(), path.strip()
    name, value = _split(text, "NAME=VALUE")
    if ":" in value:
        raise argparse.ArgumentTypeError(f"{value!r} is a range, which `ocgen sweep` takes.")
    if "," in value:
        raise argparse.ArgumentTypeError(
            f"{value!r} is a list, which `ocgen sweep` takes. Write one number with a decimal "
            "point and no comma."
        )
    return name, _number(value)


class Values(NamedTuple):
    """Those that a sweep gives to one constant."""

    numbers: Sequence[float | str]  # or the one file of a signal
    reading: str  # how the text was understood


def _values(text: str) -> tuple[str, Values]:
    if text.strip().lower().endswith(TABLES):
        name, path = _constant(text)
        return name, Values([path], f"the data in {path}.")
    name, value = _split(text, "NAME=START:STOP:COUNT")
    if ":" not in value:
        return name, _list(value)
    if value.count(":") != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=START:STOP:COUNT.")
    return name, _range(*map(_number, value.split(":")))


def _list(text: str) -> Values:
    if re.search(r"\d,0\d", text):  # 1,000 or 2,05
        raise argparse.ArgumentTypeError(
            f"{text!r} may be one number or several. Write numbers with a decimal point and no "
            "leading zero, and commas only between them."
        )
    numbers = [_number(part) for part in text.strip("[]").split(",")]
    shown = ", ".join(f"{number:.10g}" for number in numbers[:8]) + ", ..." * (len(numbers) > 8)
    return Values(numbers, f"{counted(len(numbers), 'value')}: {shown}.")


def _range(start: float, stop: float, count: float) -> Values:
    import numpy as np

    # MATLAB's START:STEP:STOP looks the same.
    steps, hint = (count - start) / stop if stop else 0.0, ""
    if 1.5 < steps < MAX_CASES and math.isclose(steps, round(steps)):
        meant = f"{start:.10g}:{count:.10g}:{round(steps) + 1}"
        hint = f" For steps of {stop:.10g} to {count:.10g}, write {meant}."
    if count < 1 or not count.is_integer():
        raise argparse.ArgumentTypeError(
            f"in START:STOP:COUNT, {count:.10g} is not a whole number from 1 up.{hint}"
        )
    if count > MAX_CASES:
        raise argparse.ArgumentTypeError(f"a sweep has at most {MAX_CASES:,} cases.{hint}")
    way = "down to" if stop < start else "to"
    reading = f"{counted(int(count), 'value')} from {start:.10g} {way} {stop:.10g}"
    return Values(np.linspace(start, stop, int(count)).tolist(), f"{reading}.{hint}")


def _option(text: str) -> tuple[str, int | float | str]:
    name, value = _split(text, "NAME=VALUE")
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, value


def _choice(parser: _Parser, flag: str, names: Sequence[str], help: str) -> None:
    def checked(text: str) -> str:
        if text not in names:
            raise argparse.ArgumentTypeError(f"{text!r} is not known.{suggestion(text, names)}")
        return text

    parser.add_argument(flag, type=checked, metavar="|".join(names), help=help)


def _add_problem(parser: _Parser) -> None:
    parser.add_argument("file", type=Path, help="a Python file that declares a Problem")
    mesh = "of every phase, in place of the declared one"
    parser.add_argument("--intervals", type=_count, metavar="K", help=f"interval count {mesh}")
    parser.add_argument("--points", type=_count, metavar="P", help="points in each interval")
    _choice(parser, "--method", ("radau", "radau-right", "lobatto"), "the collocation scheme")


def _add_constants(parser: _Parser) -> None:
    parser.add_argument(
        "--set", type=_constant, action="append", default=[], metavar="NAME=VALUE",
        help="give a constant a value, or a signal a CSV file; may be repeated",
    )  # fmt: skip


def _add_solving(parser: _Parser, output: str) -> None:
    add = parser.add_argument
    add("--no-refine", action="store_true", help="keep the first mesh")
    add("--tolerance", type=_positive, metavar="E", help="relative mesh error (default: 1e-6)")
    add(
        "--guess", metavar="FILE|simulate",
        help="start from a saved solution, a CSV table, or a simulation of the guessed controls",
    )  # fmt: skip
    add("--starts", type=_count, metavar="N", help="solve from N seeded starts, and keep the best")
    add("--time-limit", type=_positive, metavar="SECONDS", help="for the whole of a solve")
    _choice(parser, "--solver", ("ocgen", "ipopt", "scipy"), "default: Ipopt if there is one")
    add(
        "--option", type=_option, action="append", default=[], metavar="NAME=VALUE",
        help="an option of the solver; may be repeated",
    )  # fmt: skip
    add("-o", "--output", type=_file, metavar="FILE", help=output)
    add("--plot", type=_file, metavar="FILE", help="draw the result as .png, .pdf or .svg")
    add("--json", action="store_true", help="print one JSON object in place of the summary")


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    root = _Parser(
        prog="ocgen",
        description="Compile an optimal control problem to vectorised C, and solve it.",
        epilog="Exit status: 0 done, 1 not solved, 2 bad input or failed build, 130 interrupted.",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"ocgen {__version__}")
    subparsers = root.add_subparsers(dest="command", metavar="COMMAND")
    commands = {
        name: subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in _COMMANDS.items()
    }
    solve, sweep, check, build = (commands[name] for name in ("solve", "sweep", "check", "build"))
    for parser in (solve, sweep, check, build):
        _add_problem(parser)
    for parser in (solve, check):
        _add_constants(parser)
    _add_solving(solve, "save the solution as .npz, or as a table if FILE ends in .csv")
    solve.add_argument("-v", "--verbose", action="store_true", help="show the solver's own log")
    sweep.add_argument(
        "--set", type=_values, action="append", required=True, metavar="NAME=START:STOP:COUNT",
        help="vary a constant over a range, or a list as in NAME=1,2,5; several make a grid",
    )  # fmt: skip
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _add_solving(sweep, "write a CSV table with a row for each case")
    check.add_argument("--plot", type=_file, metavar="FILE", help="draw the sparsity patterns")
    build.add_argument(
        "-o", "--output", type=Path, default=Path("build_cache"), metavar="DIR",
        help="write DIR/<name>/ (default: build_cache)",
    )  # fmt: skip
    _choice(build, "--target", ("native", "portable"), "this CPU (default), or any of its kind")
    commands["cache"].add_argument("--clear", action="store_true", help="remove every entry")
    return root, commands


def _refuse_unknown_options(parser: _Parser, words: Sequence[str]) -> None:
    """Before argparse, which would take the value after a misspelt option for the file."""
    known = [flag for action in parser._actions for flag in action.option_strings]
    for word in words[: words.index("--")] if "--" in words else words:
        flag = word.partition("=")[0]
        if flag.startswith("--") and flag not in known:
            raise UsageError(f"{parser.prog} has no option {flag}.{suggestion(flag, known)}")


def parse(words: Sequence[str]) -> argparse.Namespace:
    root, commands = _parsers()
    if not words or words[0] == "help":
        words = [*words[1:2], "--help"]
    if words[0] in commands:
        _refuse_unknown_options(commands[words[0]], words)
    elif words[0].endswith(".py"):
        raise UsageError(f"Put a command before the file, as in: ocgen solve {words[0]}")
    elif not words[0].startswith("-"):
        raise UsageError(f"There is no command {words[0]!r}.{suggestion(words[0], commands)}")
    arguments = root.parse_args(words)
    if arguments.command is None:
        raise UsageError(f"Name a command: {', '.join(commands)}.")
    return arguments
