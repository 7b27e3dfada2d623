"""States that pinned controls hold still, as a closed throttle holds the mass.

If such a state rests on its bound, the bound is active at every node, and the multipliers of all
but one are arbitrary. They would spoil the costates, so those bounds are left out.
"""

from __future__ import annotations

from itertools import groupby

import numpy as np

from ocgen.graph.nodes import Node
from ocgen.graph.operations import OPERATIONS
from ocgen.transcription.binding import Binding
from ocgen.transcription.block import Block


def redundant_bounds(binding: Binding, blocks: list[Block]) -> list[int]:
    """Columns of a cut phase whose bounds follow from another's."""
    bound, columns = binding.phases[blocks[0].phase], list[int]()
    for state in range(blocks[0].states):
        if np.isinf(bound.low[state]) and np.isinf(bound.high[state]):
            continue
        firsts = [block.first_column(state) for block in blocks]
        lasts = [first + block.grid.last_node for first, block in zip(firsts, blocks, strict=True)]
        still = [_is_still(binding, block, state) for block in blocks]
        for is_still, members in groupby(range(len(blocks)), still.__getitem__):
            run = list(members)
            if is_still:
                tied = {firsts[k] + node for k in run for node in range(blocks[k].grid.node_count)}
                tied.update(lasts[: run[0]][-1:], firsts[run[-1] + 1 :][:1])
                columns += tied - {lasts[run[-1]] if run[0] else firsts[0]}
    return columns


def _is_still(binding: Binding, block: Block, state: int) -> bool:
    graph, bound = binding.description.graph, binding.phases[block.phase]
    inputs = {("constant", index): value for index, value in enumerate(binding.constants)}
    for control, pin in block.segment.pins.items():
        if pin:
            inputs["control", control] = (bound.high if pin > 0 else bound.low)[
                block.states + control
            ]
    rate = binding.description.phases[block.phase].rates[state]
    known: dict[Node, float] = {}
    for node in graph.reachable([rate]):
        name, arguments, payload = graph.records[node]
        values = [known.get(argument) for argument in arguments]
        if name == "number" or (name == "input" and payload in inputs):
            known[node] = payload if name == "number" else inputs[payload]
        elif name == "mul" and 0 in values:
            known[node] = 0.0
        elif name in OPERATIONS and None not in values:
            with np.errstate(all="ignore"):
                known[node] = float(OPERATIONS[name].evaluate(*values))
    return known.get(rate) == 0
