"""A node as a short formula in the user's names, for messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ocgen.graph.nodes import Graph, Node
from ocgen.graph.splines import Table

# Spelling and precedence. Anything else reads as a call.
_INFIX = {
    "less": ("{} < {}", 0), "at_most": ("{} <= {}", 0), "unequal": ("{} != {}", 0),
    "add": ("{} + {}", 1), "sub": ("{} - {}", 1), "neg": ("-{}", 2), "mul": ("{}*{}", 2),
    "reciprocal": ("1/{}", 2), "quotient": ("{}/{}", 2),
    "power": ("{}**{}", 3), "pow": ("{}**{}", 3),
}  # fmt: skip
_NAMES = {"abs": "Abs", "max": "Max", "min": "Min", "mod": "Mod", "select": "Piecewise"}
_LONGEST = 120


def formula(
    graph: Graph, node: Node, name: Callable[[str, int], str], tables: Sequence[Table]
) -> str:
    def spell(node: Node, depth: int, context: int) -> str:
        operation, arguments, payload = graph.records[node]
        if operation == "number":
            return f"({payload:.6g})" if payload < 0 and context > 3 else f"{payload:.6g}"
        if operation == "input":
            return name(*payload)
        if operation == "add" and ("input", (), ("start", 0)) in (
            graph.records[a] for a in arguments
        ):
            return "t"
        if not depth:
            return "..."
        if operation == "neg" and graph.records[arguments[0]][0] == "sub":
            operation, arguments = "sub", graph.records[arguments[0]][1][::-1]
        for above, below in (arguments, arguments[::-1]) if operation == "mul" else ():
            if graph.records[below][0] == "reciprocal":
                operation, arguments = "quotient", (above, *graph.records[below][1])
                break
        if operation not in _INFIX:
            called = tables[payload[0]].name if payload else _NAMES.get(operation, operation)
            return f"{called}({', '.join(spell(a, depth - 1, 0) for a in arguments)})"
        form, rank = _INFIX[operation]
        # Only a sum and a product can take their like on the right without brackets.
        ranks = [rank + (rank == 3), rank + (operation not in ("add", "mul"))][-len(arguments) :]
        text = form.format(*(spell(a, depth - 1, r) for a, r in zip(arguments, ranks, strict=True)))
        return f"({text})" if rank < context else text

    texts = (spell(node, depth, 0) for depth in range(6, 0, -1))
    return next((text for text in texts if len(text) <= _LONGEST), spell(node, 1, 0))
