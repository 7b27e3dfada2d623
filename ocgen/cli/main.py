"""The `ocgen` command: picks a subcommand, and turns what it raises into an exit status."""

from __future__ import annotations

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from ocgen.cli.arguments import parse
from ocgen.cli.terminal import InterruptedAfterReport, StatusLine, print_json
from ocgen.errors import OcgenError

DONE, NOT_SOLVED, BAD_INPUT, INTERRUPTED, READER_GONE = 0, 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments = parse(words)
            command = importlib.import_module(f"ocgen.cli.{arguments.command}")
            succeeded = command.run(arguments)
        sys.stdout.flush()
    except InterruptedAfterReport:
        return INTERRUPTED
    except KeyboardInterrupt:
        return _fail(words, INTERRUPTED, "Interrupted.")
    except BrokenPipeError:
        # The reader has gone, and Python would flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return READER_GONE
    except OcgenError as error:
        return _fail(words, BAD_INPUT, str(error))
    except OSError as error:
        reason = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        return _fail(words, BAD_INPUT, reason)
    except MemoryError:
        return _fail(words, BAD_INPUT, "Out of memory. Use a smaller mesh.")
    return DONE if succeeded else NOT_SOLVED


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    StatusLine().show("")
    print(f"warning: {message}", file=sys.stderr)


def _fail(words: Sequence[str], exit_status: int, message: str) -> int:
    status = "interrupted" if exit_status == INTERRUPTED else "error"
    print(message if exit_status == INTERRUPTED else f"error: {message}", file=sys.stderr)
    if "--json" in words:
        report = {"success": False, "status": status, "message": message}
        print_json(report | {"objective": None, "iterations": 0, "mesh_error": None})
    return exit_status
