"""How a solve, or one run of a solver, ended."""

from __future__ import annotations

from enum import StrEnum


class Status(StrEnum):
    """Each member equals its string, and prints as it."""

    SOLVED = "solved"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    NOT_CONVERGED = "not converged"
    DIVERGED = "diverged"
    INVALID_NUMBER = "invalid number"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    MESH_LIMIT = "mesh limit"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    ERROR = "error"

    def __repr__(self) -> str:
        return repr(self.value)
