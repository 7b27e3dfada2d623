"""The sparsity and the plan of an NLP. They outlast a change of constants, so the last are kept."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ocgen.transcription.layout import Layout
from ocgen.transcription.pattern import HESSIAN, JACOBIAN, Pattern
from ocgen.transcription.plan import Plan, make_plan
from ocgen.transcription.sparsity import Sparsity

LARGEST_KEPT = 50_000  # variables; beyond, the set-up is lost in the solve, and the memory is not


@dataclass(frozen=True, eq=False)
class Geometry:
    key: object
    jacobian: Sparsity
    hessian: Sparsity
    plan: Plan


class Geometries:
    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._last: Geometry | None = None

    def of(self, layout: Layout, threads: int) -> Geometry:
        last, key = self._last, _key(layout, threads) if layout.n <= LARGEST_KEPT else None
        if last is not None and last.key == key:
            segments = [
                replace(segment, start=block.start, length=block.length)
                for segment, block in zip(last.plan.segments, layout.blocks, strict=True)
            ]
            constants, tables = layout.binding.constants, layout.description.packed_tables
            plan = replace(last.plan, constants=constants, tables=tables, segments=segments)
            return replace(last, plan=plan)
        jacobian, hessian = (Sparsity(layout, self._pattern, k) for k in (JACOBIAN, HESSIAN))
        plan = make_plan(layout, self._pattern, (jacobian, hessian), threads)
        geometry = Geometry(key, jacobian, hessian, plan)
        if key is not None:
            self._last = geometry
        return geometry


def _key(layout: Layout, threads: int) -> object:
    segments = [
        (b.phase, b.grid.scheme, b.grid.breaks.tobytes(), b.grid.counts.tobytes(), b.segment.pins)
        for b in layout.blocks
    ]
    parts = [p.of_points.tobytes() for b in layout.blocks if b.is_cut for p in b.held.values()]
    anchors = [block.segment.ends_at for block in layout.blocks]
    return threads, layout.binding.end_fractions.tobytes(), segments, parts, anchors
