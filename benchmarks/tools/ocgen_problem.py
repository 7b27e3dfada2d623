"""The benchmark models in ocgen."""

from math import inf
from typing import Any

import sympy as sp

import ocgen
from benchmarks import models
from benchmarks.models.statement import TIME, Constraint, Model, Range, Variable
from benchmarks.tools.common import Array, Callbacks, Evaluation, intervals_per_phase


def problem(name: str, *, scaled: bool = False) -> ocgen.Problem:
    """A benchmark model by name, for profiling. The callbacks are timed on the scaled form."""
    return declare(models.load(name, scaled=scaled))


def mesh(model: Model, points: int) -> ocgen.Mesh:
    return ocgen.Mesh(intervals_per_phase(model, points), models.POINTS_PER_INTERVAL, "radau")


def declare(model: Model) -> ocgen.Problem:
    """The model's scales are not passed on: ocgen finds its own."""
    declared = ocgen.Problem(model.name)
    for symbol, value in model.constants.items():
        declared.constant(symbol, value)
    for parameter in model.parameters:
        declared.parameter(parameter.symbol, **details(parameter))

    cost, previous = sp.S.Zero, None
    for index, stated in enumerate(model.phases):
        phase = declared.phase(
            f"phase{index}",
            t0=stated.t0,
            tf=stated.tf if stated.has_free_end else stated.tf[0],
            time_guess=(stated.t0, stated.tf_guess),
        )
        rename = {TIME: phase.t} if stated.depends_on_time else {}
        for state in stated.states:
            phase.state(state.symbol, initial=state.initial, final=state.final, **details(state))
        for control in stated.controls:
            phase.control(control.symbol, **details(control))
        rates = zip(stated.states, stated.rates, strict=True)
        phase.dynamics({state.symbol: rate.xreplace(rename) for state, rate in rates})
        for low, body, high in stated.path:
            phase.subject_to(_constraint((low, body.xreplace(rename), high)))
        if stated.running_cost != 0:
            cost += phase.integral(stated.running_cost.xreplace(rename))
        if previous is not None:
            reset = [state.symbol for state in stated.states if state.initial is not None]
            declared.link(previous, phase, skip=reset)
        previous = phase

    ends = {state.symbol: phase.final(state.symbol) for state in stated.states} | {TIME: phase.tf}
    for low, body, high in model.final_constraints:
        declared.subject_to(_constraint((low, body.xreplace(ends), high)))
    declared.minimize(cost + model.final_cost.xreplace(ends))
    return declared


def details(variable: Variable) -> dict[str, Any]:
    guess = [float(value) for value in variable.guess]
    return {"bounds": _open(variable.bounds), "guess": guess if len(guess) > 1 else guess[0]}


def _open(bounds: Range) -> tuple[float | None, float | None]:
    return None if bounds[0] == -inf else bounds[0], None if bounds[1] == inf else bounds[1]


def _constraint(constraint: Constraint) -> tuple[float | None, sp.Expr, float | None]:
    low, high = _open((constraint[0], constraint[2]))
    return low, constraint[1], high


def callbacks(nlp: Any, calls: str = "all") -> Callbacks:
    """`calls` is "all", "unchecked", or "constraints" for the constraints and Jacobian alone."""

    def bind(x: Array, multipliers: Array) -> Evaluation:
        if calls == "unchecked":
            raw: Evaluation = nlp._unchecked_sweep(x, multipliers)
            return raw
        constraints, jacobian = nlp.constraints(x), nlp.jacobian(x)
        if calls == "constraints":
            return lambda: (nlp.constraints(x, out=constraints), nlp.jacobian(x, out=jacobian))
        gradient, hessian = nlp.gradient(x), nlp.hessian(x, multipliers, 1.0)
        arrays = gradient, constraints, jacobian, hessian

        def evaluate() -> tuple[Array, ...]:
            nlp.objective(x)
            nlp.gradient(x, out=gradient)
            nlp.constraints(x, out=constraints)
            nlp.jacobian(x, out=jacobian)
            nlp.hessian(x, multipliers, 1.0, out=hessian)
            return arrays

        return evaluate

    return Callbacks(nlp, bind, nlp.x0, nlp.lb, nlp.ub, nlp.cl, nlp.cu)
