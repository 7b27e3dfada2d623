"""A function from outside SymPy, as a graph of its own that is copied in where it is called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ocgen.graph.derivatives import Tape
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.graph.quotients import needed_exactly, with_divisions
from ocgen.threads import cached_property


@dataclass(frozen=True, eq=False)
class Routine:
    """Its graph's inputs are ("argument", i)."""

    name: str
    graph: Graph = field(default_factory=Graph)
    _slopes: dict[int, dict[Node, Node]] = field(default_factory=dict)

    @cached_property
    def _exact(self) -> set[Node]:
        return needed_exactly(self.graph)

    def slope(self, root: Node, argument: int) -> Node:
        variable = self.graph.input("argument", argument)
        if root not in self._slopes:
            variables = [self.graph.input(*key) for key in self.graph.inputs([root])]
            self._slopes[root] = Tape(self.graph, [root], variables).adjoints(root)
        return self._slopes[root].get(variable, ZERO)

    def copy(
        self, root: Node, target: Graph, arguments: Sequence[Node], copies: dict[Node, Node]
    ) -> Node:
        """`copies` has the nodes that are there already, for these arguments."""
        records, pending = self.graph.records, [root]
        while pending:
            name, operands, payload = records[node := pending.pop()]
            if node in copies:
                continue
            if missing := [operand for operand in operands if operand not in copies]:
                pending += [node, *missing]
            elif name == "input":
                given = arguments[payload[1]]
                copies[node] = with_divisions(target, given) if node in self._exact else given
            elif name == "quotient" and node not in self._exact:
                inverse = target.power(copies[operands[1]], target.number(-1))
                copies[node] = target.mul(copies[operands[0]], inverse)
            else:
                copies[node] = target.rebuild(name, [copies[a] for a in operands], payload)
        return copies[root]
