"""What the commands print: aligned lists, JSON and the live progress line."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ocgen.solve.settings import Progress

_SECONDS_BETWEEN_UPDATES = 0.05


class InterruptedAfterReport(KeyboardInterrupt):
    """Ctrl-C came, and the command has already reported what it had."""


def printable(text: str) -> str:
    """A user's name on one line, with no control character for the terminal to obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def print_rows(rows: Iterable[tuple[str, str]], indent: str = "  ") -> None:
    shown = [(printable(label), printable(text)) for label, text in rows]
    width = max((len(label) for label, _ in shown), default=0)
    for label, text in shown:
        print(f"{indent}{label:<{width}}  {text}")


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(report: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(report), indent=2))


@contextlib.contextmanager
def stdout_to_stderr(active: bool) -> Iterator[None]:
    """Keeps standard output for JSON, whatever a problem file or a solver's C code prints."""
    if not active:
        yield
        return
    import ctypes

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


class StatusLine:
    """One line of standard error, rewritten in place. Shows nothing unless that is a terminal."""

    def __init__(self, *, wanted: bool = True) -> None:
        self.is_live = wanted and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._shown_at = -math.inf

    def __enter__(self) -> StatusLine:
        return self

    def __exit__(self, *exception: object) -> None:
        self.show("")

    def show(self, text: str) -> None:
        if self.is_live:
            width = shutil.get_terminal_size().columns - 1
            # The cursor goes back to the start, so that a warning overwrites the line.
            # Windows's older console prints the code for erasing, so there it is overwritten.
            line = text.ljust(width) if sys.platform == "win32" else text
            erase = "" if sys.platform == "win32" else "\x1b[K"
            print(f"\r{erase}{line[:width]}\r", end="", file=sys.stderr, flush=True)

    def show_iteration(self, progress: Progress) -> None:
        if time.monotonic() - self._shown_at >= _SECONDS_BETWEEN_UPDATES:
            self._shown_at = time.monotonic()
            where = (
                f"mesh {progress.round} ({progress.points} points)  iter {progress.iteration}  "
                f"obj {progress.objective:.7g}  "
            )
            residuals = f"infeas {progress.infeasibility:.0e}  opt {progress.optimality:.0e}  "
            # Of a narrow line, the reason keeps its place at the cost of the residuals.
            reason = printable(progress.reason)
            has_room = len(where + residuals + reason) < shutil.get_terminal_size().columns
            self.show(where + residuals * has_room + reason)
