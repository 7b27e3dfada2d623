"""A NumPy interpreter of graphs, for what runs too rarely to compile."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import OPERATIONS
from ocgen.graph.splines import Table

Inputs = Callable[[str, int], Any]  # (kind, index) -> a number or an array


def evaluate(
    graph: Graph, roots: Iterable[Node], inputs: Inputs, tables: Sequence[Table]
) -> dict[Node, Any]:
    """The values of the roots and of all the nodes beneath them."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in graph.reachable(roots):
            name, arguments, payload = graph.records[node]
            if name == "number":
                values[node] = payload
            elif name == "input":
                values[node] = inputs(*payload)
            elif name == "table":
                table, orders = payload
                values[node] = tables[table].evaluate(orders, [values[a] for a in arguments])
            else:
                values[node] = OPERATIONS[name].evaluate(*[values[a] for a in arguments])
    return values
