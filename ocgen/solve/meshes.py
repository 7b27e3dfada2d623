"""The mesh that a solve starts on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ocgen.description import Description
from ocgen.errors import ModelError, suggestion
from ocgen.names import name_of
from ocgen.refinement.fixed_breaks import fixed_breaks
from ocgen.refinement.iterate import are_among
from ocgen.refinement.refine import coarsen, with_breaks
from ocgen.results.record import Record
from ocgen.solve.restart import is_kindred, matching_phase, recorded_grid, recorded_segments
from ocgen.transcription.binding import INFINITE, Binding
from ocgen.transcription.breaks import with_required_breaks
from ocgen.transcription.grid import Discretisation, Grid, Segment, Segments, count_points
from ocgen.transcription.layout import refuse_overflow
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.pattern import HESSIAN, JACOBIAN, Pattern
from ocgen.transcription.schemes import scheme_named

COARSER = 10  # times fewer intervals, for a coarse start
WORTH_A_COARSE_START = 400  # points


def first_discretisation(
    binding: Binding, pattern: Pattern, mesh: Any, guess: Record | None, refine: bool
) -> Discretisation:
    """The mesh asked for; else the guess's; else the declared one; else the default.

    Without refinement, a declared mesh comes before the guess's.
    """
    description = binding.description
    asked = by_phase(description, mesh)
    declared = [phase.mesh and Mesh(*phase.mesh) for phase in description.phases]
    meshes = [a or d or Mesh() for a, d in zip(asked, declared, strict=True)]
    _refuse_oversize(description, pattern, meshes)
    discretisation: list[Segments] = []
    for index, own in enumerate(meshes):
        grid, segments = Grid.of(own), None
        earlier = guess and matching_phase(guess, description, index)
        if guess and earlier:
            theirs = recorded_grid(earlier)
            is_open = guess.is_converged and not asked[index]
            if (is_open and (refine or not declared[index])) or _is_same(grid, theirs):
                grid = theirs
                if is_kindred(guess, description) and pattern.phases[index].can_be_cut:
                    segments = recorded_segments(guess, index)
        if refine and len(kept := fixed_breaks(binding, index, grid.scheme)):
            grid, earlier_grid = with_breaks(grid, kept), grid
            segments = (
                segments
                if description.phases[index].events and are_among(kept, earlier_grid.breaks).all()
                else None
            )
        discretisation.append(
            segments if segments and _fit(binding, index, segments) else (Segment(grid),)
        )
    return with_required_breaks(binding, tuple(discretisation))


def coarse_starts(binding: Binding, discretisation: Discretisation) -> list[Discretisation]:
    """The meshes that lead up to this one, and then itself. Most iterations go into finding the
    trajectory's shape, which a far coarser mesh does for a fraction of the cost."""
    coarse: Discretisation = tuple(
        (Segment(coarsen(part[0].grid, COARSER)),) for part in discretisation
    )
    coarse = with_required_breaks(binding, coarse)
    if count_points(discretisation) < max(WORTH_A_COARSE_START, 2 * count_points(coarse)):
        return [discretisation]
    return [*coarse_starts(binding, coarse), discretisation]


def _is_same(grid: Grid, other: Grid) -> bool:
    is_alike = grid.scheme == other.scheme and np.array_equal(grid.counts, other.counts)
    return is_alike and np.array_equal(grid.breaks, other.breaks)


def _fit(binding: Binding, phase: int, segments: Segments) -> bool:
    """New constants may have taken away a bound that a control was pinned to."""
    bound, states = binding.phases[phase], len(binding.description.phases[phase].states)
    pins = (item for segment in segments for item in segment.pins.items())
    limits = ((bound.low if pin < 0 else bound.high)[states + c] for c, pin in pins if pin)
    return all(abs(limit) < INFINITE for limit in limits)


def by_phase(description: Description, mesh: Any) -> list[Mesh | None]:
    names = [phase.name for phase in description.phases]
    if mesh is None or isinstance(mesh, Mesh):
        return [mesh] * len(names)
    if not isinstance(mesh, Mapping) or not all(isinstance(m, Mesh) for m in mesh.values()):
        raise ModelError(f"mesh must be an ocgen.Mesh, or a dict of them by phase, not {mesh!r}.")
    given = {name_of(phase): own for phase, own in mesh.items()}
    for name in given:
        if name not in names:
            raise ModelError(f"mesh names {name!r}, which is no phase.{suggestion(name, names)}")
    return [given.get(name) for name in names]


def _refuse_oversize(description: Description, pattern: Pattern, meshes: list[Mesh]) -> None:
    """From counts alone, before any array as long as the mesh exists."""
    jacobian = hessian = 0
    for phase, shapes, mesh in zip(description.phases, pattern.phases, meshes, strict=True):
        intervals = mesh.intervals if isinstance(mesh.intervals, int) else len(mesh.intervals) - 1
        counts, repeats = (
            ([mesh.points], intervals) if isinstance(mesh.points, int) else (mesh.points, 1)
        )
        points = repeats * sum(counts) - intervals * scheme_named(mesh.method).shares_points
        jacobian += points * shapes.kernels[JACOBIAN].uncut
        jacobian += len(phase.states) * repeats * sum(count**2 for count in counts)
        hessian += points * shapes.kernels[HESSIAN].uncut
    refuse_overflow("nonzeros in one matrix", max(jacobian, hessian))
