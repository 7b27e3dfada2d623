"""Follows the instructions of a CasADi function, with nodes in place of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

from ocgen.errors import ModelError, warn
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.graph.operations import Term
from ocgen.model.casadi_inlining import inlined
from ocgen.model.casadi_operations import CASADI_OPERATIONS
from ocgen.model.casadi_zeros import Sign, atan2, copysign

_OTHERWISE = "Write it with SX operations, or sample it into an ocgen.table"
_NEWER = "or else upgrade to CasADi 3.8"
# By a part of the name of its class: what it is, and what to do instead.
_UNREADABLE = {
    "Callback": ("a callback", _OTHERWISE),
    "External": ("external code", _OTHERWISE),
    "Interpolant": ("an interpolant", "Give its data to ocgen.table"),
    **dict.fromkeys(
        ("Cvodes", "Idas", "Runge", "Collocation"),
        ("an integrator", "Pass its differential equation, which ocgen then integrates"),
    ),
    **dict.fromkeys(
        ("Newton", "Kinsol", "ImplicitToNlp"),
        ("a root finder", "Pass its residual to implicit_dynamics, with the unknowns as controls"),
    ),
}


class Reader:
    def __init__(self, casadi: Any, outermost: Any, graph: Graph) -> None:
        self._casadi, self._graph, self._name = casadi, graph, outermost.name()
        self._operations = {getattr(casadi, n): n[3:] for n in dir(casadi) if n.startswith("OP_")}
        if outermost.has_free():
            raise ModelError(
                f"The CasADi function {self._name!r} has the free variables "
                f"{', '.join(outermost.get_free()[:8])}. Make them inputs."
            )

    def run(self, function: Any, arguments: Sequence[Sequence[Node]]) -> list[list[Node]]:
        """From the nonzeros of each input, those of each output."""
        function, graph = self._expanded(function), self._graph
        work, signs = dict[int, Term](), dict[int, Sign]()
        results, nodes = [[ZERO] * function.nnz_out(k) for k in range(function.n_out())], None
        for step in range(function.n_instructions()):
            name = self._operations.get(function.instruction_id(step), "UNKNOWN")
            sources, targets = function.instruction_input(step), function.instruction_output(step)
            if name == "OUTPUT":
                results[targets[0]][targets[1]] = work[sources[0]].node
                continue
            if name == "INPUT":
                values, sources = [arguments[sources[0]][sources[1]]], []
            elif name == "CONST":
                values = [graph.number(function.instruction_constant(step))]
            elif name == "CALL":
                nodes = function.instructions_sx() if nodes is None else nodes
                called, given = nodes[step].which_function(), iter([work[k].node for k in sources])
                inputs = [list(islice(given, called.nnz_in(k))) for k in range(called.n_in())]
                values = list(chain.from_iterable(self.run(called, inputs)))
            else:
                values = [self._apply(name, sources, work, signs).node]
            operands = [signs[source] for source in sources]
            for target, node in zip(targets, values, strict=True):
                work[target] = Term(graph, node)
                signs[target] = Sign.of(name, work[target], operands)
        return results

    def _apply(
        self, name: str, sources: list[int], work: dict[int, Term], signs: dict[int, Sign]
    ) -> Term:
        terms = [work[source] for source in sources]
        if name == "ATAN2":
            return atan2(terms[0], terms[1], signs[sources[0]], signs[sources[1]])
        if name == "COPYSIGN":
            return copysign(terms[0], terms[1], signs[sources[1]])
        if name not in CASADI_OPERATIONS:
            raise ModelError(
                f"The CasADi function {self._name!r} has the operation OP_{name}, which ocgen "
                f"cannot read. {_OTHERWISE}."
            )
        return CASADI_OPERATIONS[name](*terms)

    def _expanded(self, function: Any) -> Any:
        if function.is_a("SXFunction"):
            return function
        parts = function, *function.find_functions()
        for inner in parts:
            for kind, remedy in (v for key, v in _UNREADABLE.items() if key in inner.class_name()):
                self._refuse(inner, kind, remedy)
        can_inline = hasattr(self._casadi.MX, "eval_mx")
        has_switch = any(inner.class_name() == "Switch" for inner in parts)
        if has_switch and not can_inline:
            warn(f"In {self._name!r}, the index of a switch must be a whole number, {_NEWER}.")
        try:
            expanded = function.expand()
            if can_inline and (has_switch or _calls_itself(function, expanded)):
                expanded = inlined(self._casadi, function).expand()
        except RuntimeError as error:
            reason = str(error).strip().splitlines()[-1].rpartition(": ")[2].rstrip(".")
            raise ModelError(
                f"CasADi cannot expand the function {self._name!r} into elementary operations: "
                f"{reason}. Write that part with SX."
            ) from None
        # What has no operations of its own expands into a call of itself.
        if _calls_itself(function, expanded):
            if function.is_a("MXFunction"):
                self._refuse(function, "marked never_inline", f"Leave that out, {_NEWER}")
            self._refuse(function, "a solver or a plugin", _OTHERWISE)
        return expanded

    def _refuse(self, function: Any, kind: str, remedy: str) -> None:
        place = "is" if function.name() == self._name else f"calls {function.name()!r}, which is"
        raise ModelError(
            f"The CasADi function {self._name!r} {place} {kind} ({function.class_name()}), and has "
            f"no operations that ocgen could compile. {remedy}."
        )


def _calls_itself(function: Any, expanded: Any) -> bool:
    return any(hash(inner) == hash(function) for inner in expanded.find_functions(0))
