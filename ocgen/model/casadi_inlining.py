"""Prepares an MX function where CasADi's `expand` would not give what the function computes.

A function that is marked `never_inline`, as that of `stop_diff` is, expands into a call of itself.
And a `Switch` truncates its index when it runs, but not once it is expanded.
"""

from __future__ import annotations

from typing import Any


def inlined(casadi: Any, function: Any) -> Any:
    """The same function, with the MX functions that it calls written out."""
    inputs = [casadi.MX.sym(f"i{k}", function.sparsity_in(k)) for k in range(function.n_in())]
    return casadi.Function("inlined", inputs, _call(casadi, function, inputs))


def _call(casadi: Any, function: Any, inputs: list[Any]) -> list[Any]:
    if function.is_a("MXFunction"):
        return _follow(casadi, function, inputs)
    if function.class_name() == "Switch":
        index, parts = inputs[0], function.info()
        *cases, default = (inlined(casadi, own) for own in (*parts["f"], parts["f_def"]))
        function = casadi.Function.conditional("switch", cases, default)
        inputs = [casadi.sign(index) * casadi.floor(casadi.fabs(index)), *inputs[1:]]
    elif function.class_name().endswith("Map"):
        function = inlined(casadi, function.info()["f"]).map(function.info()["n"])
    return list(function.call(inputs))


def _follow(casadi: Any, function: Any, inputs: list[Any]) -> list[Any]:
    """An input or an output may come in several segments of its nonzeros."""
    work: dict[int, Any] = {}
    outputs = [casadi.MX.zeros(function.sparsity_out(k)) for k in range(function.n_out())]
    for step in range(function.n_instructions()):
        node, operation = function.instruction_MX(step), function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == casadi.OP_INPUT:
            place = node.info()
            whole = casadi.project(inputs[place["ind"]], function.sparsity_in(place["ind"]))
            segment = whole.nz[place["offset"] : place["offset"] + node.nnz()]
            work[targets[0]] = casadi.MX(node.sparsity(), casadi.vec(segment))
        elif operation == casadi.OP_OUTPUT:
            place, value = node.info(), casadi.project(work[sources[0]], node.dep(0).sparsity())
            if value.nnz():
                outputs[place["ind"]].nz[place["offset"] : place["offset"] + value.nnz()] = (
                    casadi.vec(value.nz[:])
                )
        else:
            given = [
                work[source] if source >= 0 else casadi.MX(*node.dep(k).shape)
                for k, source in enumerate(sources)
            ]
            results = (
                _call(casadi, node.which_function(), given)
                if operation == casadi.OP_CALL
                else node.eval_mx(given)
            )
            work |= {k: result for k, result in zip(targets, results, strict=True) if k >= 0}
    return outputs
