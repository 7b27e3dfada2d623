"""The sparsity of a problem at one point, which holds for every mesh.

In a phase, rows count the defects, the path constraints, then the integrals. Columns count the
states, the controls, the segment's length and start, then the unknowns. For the point functions,
rows are the point constraints, and columns count the unknowns and then the end values.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass

CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")
OBJECTIVE, GRADIENT, CONSTRAINTS, JACOBIAN, HESSIAN = range(5)

# As in ocgen_abi.h.
BLOCK, TILE, CHUNK = 8, 32, 512

Position = tuple[int, int]


@dataclass(frozen=True)
class Shape:
    """What one kernel yields, and the room that it needs."""

    entries: list[Position]  # in the order that they are stored
    uncut: int  # how many of them a phase that is not cut has
    sums: list[Position]
    carried: int
    operations: int


@dataclass(frozen=True)
class PhasePattern:
    uses_time: bool
    can_be_cut: bool
    memo: int
    kernels: list[Shape]  # by callback
    # Without it, as in packages from the first release, the memo must be kept for every point.
    has_tile_memo: bool = False


@dataclass(frozen=True)
class Pattern:
    phases: list[PhasePattern]
    point: list[Shape]  # by callback
    # The most that any scalar kernel needs.
    results: int
    carried: int
    memo: int

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Pattern:
        data = json.loads(text)
        for phase in data["phases"]:
            phase["kernels"] = [Shape(**shape) for shape in phase["kernels"]]
        data["phases"] = [PhasePattern(**phase) for phase in data["phases"]]
        data["point"] = [Shape(**shape) for shape in data["point"]]
        return cls(**data)
