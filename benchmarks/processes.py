"""Runs a task in a process of its own, under limits of time and memory."""

import json
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks import environments
from benchmarks.paths import CHECKOUT, KEPT, OCGEN_CACHE

Row = dict[str, Any]

MEMORY_LIMIT = 8e9
_VARIABLES: dict[str, str | None] = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONDONTWRITEBYTECODE": None,  # an installed package has its bytecode
    "PYTHONPATH": str(CHECKOUT),
    "OCGEN_CACHE": str(OCGEN_CACHE),
    "MKL_NUM_THREADS": "1",
    "SCALY_CACHE_DIR": str(KEPT / "scaly"),
    "SCALY_CC_OPT": "-O3",
    "MPLBACKEND": "Agg",
}
# A process that waits uses no processor time, so the clock on the wall has a limit too.
_WALL_FACTOR = 4


@dataclass(frozen=True)
class Task:
    """A function in `benchmarks.tasks`. `limit` is processor seconds, the compiler's included.

    A variable that is `None` is removed from the process's environment.
    """

    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    limit: float = 120
    environment: str = environments.MAIN
    variables: Mapping[str, str | None] = field(default_factory=dict)
    memory: float = MEMORY_LIMIT


def run(task: Task) -> Row:
    """The task's figures, or `skipped` (over a limit) or `failed` with the reason."""
    try:
        python = environments.python(task.environment)
    except environments.InstallError as error:
        return {"failed": str(error)}
    with tempfile.TemporaryDirectory() as folder:
        output, log = Path(folder, "row.json"), Path(folder, "log")
        command = [python, "-m", "benchmarks.worker", task.function, json.dumps(task.arguments)]
        variables = {**os.environ, **_VARIABLES, "TMPDIR": folder, **task.variables}
        with log.open("wb") as stream:
            process = subprocess.Popen(
                [*map(str, command), str(output)],
                cwd=folder,
                env={name: value for name, value in variables.items() if value is not None},
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                process_group=0,
            )
        try:
            row = _watch(process, task.limit, task.memory)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        if "skipped" in row:
            return row
        if process.returncode:
            text = log.read_text(errors="replace").strip()
            print(text[-1500:], flush=True)
            is_raised = text and process.returncode > 0
            last = text.splitlines()[-1] if is_raised else f"exit status {process.returncode}"
            return {"failed": _without_paths(last, folder)[:160]}
        return row | json.loads(output.read_text())


def median(rows: list[Row]) -> Row:
    """The run with the median time, or the first that has no time."""
    troubled = (row for row in rows if "seconds" not in row)
    return next(troubled, None) or sorted(rows, key=lambda row: row["seconds"])[len(rows) // 2]


def _watch(process: subprocess.Popen[bytes], limit: float, memory: float) -> Row:
    peak, deadline = 0, time.monotonic() + _WALL_FACTOR * limit
    while True:
        try:
            process.wait(0.2)
            return {"peak_bytes": peak}
        except subprocess.TimeoutExpired:
            seconds, size = _usage(process.pid)
        peak = max(peak, size)
        if size > memory:
            return {"skipped": f"over {memory / 1e9:g} GB"}
        if seconds > limit:
            return {"skipped": f"over {limit:g} s"}
        if time.monotonic() > deadline:
            return {"skipped": f"no answer in {_WALL_FACTOR * limit:g} s", "stalled": True}


def _usage(group: int) -> tuple[float, int]:
    """Processor seconds and resident bytes of a process group."""
    ticks = pages = 0
    for path in Path("/proc").glob("[0-9]*"):
        try:
            if os.getpgid(int(path.name)) == group:
                fields = (path / "stat").read_text().rpartition(")")[2].split()
                ticks += sum(map(int, fields[11:15]))
                pages += int(fields[21])
        except OSError:
            continue  # the process has just ended
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE")


def _without_paths(text: str, folder: str) -> str:
    return text.replace(f"{folder}{os.sep}", "").replace(f"{CHECKOUT}{os.sep}", "")
