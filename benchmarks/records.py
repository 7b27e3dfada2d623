"""A suite's measurements, written to disk as each is taken."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from benchmarks import environments, machine
from benchmarks.paths import write_by_rename
from benchmarks.processes import Row
from benchmarks.tools import is_peer

Rows = dict[str, Row]  # by contender


@dataclass(frozen=True)
class Selection:
    """Which measurements to take. The others keep their earlier results."""

    patterns: Sequence[str] = ()
    resume: bool = False
    ocgen_only: bool = False

    @property
    def is_fresh_start(self) -> bool:
        return not (self.patterns or self.resume or self.ocgen_only)

    def matches(self, key: str) -> bool:
        return not self.patterns or any(fnmatch(key, f"*{each}*") for each in self.patterns)


class Records:
    """A measurement has a key such as "evaluation/shuttle/1000", and one row for each contender."""

    def __init__(self, path: Path, selection: Selection) -> None:
        self._path, self._selection = path, selection
        self._file = json.loads(path.read_text()) if path.exists() else {}
        self._is_foreign = self._file.get("machine") != machine.describe()

    @property
    def machine(self) -> Row:
        return dict(self._file.get("machine", {}))

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._file.get("versions", {}))

    @property
    def measurements(self) -> dict[str, Rows]:
        return dict(self._file.get("measurements", {}))

    def __getitem__(self, key: str) -> Rows:
        return self.measurements.get(key, {})

    def begin(self) -> None:
        """Figures from two machines never share a table."""
        if self._is_foreign:
            self._file = {"machine": machine.describe(), "started": _now(), "measurements": {}}
            self._is_foreign = False
        elif self._selection.is_fresh_start:
            self._file["started"] = _now()
            self._save()

    def side_by_side(
        self, key: str, contenders: Sequence[str], take: Callable[[list[str]], Rows]
    ) -> None:
        """`take` measures all the contenders that it is given."""
        earlier = self[key]
        if not self._selection.matches(key) or self._is_done(earlier, contenders):
            return
        rows = {}
        if self._selection.ocgen_only:
            rows = {name: earlier[name] for name in contenders if is_peer(name) and name in earlier}
        wanted = [name for name in contenders if name not in rows]
        if not wanted:
            return
        print(key, flush=True)
        stamp = {"taken": _now(), "commit": machine.commit()}
        for name, row in take(wanted).items():
            rows[name] = {field: row[field] for field in row if field != "folder"} | stamp
            if trouble := row.get("failed") or row.get("skipped"):
                print(f"  {name}: {trouble}", flush=True)
        self._file["measurements"][key] = rows
        self._file["versions"] = self.versions | environments.versions(wanted)
        self._save()

    def in_turn(self, key: str, contenders: Sequence[str], take: Callable[[str], Row]) -> None:
        """`take` measures one contender, and they follow one another."""
        self.side_by_side(key, contenders, lambda names: {name: take(name) for name in names})

    def _is_done(self, rows: Rows, contenders: Sequence[str]) -> bool:
        return self._selection.resume and all(
            name in rows and rows[name]["taken"] >= self._file["started"] and is_final(rows[name])
            for name in contenders
        )

    def _save(self) -> None:
        write_by_rename(self._path, f"{json.dumps(self._file, indent=1)}\n".encode())


def is_final(row: Row) -> bool:
    """Whether taking the row again should give the same outcome."""
    return "failed" not in row and "stalled" not in row


def has_figures(row: Row) -> bool:
    return bool(row) and "failed" not in row and "skipped" not in row


def _now() -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime())
