"""Solving the cases of a sweep, in whichever process they land."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

from ocgen.arrays import Floats
from ocgen.description import Description
from ocgen.errors import BuildError, ModelError
from ocgen.results.blank import blank_record
from ocgen.results.record import Origin, Record
from ocgen.results.solution import Solution
from ocgen.runtime.program import Program
from ocgen.solve.sensitivity import Optimum
from ocgen.solve.settings import DEFAULT_TOLERANCE
from ocgen.status import Status
from ocgen.sweeps.shortcut import Shortcut
from ocgen.threads import cached_property

Case = dict[str, Any]  # numbers for constants, and Pieces for signals
Prediction = dict[str, Floats] | None  # of the solver's state, on the mesh of the common start
Task = tuple[Case, Prediction]


class Solvable(Origin, Protocol):
    """What a sweep needs of a compiled problem."""

    @property
    def solve(self) -> Callable[..., Solution]: ...

    @property
    def _description(self) -> Description: ...

    @property
    def _program(self) -> Program: ...

    def _optimum(self, record: Record) -> Optimum: ...


@dataclass(frozen=True, eq=False)
class Job:
    """All that a case's result depends on, but for the case itself."""

    compiled: Solvable
    arguments: dict[str, Any]  # of `solve`, without the constants
    start: Record | None = None  # a solved case, to start the others from

    def attempt(self, case: Case, **changes: Any) -> Solution:
        return self.compiled.solve(constants=case, check=False, **self.arguments | changes)

    def solve(self, case: Case, prediction: Prediction = None) -> Record:
        return self.solve_quickly(case, prediction) or self.solve_fully(case, prediction)

    def solve_quickly(self, case: Case, prediction: Prediction) -> Record | None:
        if self.start is None or self.shortcut is None:
            return None
        try:
            return self.shortcut.solve(case, prediction or self.start.restart)
        except ModelError:
            return None

    def solve_fully(self, case: Case, prediction: Prediction) -> Record:
        """From the prediction, else from the common start, else as a solve on its own would."""
        starts = [] if self.start is None else [self.start]
        if self.start is not None and prediction is not None:
            starts.insert(0, replace(self.start, restart=self.start.restart | prediction))
        try:
            for start in starts:
                warm = self.attempt(case, guess=Solution(start), mesh=self._mesh)
                if warm.success or warm.status == Status.STOPPED:
                    return warm._record
            return self.attempt(case)._record
        except BuildError:
            raise  # the fault is this machine's, and another may do better
        except Exception as error:
            return self.failure(case, Status.ERROR, f"{type(error).__name__}: {error}")

    @cached_property
    def shortcut(self) -> Shortcut | None:
        if self.start is None:
            return None
        return Shortcut.of(self.compiled._program, self.start, self.arguments, self.tolerance)

    @property
    def tolerance(self) -> float:
        return float(self.arguments.get("tolerance") or DEFAULT_TOLERANCE)

    @property
    def _mesh(self) -> Any:
        """None takes the start's mesh, but without refinement a declared one would come first."""
        return None if self.arguments.get("refine", True) else self.arguments.get("mesh")

    def failure(self, case: Case, status: Status, message: str) -> Record:
        blank = self._blank
        constants = {name: case.get(name, value) for name, value in blank.constants.items()}
        signals = {name: case.get(name, signal) for name, signal in blank.signals.items()}
        return replace(blank, status=status, message=message, constants=constants, signals=signals)

    @cached_property
    def _blank(self) -> Record:
        return blank_record(self.compiled._description)

    def packed(self) -> bytes:
        """Packed once, and unpacked once in each worker. The callback travels apart, so that an
        executor may send one that pickle cannot."""
        job = replace(self, arguments=self.arguments | {"callback": None})
        return zlib.compress(pickle.dumps(job, pickle.HIGHEST_PROTOCOL), 1)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Job:
    job: Job = pickle.loads(zlib.decompress(packed))
    return job


def solve_batch(packed: bytes, callback: Any, tasks: Sequence[Task]) -> list[Record]:
    """What an executor is asked to run."""
    job = _unpacked(packed)
    if callback is not None:
        job = replace(job, arguments=job.arguments | {"callback": callback})
    return [job.solve(*task) for task in tasks]
