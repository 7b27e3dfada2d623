"""A mesh worked out in full: its points and weights, and which of them each interval owns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.threads import cached_property
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.schemes import Rule, Scheme, legendre_values, rule, scheme_named

LARGEST_SHARED = 1000  # intervals


class Group(NamedTuple):
    """The intervals of one degree."""

    rule: Rule
    intervals: Integers


class Grid:
    """A control has `size` values, one a point. A state has `node_count`, one a node.

    The node of point i is i + `offset`. Lobatto's extra nodes come after all the others.
    """

    def __init__(self, scheme: Scheme, breaks: Floats, counts: Integers) -> None:
        self.scheme, self.breaks, self.counts = scheme, breaks, counts
        self.widths = np.diff(breaks)
        shared = int(scheme.shares_points)
        ends = np.cumsum(counts - shared)
        self.firsts = ends - (counts - shared)  # the first point of each interval
        self.last_node = int(ends[-1])
        self.size = self.last_node + shared
        self.node_count = self.size + (len(counts) if shared else 1)
        self.offset = int(not scheme.collocates_start)
        self.groups = [
            Group(rule(scheme, count), np.flatnonzero(counts == count))
            for count in sorted(set(counts.tolist()))
        ]

    @classmethod
    def of(cls, mesh: Mesh) -> Grid:
        return cls.shared(scheme_named(mesh.method), mesh._breaks(), mesh._counts())

    @classmethod
    def shared(cls, scheme: Scheme, breaks: Floats, counts: Integers) -> Grid:
        """Solve after solve often starts on one small grid, which is then worked out once."""
        if len(counts) > LARGEST_SHARED:
            return cls(scheme, breaks, counts)
        return _shared(scheme, breaks.astype(float).tobytes(), counts.astype(np.intp).tobytes())

    def collocates(self, where: str) -> bool:
        return self.scheme.collocates_start if where == "initial" else self.scheme.collocates_end

    def points_of(self, group: Group) -> Integers:
        """(interval, point)"""
        return self.firsts[group.intervals, np.newaxis] + np.arange(len(group.rule.points))

    def nodes_of(self, group: Group) -> Integers:
        """(interval, node)"""
        nodes = self.firsts[group.intervals, np.newaxis] + np.arange(len(group.rule.nodes))
        if self.scheme.shares_points:
            nodes[:, -1] = self.size + group.intervals
        return nodes

    def spread(self, intervals: Integers, local: Floats) -> Floats:
        """Positions from -1 to 1 as fractions of the grid: (interval, position)."""
        part = (local + 1) / 2
        starts, ends = self.breaks[intervals, np.newaxis], self.breaks[intervals + 1, np.newaxis]
        return np.asarray(starts * (1 - part) + ends * part)

    @cached_property
    def table(self) -> Floats:
        """What the kernels read at each point: fraction, weight and the diagonal of D."""
        table = np.zeros((3, self.size))
        for group in self.groups:
            points = self.points_of(group)
            table[0, points] = self.spread(group.intervals, group.rule.points)
            halves = self.widths[group.intervals] / 2
            diagonal = group.rule.defect.diagonal(self.offset)
            # The last points apart, since Lobatto's neighbours both add to the one they share.
            for own in (slice(-1), slice(-1, None)):
                table[1, points[:, own]] += halves[:, np.newaxis] * group.rule.weights[own]
                table[2, points[:, own]] += diagonal[own]
        return table

    @property
    def fractions(self) -> Floats:
        return np.asarray(self.table[0])

    @property
    def weights(self) -> Floats:
        return np.asarray(self.table[1])

    @cached_property
    def node_fractions(self) -> Floats:
        fractions = np.empty(self.node_count)
        for group in self.groups:
            fractions[self.nodes_of(group)] = self.spread(group.intervals, group.rule.nodes)
        return fractions

    def point_intervals(self) -> Integers:
        return np.searchsorted(self.firsts, np.arange(self.size), side="right") - 1

    def node_intervals(self) -> Integers:
        """A node on a break belongs to the interval that collocates it."""
        owners, last = self.point_intervals(), len(self.counts) - 1
        if self.scheme.shares_points:
            return np.concatenate([owners, np.arange(last + 1)])
        return np.concatenate([[0], owners] if self.offset else [owners, [last]])

    def series(self, values: Floats, at: Literal["points", "nodes"], terms: int = 0) -> Floats:
        """Legendre coefficients, (function, interval, degree), of values (function, position)."""
        terms = terms or int(self.counts.max()) + 1
        series = np.zeros((len(values), len(self.counts), terms))
        for intervals, index, matrix in self._fits[at]:
            series[:, intervals, : len(matrix)] = values.take(index, 1) @ matrix
        return series

    @cached_property
    def _fits(self) -> dict[str, list[tuple[Integers | slice, Integers, Floats]]]:
        """By group: its intervals, their positions, and the matrix from values to a series."""
        chosen = [(g.intervals if self.groups[1:] else slice(None), g) for g in self.groups]
        return {
            "points": [(own, self.points_of(g), g.rule.point_series.T) for own, g in chosen],
            "nodes": [(own, self.nodes_of(g), g.rule.node_series.T) for own, g in chosen],
        }

    def interpolation(
        self, fraction: float, at: Literal["points", "nodes"], blur: float = 1e-14
    ) -> tuple[int, Integers, Floats]:
        """The interval, positions and weights that give a control or a state at a fraction."""
        side: Literal["left", "right"] = "left" if self.offset else "right"
        inward = fraction + (-blur if self.offset else blur)
        interval = int(np.searchsorted(self.breaks[1:-1], inward, side))
        group = Group(rule(self.scheme, int(self.counts[interval])), np.array([interval]))
        index = (self.points_of if at == "points" else self.nodes_of)(group)[0]
        support = group.rule.points if at == "points" else group.rule.nodes
        gaps = np.abs(self.spread(group.intervals, support)[0] - fraction)
        if gaps.min() <= blur:
            return interval, index[[gaps.argmin()]], np.ones(1)
        local = 2 * (fraction - self.breaks[interval]) / self.widths[interval] - 1
        matrix = group.rule.point_series if at == "points" else group.rule.node_series
        return interval, index, legendre_values(np.array([local]), len(index) - 1)[:, 0] @ matrix


@lru_cache(maxsize=16)
def _shared(scheme: Scheme, breaks: bytes, counts: bytes) -> Grid:
    return Grid(scheme, np.frombuffer(breaks), np.frombuffer(counts, np.intp))


@dataclass(frozen=True, eq=False)
class Segment:
    """A phase, or the part of one between two switches, whose times are then variables."""

    grid: Grid
    share: float = 1.0  # of the phase's duration, as last known
    pins: dict[int, int] = field(default_factory=dict)  # control -> -1 low, 1 high, 0 singular
    ends_at: float | None = None  # the fraction of the phase, if its end is no switch but fixed


Segments = tuple[Segment, ...]
Discretisation = tuple[Segments, ...]  # by phase


def count_points(discretisation: Discretisation) -> int:
    return sum(segment.grid.size for segments in discretisation for segment in segments)
