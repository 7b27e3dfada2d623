"""The variables that a reformulation added, and the values that they stand for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import Node
from ocgen.transcription.block import Block
from ocgen.transcription.layout import Layout


def along(layout: Layout, block: Block, x: Floats, nodes: Sequence[Node]) -> dict[Node, Floats]:
    """The nodes, and all beneath them, at a segment's points."""
    values, description = block.collocated_in(x), layout.description
    inputs = {"constant": layout.binding.constants, "unknown": x, "state": values}
    inputs |= {"control": values[block.states :], "start": np.zeros(1), "length": np.ones(1)}
    inputs["fraction"] = layout.times(block, x)[np.newaxis]
    return evaluate(description.graph, nodes, lambda kind, k: inputs[kind][k], description.tables)


def define_slacks(layout: Layout, x: Floats) -> None:
    """Gives each slack the value of the kink that it stands for."""
    description = layout.description
    for block in layout.blocks:
        for index, definition in reversed(description.phases[block.phase].slacks.items()):
            value = along(layout, block, x, [definition])[definition]
            block.controls_in(x)[index] = np.where(np.isfinite(value), value, 0.0)
    for index, unknown in reversed(list(enumerate(description.unknowns))):
        if unknown.definition is not None:
            value = _at_points(layout, x, unknown.definition)
            x[index] = np.nan_to_num(value, posinf=0.0, neginf=0.0)


def _at_points(layout: Layout, x: Floats, node: Node) -> Floats:
    inputs = {"constant": layout.binding.constants, "unknown": x, "end": x[layout.end_columns]}
    graph, tables = layout.description.graph, layout.description.tables
    return np.asarray(evaluate(graph, [node], lambda kind, k: inputs[kind][k], tables)[node])
