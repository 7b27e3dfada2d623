"""CasADi functions as SymPy ones. Their instructions go straight into a graph: as SymPy trees,
those of a robot would take minutes to build."""

from __future__ import annotations

from itertools import count
from typing import Any

import numpy as np
import sympy as sp

from ocgen.errors import ModelError, optional_module, suggestion
from ocgen.graph.evaluate import evaluate
from ocgen.graph.lowering import RoutineCall
from ocgen.graph.nodes import ZERO, Node
from ocgen.graph.routines import Routine
from ocgen.graph.symbols import as_expression
from ocgen.model.casadi_reading import Reader
from ocgen.model.declarations import flatten
from ocgen.model.matrices import Matrix
from ocgen.names import shape_of

_serial = count()


def from_casadi(function: Any) -> CasadiFunction:
    """A CasADi `Function`, of SX or of MX that can be expanded, for use in equations."""
    casadi = optional_module("casadi", "from_casadi")
    if not isinstance(function, casadi.Function) or function.is_null():
        raise ModelError(
            f"from_casadi takes a casadi.Function, not one of type {type(function).__name__}. Wrap "
            'expressions as in casadi.Function("f", [x, u], [rates]).'
        )
    return CasadiFunction(function.name(), *_read(casadi, function))


class CasadiFunction:
    """Call it as the CasADi function, with SymPy expressions, matrices or numbers."""

    def __init__(
        self, name: str, routine: Routine, inputs: dict[str, Any], outputs: list[Any]
    ) -> None:
        """An input is an array of its elements' places among the arguments, or of -1 for its
        structural zeros. An output is an array of nodes."""
        self._name, self._routine, self._inputs, self._outputs = name, routine, inputs, outputs
        self._functions: dict[Node, Any] = {}

    def __repr__(self) -> str:
        return f"<CasADi function {self._name}({', '.join(self._inputs)})>"

    def __call__(self, *values: Any, **named: Any) -> Any:
        given = dict(zip(self._inputs, values, strict=False))
        for name in named.keys() - self._inputs.keys():
            raise ModelError(f"{self!r} has no input {name!r}.{suggestion(name, self._inputs)}")
        if not len(values) + len(named) == len(given | named) == len(self._inputs):
            raise ModelError(
                f"{self!r} takes {len(self._inputs)} argument(s), each once, not "
                f"{len(values) + len(named)}."
            )
        arguments = [
            x for name in self._inputs for x in self._elements(name, (given | named)[name])
        ]
        known = {}
        if all(argument.is_number for argument in arguments):
            roots = np.concatenate([[ZERO], *(output.ravel() for output in self._outputs)])
            known = self._values(roots.tolist(), [float(argument) for argument in arguments])
        results = []
        for output in self._outputs:
            entries = [
                sp.Float(float(known[root])) if known else self._expression(root, arguments)
                for root in output.ravel().tolist()
            ]
            results.append(entries[0] if output.size == 1 else Matrix(*output.shape, entries))
        return results[0] if len(results) == 1 else tuple(results)

    def _elements(self, name: str, value: Any) -> list[Any]:
        places, what = self._inputs[name], f"Input {name!r} of CasADi function {self._name!r}"
        value = value.full() if hasattr(value, "full") else value  # a casadi.DM
        entries, shape = flatten(value), shape_of(value)
        is_flat = 1 in places.shape and (len(shape) < 2 or 1 in shape)
        if len(entries) != places.size or not (is_flat or shape == places.shape or not places.size):
            raise ModelError(f"{what} has shape {places.shape}, but got shape {shape}.")
        order = np.argsort(places, axis=None)[np.count_nonzero(places < 0) :]
        return [as_expression(entries[k], f"Each element of i{what[1:]}") for k in order]

    def _values(self, roots: list[Node], arguments: Any) -> dict[Node, Any]:
        return evaluate(
            self._routine.graph, roots, lambda _, k: np.asarray(arguments[k], float), ()
        )

    def _expression(self, root: Node, arguments: Any) -> Any:
        operation, _, payload = self._routine.graph.records[root]
        if operation == "number":
            return sp.Integer(int(payload)) if payload.is_integer() else sp.Float(payload)
        return arguments[payload[1]] if operation == "input" else self._function(root)(*arguments)

    def _function(self, root: Node) -> Any:
        """The SymPy function of one node. Each is made once."""
        if root in self._functions:
            return self._functions[root]
        shown = "".join(c if c.isalnum() else "_" for c in self._name) + f"_{len(self._functions)}"

        def evalf(call: Any, precision: int) -> Any:
            if all(argument.is_number for argument in call.args):
                return sp.Float(float(self._values([root], list(map(float, call.args)))[root]))
            return None

        def latex(call: Any, printer: Any, exp: str | None = None) -> str:
            text = rf"\text{{{shown.replace('_', ' ')}}}(\ldots)"
            return text if exp is None else f"{text}^{{{exp}}}"

        members = {
            "routine": self._routine,
            "root": root,
            "is_real": True,
            "fdiff": lambda call, k=1: self._expression(
                self._routine.slope(root, k - 1), call.args
            ),
            "_eval_evalf": evalf,
            "_imp_": staticmethod(lambda *arguments: self._values([root], arguments)[root]),
            "_sympystr": lambda call, p: f"{shown}({', '.join(map(p.doprint, call.args))})",
            "_latex": latex,
        }
        # SymPy orders functions by class name, so it is unique and never the user's text.
        made = type(f"casadi{next(_serial):09}", (RoutineCall,), members)
        return self._functions.setdefault(root, made)


def _read(casadi: Any, function: Any) -> tuple[Routine, dict[str, Any], list[Any]]:
    routine, inputs, arguments = Routine(function.name()), {}, list[list[Node]]()
    for index, name in enumerate(function.name_in()):
        first, nonzeros = sum(map(len, arguments)), function.nnz_in(index)
        places = range(first, first + nonzeros)
        inputs[name] = _dense(function.sparsity_in(index), places, -1)
        arguments.append([routine.graph.input("argument", k) for k in places])
    results = Reader(casadi, function, routine.graph).run(function, arguments)
    outputs = [_dense(function.sparsity_out(k), own, ZERO) for k, own in enumerate(results)]
    return routine, inputs, outputs


def _dense(sparsity: Any, nonzeros: Any, filler: int) -> Any:
    array = np.full(sparsity.shape, filler)
    array[sparsity.get_triplet()] = list(nonzeros)
    return array
