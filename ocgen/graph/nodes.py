"""The interned expression graph.

A node is an index into the graph's lists, and its arguments always have smaller indices. A
*vector* node has one value at each mesh point; a *scalar* node has one in all.

A node of the form `select(condition, value, 0)` is *gated*. Products and sums keep the gate
outermost, so that a zero from a branch not taken is selected, and never multiplied by a NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ocgen.errors import ModelError
from ocgen.graph.operations import OPERATIONS
from ocgen.limits import MAX_GRAPH_NODES

Node = int
Record = tuple[str, tuple[Node, ...], Any]  # operation, arguments, payload

ZERO, ONE = 0, 1

VECTOR_INPUTS = frozenset(
    {"state", "control", "fraction", "weight", "diagonal", "defect"}
    | {"defect_multiplier", "path_multiplier"}
)


class OverBudget(Exception):
    """The graph has grown past the size that the caller allowed."""


class Graph:
    """Builds nodes, simplifying as it goes. Equal expressions are one node."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records: list[Record] = []
        self.is_vector: list[bool] = []
        self.budget = MAX_GRAPH_NODES
        self._interned: dict[Record, Node] = {}
        self.number(0.0)
        self.number(1.0)
        for record in records:
            self._intern(record)

    def __len__(self) -> int:
        return len(self.records)

    def _intern(self, record: Record) -> Node:
        node = self._interned.get(record)
        if node is not None:
            return node
        node = len(self.records)
        if node >= self.budget:
            if self.budget < MAX_GRAPH_NODES:
                raise OverBudget
            raise ModelError(
                f"The model and its derivatives need more than {MAX_GRAPH_NODES:,} operations. "
                "Give large shared terms controls of their own, or use implicit_dynamics in "
                "place of a symbolic inverse."
            )
        operation, arguments, payload = record
        vector = operation == "input" and payload[0] in VECTOR_INPUTS
        for argument in arguments:
            vector = vector or self.is_vector[argument]
        self._interned[record] = node
        self.records.append(record)
        self.is_vector.append(vector)
        return node

    def number(self, value: float) -> Node:
        # One shared NaN object, so that it interns; adding zero turns -0 into 0.
        return self._intern(("number", (), math.nan if value != value else float(value) + 0.0))

    def input(self, kind: str, index: int = 0) -> Node:
        return self._intern(("input", (), (kind, index)))

    def value(self, node: Node) -> float | None:
        """The node's value if it is a literal number."""
        operation, _, payload = self.records[node]
        return payload if operation == "number" else None

    def neg(self, a: Node) -> Node:
        operation, arguments, payload = self.records[a]
        if operation == "number":
            return self.number(-payload)
        if operation == "neg":
            return arguments[0]
        if operation == "select" and arguments[2] == ZERO:
            return self.select(arguments[0], self.neg(arguments[1]), ZERO)
        return self._intern(("neg", (a,), None))

    def add(self, a: Node, b: Node) -> Node:
        if a == ZERO:
            return b
        if b == ZERO:
            return a
        if a > b:
            a, b = b, a
        (op_a, args_a, value_a), (op_b, args_b, value_b) = self.records[a], self.records[b]
        if op_a == op_b:
            if op_a == "number":
                return self.number(value_a + value_b)
            if op_a == "neg":
                return self.neg(self.add(args_a[0], args_b[0]))
            if op_a == "select" and args_a[2] == args_b[2] == ZERO:
                return self._add_gated(a, b)
        if op_a == "neg":
            return self._difference(b, args_a[0])
        if op_b == "neg":
            return self._difference(a, args_b[0])
        if a == b:
            return self.mul(self.number(2.0), a)
        return self._intern(("add", (a, b), None))

    def _add_gated(self, a: Node, b: Node) -> Node:
        (gate_a, value_a, _), (gate_b, value_b, _) = self.records[a][1], self.records[b][1]
        if gate_a == gate_b:
            return self.select(gate_a, self.add(value_a, value_b), ZERO)
        if gate_a == self.negation(gate_b):
            return self.select(gate_a, value_a, value_b)
        return self.select(self.either(gate_a, gate_b), self._intern(("add", (a, b), None)), ZERO)

    def _difference(self, a: Node, b: Node) -> Node:
        if a == b:
            return ZERO
        if a > b:
            return self.neg(self._intern(("sub", (b, a), None)))
        return self._intern(("sub", (a, b), None))

    def sub(self, a: Node, b: Node) -> Node:
        return self.add(a, self.neg(b))

    def mul(self, a: Node, b: Node) -> Node:
        if a > b:
            a, b = b, a
        if a == ZERO:
            return ZERO
        if a == ONE:
            return b
        (op_a, args_a, value_a), (op_b, args_b, value_b) = self.records[a], self.records[b]
        if op_a == op_b == "number":
            return self.number(value_a * value_b)
        # Signs move outwards, where sums absorb them.
        if op_a == "neg" or (op_a == "number" and value_a < 0):
            return self.neg(self.mul(self.neg(a), b))
        if op_b == "neg" or (op_b == "number" and value_b < 0):
            return self.neg(self.mul(a, self.neg(b)))
        gated_a = op_a == "select" and args_a[2] == ZERO
        gated_b = op_b == "select" and args_b[2] == ZERO
        if gated_a or gated_b:
            gate = self.both(args_a[0] if gated_a else ONE, args_b[0] if gated_b else ONE)
            product = self.mul(args_a[1] if gated_a else a, args_b[1] if gated_b else b)
            return self.select(gate, product, ZERO)
        merged = self._merge_factor(a, b) if op_b == "mul" else None
        if merged is None and op_a == "mul":
            merged = self._merge_factor(b, a)
        return self._intern(("mul", (a, b), None)) if merged is None else merged

    def _merge_factor(self, factor: Node, product: Node) -> Node | None:
        """s·(t·v) as (s·t)·v, where s·t folds to a number or leaves the loop."""
        if self.is_vector[factor]:
            return None
        first, second = self.records[product][1]
        for inner, rest in ((first, second), (second, first)):
            outer_value, inner_value = self.value(factor), self.value(inner)
            if outer_value is not None and inner_value is not None:
                if 1e-150 < outer_value * inner_value < 1e150:
                    return self.mul(self.number(outer_value * inner_value), rest)
            elif self.is_vector[rest] and not self.is_vector[inner]:
                return self.mul(self.mul(factor, inner), rest)
        return None

    def sum(self, terms: Iterable[Node]) -> Node:
        """Scalars are added first, so that their sum leaves the loop; long sums form a tree."""
        ordered = sorted(terms, key=lambda node: (self.is_vector[node], node))
        while len(ordered) > 32:
            ordered = [self.sum(ordered[at : at + 8]) for at in range(0, len(ordered), 8)]
        total = ZERO
        for term in ordered:
            total = self.add(total, term)
        return total

    def product(self, factors: Iterable[Node]) -> Node:
        """Scalars multiply last, so that products of the same vectors are shared."""
        partial = [ONE, ONE]
        for factor in sorted(factors):
            kind = self.is_vector[factor]
            partial[kind] = self.mul(partial[kind], factor)
        return self.mul(*partial)

    def power(self, base: Node, exponent: Node) -> Node:
        value = self.value(exponent)
        if value is None or not math.isfinite(value):
            return self.apply("pow", base, exponent)
        if value in (0, 1):
            return base if value else ONE
        if value == 0.5:
            return self.apply("sqrt", base)
        if value == -1:
            return self.apply("reciprocal", base)
        if value % 2 == 0 and self.records[base][0] == "abs":  # no kink is left at 0
            return self.power(self.records[base][1][0], exponent)
        if value.is_integer() and self.records[base][0] == "neg":
            magnitude = self.power(self.neg(base), exponent)
            return self.neg(magnitude) if value % 2 else magnitude
        return self.apply("power", base, exponent)

    def select(self, condition: Node, chosen: Node, otherwise: Node) -> Node:
        """Conditions are nodes that are 1 or 0."""
        if condition == ZERO:
            return otherwise
        if condition == ONE or chosen == otherwise:
            return chosen
        if chosen == ZERO:
            condition, chosen, otherwise = self.negation(condition), otherwise, ZERO
        operation, arguments, _ = self.records[chosen]
        if otherwise == ZERO and operation == "select" and arguments[2] == ZERO:
            return self.select(self.both(condition, arguments[0]), arguments[1], ZERO)
        return self._intern(("select", (condition, chosen, otherwise), None))

    def negation(self, condition: Node) -> Node:
        operation, arguments, _ = self.records[condition]
        return arguments[0] if operation == "not" else self.apply("not", condition)

    def both(self, a: Node, b: Node) -> Node:
        a, b = sorted((a, b))
        if a in (ZERO, b):
            return a
        if a == ONE or (self.records[b][0] == "and" and a in self.records[b][1]):
            return b
        return ZERO if self.records[b][:2] == ("not", (a,)) else self.apply("and", a, b)

    def either(self, a: Node, b: Node) -> Node:
        return self.negation(self.both(self.negation(a), self.negation(b)))

    def apply(self, name: str, *arguments: Node) -> Node:
        """Any row of the table of operations."""
        operation = OPERATIONS[name]
        values = [self.value(argument) for argument in arguments]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.number(float(operation.evaluate(*map(np.float64, values))))
        if operation.parity and self.records[arguments[0]][0] == "neg":
            mirrored = self.apply(name, self.neg(arguments[0]))
            return self.neg(mirrored) if operation.parity < 0 else mirrored
        return self._intern((name, arguments, None))

    def lookup(self, table: int, orders: Sequence[int], arguments: Sequence[Node]) -> Node:
        """A table's spline, differentiated `orders` times along its axes."""
        if max(orders) > 3:
            return ZERO
        return self._intern(("table", tuple(arguments), (table, tuple(orders))))

    def reachable(self, roots: Iterable[Node]) -> list[Node]:
        """The roots and all they depend on, arguments first."""
        seen = set(roots)
        pending = list(seen)
        records = self.records
        while pending:
            for argument in records[pending.pop()][1]:
                if argument not in seen:
                    seen.add(argument)
                    pending.append(argument)
        return sorted(seen)

    def inputs(self, roots: Iterable[Node]) -> list[tuple[str, int]]:
        records = (self.records[node] for node in self.reachable(roots))
        return [payload for operation, _, payload in records if operation == "input"]

    def rebuild(self, name: str, arguments: Sequence[Node], payload: Any) -> Node:
        """The operation of a record, on other arguments."""
        if name == "number":
            return self.number(payload)
        if name == "table":
            return self.lookup(payload[0], payload[1], arguments)
        if name in _BUILDERS:
            return _BUILDERS[name](self, *arguments)
        return self.apply(name, *arguments)

    def substitute(self, roots: Sequence[Node], replacements: dict[Node, Node]) -> list[Node]:
        rebuilt: dict[Node, Node] = {}
        for node in self.reachable(roots):
            name, arguments, payload = self.records[node]
            if node in replacements:
                rebuilt[node] = replacements[node]
            elif any(argument in rebuilt for argument in arguments):
                rebuilt[node] = self.rebuild(name, [rebuilt.get(a, a) for a in arguments], payload)
        return [rebuilt.get(root, root) for root in roots]


_BUILDERS: dict[str, Callable[..., Node]] = {
    "neg": Graph.neg, "add": Graph.add, "sub": Graph.sub, "mul": Graph.mul,
    "pow": Graph.power, "power": Graph.power, "select": Graph.select,
    "not": Graph.negation, "and": Graph.both,
}  # fmt: skip
