"""What each symbol means where it is used, and why not where it means nothing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ocgen.description import Recession
from ocgen.errors import ModelError, suggestion
from ocgen.graph.lowering import Lowering, brief
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.graph.operations import Term
from ocgen.graph.splines import Table
from ocgen.graph.structure import depending_on
from ocgen.graph.symbols import TIME, PhaseTime, PhaseValue, Rate, is_function_of_time, time_of
from ocgen.graph.total_derivatives import Timing
from ocgen.model.outline import Outline
from ocgen.model.phase import Phase, lookalike_message, rate_of
from ocgen.names import name_of


class Scopes:
    """Lowers expressions along a phase, or at a point (the objective and end conditions)."""

    def __init__(
        self, problem: Outline, take: Callable[[Any], Node], recession: Recession | None = None
    ) -> None:
        self.problem, self._take = problem, take
        self.graph = graph = Graph()
        self._clock = self._lag = ZERO
        if recession:
            self._clock, self._lag = (graph.input("constant", recession.clock + k) for k in (0, 1))
        self.tables: list[Table] = [data for _, data in problem._signals.values()]
        self.scalars: dict[Any, Node] = {}
        for index, (symbol, _) in enumerate(problem._constants.values()):
            self.scalars[symbol] = graph.input("constant", index)
        for index, parameter in enumerate(problem._parameters.values()):
            self.scalars[parameter.symbol] = graph.input("unknown", index)
        self._lowerings: dict[Phase | None, Lowering] = {}

    def lower(self, expression: Any, where: str, phase: Phase | None = None) -> Node:
        if phase not in self._lowerings:
            resolve, clocks = self._at_point, [TIME]
            if phase is not None:
                resolve, clocks = partial(self._along, phase, self._variables(phase)), phase._clocks
            timing = Timing(clocks, self.scalars.__contains__)
            self._lowerings[phase] = Lowering(self.graph, self.tables, resolve, timing)
        try:
            return self._lowerings[phase](expression)
        except ModelError as error:
            if str(error).startswith("In "):
                raise
            raise ModelError(f"In {where}: {error}") from None

    @property
    def time(self) -> Node:
        graph = self.graph
        elapsed = graph.mul(graph.input("fraction"), graph.input("length"))
        return graph.add(graph.input("start"), elapsed)

    def step_time(self, phase: Phase) -> Node:
        """When a step signal is read. It lags by up to half the margin of a break point, so that
        a value which starts just as the phase ends has no part in it."""
        t0, tf = (Term(self.graph, self.scalars[end]) for end in (phase.t0, phase.tf))
        if depending_on(self.graph, [t0.node, tf.node], ["unknown"]):
            return self.time
        time, rounding = Term(self.graph, self.time), 4.4e-16 * (t0**2 + tf**2 + 1e-300) ** 0.5
        lagging = time - (time - t0) * (5e-13 + rounding * (tf - t0 + 1e-200) ** -1)
        return self.graph.sub(lagging.node, self._lag)

    def step_instant(self, instant: Node) -> Node:
        """When a step signal is read for one instant, which takes the value that starts there."""
        return self.graph.add(instant, self.graph.apply("abs", self._lag))

    def on_the_clock(self, time: Node) -> Node:
        """A declared time, as it moves with a controller's horizon."""
        return time if self.follows_the_clock(time) else self.graph.add(time, self._clock)

    def follows_the_clock(self, node: Node) -> bool:
        return self._clock != ZERO and self._clock in self.graph.reachable([node])

    def _variables(self, phase: Phase) -> dict[Any, Node]:
        graph = self.graph
        time = self.time
        nodes = dict.fromkeys(phase._clocks, time)
        for index, state in enumerate(phase._states.values()):
            clock = time_of(state.symbol) if is_function_of_time(state.symbol) else TIME
            nodes[sp.Derivative(state.symbol, clock, 2)] = graph.input("second", index)
            nodes[sp.Derivative(state.symbol, clock)] = graph.input("rate", index)
        for index, state in enumerate(phase._states.values()):
            nodes[phase.rate(state.symbol)] = graph.input("rate", index)
        for kind, variables in (("state", phase._states), ("control", phase._controls)):
            for index, variable in enumerate(variables.values()):
                nodes[variable.symbol] = graph.input(kind, index)
        for index, (symbol, data) in enumerate(self.problem._signals.values()):
            clock = time_of(symbol) if is_function_of_time(symbol) else TIME
            is_step = data.interpolation == "step"
            nodes[symbol] = graph.lookup(index, [0], [self.step_time(phase) if is_step else time])
            slope_time = self.step_time(phase) if data.interpolation == "linear" else time
            for order in () if is_step else (1, 2):
                nodes[sp.Derivative(symbol, clock, order)] = graph.lookup(
                    index, [order], [slope_time]
                )
        for index, control in enumerate(phase._controls.values()):
            if control.steps_of is not None:
                pace = graph.power(self._along(phase, {}, phase.duration), graph.number(-1))
                step = graph.mul(graph.number(len(control.hold) - 1), graph.input("control", index))
                nodes[rate_of(phase._controls[control.steps_of].symbol)] = graph.mul(pace, step)
        return nodes

    def _along(self, phase: Phase, variables: dict[Any, Node], symbol: Any) -> Node:
        if isinstance(symbol, PhaseValue):
            raise ModelError(
                f"{brief(symbol)} cannot be used along a phase. Constrain it with "
                "problem.subject_to, or tie a parameter to it there and use the parameter."
            )
        if symbol in variables:
            return variables[symbol]
        if isinstance(symbol, PhaseTime) and symbol in self.scalars:
            name, kind = symbol.phase_and_kind
            owner = self.problem._phases[name]
            if kind == "duration" and self.graph.records[self.scalars[symbol]][0] == "input":
                # The kernels have a column for the duration already; this keeps it unique.
                return self.graph.sub(self.scalars[owner.tf], self.scalars[owner.t0])
        if symbol in self.scalars:
            return self.scalars[symbol]
        raise self._unknown(symbol, [*variables, *self.scalars], phase)

    def _at_point(self, symbol: Any) -> Node:
        if isinstance(symbol, PhaseValue):
            return self._take(symbol)
        if symbol in self.scalars:
            return self.scalars[symbol]
        raise self._unknown(symbol, list(self.scalars), None)

    def _unknown(self, symbol: Any, visible: list[Any], phase: Phase | None) -> ModelError:
        name = name_of(symbol)
        for other in visible:
            if isinstance(symbol, AppliedUndef) and symbol.func == other.func:
                return ModelError(
                    f"{brief(symbol)} reads {name!r} at another time. A phase has no delays; for "
                    "one number, use phase.initial, phase.final or phase.at."
                )
            if name_of(other) == name and not isinstance(symbol, Rate | sp.Derivative):
                return ModelError(lookalike_message(symbol, other))
        owners = [p for p in self.problem._phases.values() if name in p._states | p._controls]
        if phase is None and symbol == TIME:
            return ModelError(
                "Time varies along a phase, and one number is needed here. Use phase.t0, phase.tf "
                "or phase.duration."
            )
        if phase is None and (owners or name in self.problem._signals):
            return ModelError(
                f"{name!r} varies along a phase, and one number is needed here. Use "
                f"phase.initial({name}), phase.final({name}) or phase.integral({name}); for a "
                "constraint along the phase, use phase.subject_to."
            )
        if phase is not None and owners and phase not in owners:
            return ModelError(
                f"{name!r} belongs to phase {owners[0].name!r}. Declare it in phase "
                f"{phase.name!r} too."
            )
        if isinstance(symbol, PhaseTime):
            return ModelError(f"{name} is not a time of this problem, or is used before its phase.")
        if isinstance(symbol, Rate | sp.Derivative):
            return ModelError(
                f"{name} is not the rate of a state here. Declare what it differentiates with "
                "phase.state, or for a control write phase.rate(control)."
            )
        if isinstance(symbol, AppliedUndef):
            return ModelError(
                f"The function {name!r} is undefined. Write out its formula, make it an "
                "ocgen.table, or declare it as a state or control."
            )
        declared = (other for other in visible if not isinstance(other, Rate | sp.Derivative))
        return ModelError(
            f"The symbol {name!r} is not declared. Declare it as a constant, parameter, state or "
            f"control.{suggestion(name, map(name_of, declared))}"
        )
