"""Runs Ipopt through cyipopt, where its C interface cannot be reached."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ocgen.errors import OcgenError
from ocgen.solvers.ipopt_library import has_cyipopt, no_ipopt
from ocgen.solvers.ipopt_options import Options, refusal, spellings, user_options
from ocgen.solvers.ipopt_settings import STOPPED, meaning, prepare
from ocgen.solvers.protocol import Answer, Request
from ocgen.solvers.scaled import ScaledNLP


class _Callbacks:
    def __init__(self, scaled: ScaledNLP, request: Request, error: type[Exception]) -> None:
        self.iterations, self.exceptions = 0, list[BaseException]()
        self._observer = request.observer
        self.jacobianstructure = scaled.jacobianstructure
        self.hessianstructure = scaled.hessianstructure

        def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                values = function(*arguments)
                if not np.isfinite(values).all():
                    raise error
                return values

            return call

        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            setattr(self, name, guarded(getattr(scaled, name)))

    def intermediate(
        self, _: int, iteration: int, objective: float, primal: float, dual: float, *more: float
    ) -> bool:
        self.iterations = iteration
        try:
            return self._observer(iteration, objective, primal, dual)
        except BaseException as exception:
            self.exceptions.append(exception)
            return False


def solve_with_cyipopt(scaled: ScaledNLP, request: Request, chosen: Options) -> Answer:
    if not has_cyipopt():
        raise OcgenError(f"{no_ipopt()} The default solver needs none.")
    import cyipopt

    start = prepare(scaled, request)
    callbacks = _Callbacks(scaled, request, cyipopt.CyIpoptEvaluationError)
    bounds = scaled.lb, scaled.ub, scaled.cl, scaled.cu
    problem = cyipopt.Problem(scaled.n, scaled.m, callbacks, *bounds)
    for name, value in user_options(start.options | chosen).items():  # it takes no NumPy numbers
        for form in spellings(name, value):
            with suppress(TypeError):
                problem.add_option(name, form)
                break
        else:
            raise refusal(name, value)
    point, multipliers, code = start.point, start.multipliers, STOPPED
    try:
        point, report = problem.solve(
            point, multipliers, start.low_multipliers, start.high_multipliers
        )
        multipliers, code = report["mult_g"], report["status"]
    except KeyboardInterrupt as interrupt:
        callbacks.exceptions.append(interrupt)
    finally:
        problem.close()
    exception = callbacks.exceptions[0] if callbacks.exceptions else None
    status, name = meaning(code, request, scaled), str(chosen.get("linear_solver", "mumps"))
    return Answer(point, multipliers, *status, callbacks.iterations, name, {}, exception)
