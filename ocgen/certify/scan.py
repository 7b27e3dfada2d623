"""Expressions of the declared problem, bounded with certainty by the C of templates/core/."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.nodes import Graph, Node
from ocgen.runtime.abi import DOUBLES, ffi

MOST_PIECES = 4000  # of one cell, and eight more for each number in the tables

Key = tuple[str, int]  # an input of the graph


@dataclass(frozen=True, eq=False)
class Cells:
    """Stretches of a trajectory. In each, a variable is a Legendre series clipped to its bounds."""

    series: Floats  # (variable, cell, degree)
    low: Floats
    high: Floats
    errors: Floats  # what each variable may be off by
    scalars: Floats
    tables: Floats


class Maxima(NamedTuple):
    """By root and cell."""

    reached: Floats
    places: Floats  # from -1 to 1
    bounds: Floats  # never exceeded


class Tape:
    """`variables` and `scalars` say where each input of the roots stands in the cells."""

    def __init__(
        self,
        library: Any,
        graph: Graph,
        roots: Sequence[Node],
        variables: Mapping[Key, int],
        scalars: Mapping[Key, int],
    ) -> None:
        self._library, self._count = library, len(roots)
        nodes, varying = graph.reachable(roots), set[Node]()
        for node in nodes:
            name, arguments, payload = graph.records[node]
            if (name == "input" and payload in variables) or not varying.isdisjoint(arguments):
                varying.add(node)
        nodes.sort(key=varying.__contains__)
        places = {node: place for place, node in enumerate(nodes)}
        numbers, instructions = list[float](), list[tuple[Any, ...]]()
        for name, arguments, payload in (graph.records[node] for node in nodes):
            index, orders = payload if name == "table" else (0, ())
            if name == "number":
                name, index = "scalar", len(scalars) + len(numbers)
                numbers.append(payload)
            elif name == "input":
                name = "variable" if payload in variables else "scalar"
                index = variables[payload] if payload in variables else scalars[payload]
            operation = getattr(library, f"OCGEN_OP_{name.upper()}")
            operands = [places[argument] for argument in arguments]
            instructions.append((operation, len(operands), operands, index, orders))
        self._numbers = np.array(numbers)
        self._instructions = ffi.new("ocgen_instruction[]", instructions)
        self._roots = ffi.new("int[]", [places[root] for root in roots])
        steady = len(nodes) - len(varying)
        fields = len(nodes), steady, self._instructions, len(roots), self._roots
        self._tape = ffi.new("ocgen_tape *", fields)

    def ranges(self, cells: Cells) -> Floats:
        """(low or high, root, cell): in the middle, with each variable off by up to its error."""
        return self._scan(self._library.ocgen_scan_ranges, cells, (), 2)

    def maxima(self, cells: Cells, signs: Floats, limits: Floats, resolutions: Floats) -> Maxima:
        """Of sign · root - limit. One that is under its resolution may be given as -inf."""
        scan = self._library.ocgen_scan_maxima
        return Maxima(*self._scan(scan, cells, (signs, limits, resolutions), 3))

    def means(self, cells: Cells, resolutions: Floats) -> Floats:
        """(mean or its error, root, cell)"""
        return self._scan(self._library.ocgen_scan_means, cells, (resolutions,), 2)

    def _scan(self, scan: Any, cells: Cells, given: Sequence[Floats], outputs: int) -> Floats:
        _, count, terms = cells.series.shape
        results = np.empty((outputs, self._count, count))
        if not results.size:
            return results
        arrays = [np.concatenate([cells.scalars, self._numbers]), cells.tables, cells.series]
        arrays += [cells.low, cells.high, cells.errors, *given]
        scalars, tables, series, low, high, errors, *others = (
            ffi.from_buffer(DOUBLES, np.ascontiguousarray(array, float)) for array in arrays
        )
        most = min(MOST_PIECES + 8 * len(cells.tables), 2**30)
        fields = scalars, tables, count, terms, series, low, high, errors, most
        trajectory = ffi.new("ocgen_trajectory *", fields)
        work = np.empty(self._library.ocgen_scan_room(self._tape, trajectory))
        work, *out = (ffi.from_buffer(DOUBLES, array) for array in (work, *results))
        scan(self._tape, trajectory, work, *others, *out)
        return results
