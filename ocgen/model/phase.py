"""A phase: one stretch of time with its own states, controls and equations."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ocgen.errors import ModelError, suggestion, suggests_keywords
from ocgen.graph.lowering import brief
from ocgen.graph.symbols import (
    TIME,
    PhaseTime,
    PhaseValue,
    Rate,
    as_expression,
    is_function_of_time,
    time_of,
)
from ocgen.model.declarations import (
    Declared,
    Handle,
    Relation,
    as_hold,
    as_limits,
    as_number,
    flatten,
)
from ocgen.model.registry import Registry
from ocgen.names import name_of, shape_of, title_of
from ocgen.transcription.mesh import Mesh


class Phase:
    """Made by `Problem.phase`. `t`, `t0`, `tf` and `duration` are symbols for its times."""

    def __init__(
        self, problem: Registry, name: str, times: dict[str, Any], time_guess: Any, mesh: Any
    ) -> None:
        if mesh is not None and not isinstance(mesh, Mesh):
            raise ModelError(f"The mesh of phase {name!r} must be an ocgen.Mesh, not {mesh!r}.")
        guesses = [] if time_guess is None else flatten(time_guess)
        if time_guess is not None and len(guesses) != 2:
            raise ModelError(f"Give the time_guess of phase {name!r} as (t0, tf).")
        self.name = name
        self.t = TIME
        self.t0, self.tf, self.duration = (PhaseTime(f"{name}.{kind}", real=True) for kind in times)
        self._problem = problem
        self._times = {
            kind: as_limits(limits, f"the {kind} of phase {name!r}")
            for kind, limits in times.items()
        }
        self._time_guess = [as_expression(g, f"The time_guess of phase {name!r}") for g in guesses]
        if guesses and all(guess.is_number for guess in self._time_guess):
            t0, tf = (as_number(guess, f"The time_guess of phase {name!r}") for guess in guesses)
            if t0 > tf:
                raise ModelError(
                    f"The time_guess of phase {name!r} ends at {tf:g}, before it starts at {t0:g}. "
                    "Give (t0, tf), not a start and a duration."
                )
        self._mesh: Mesh | None = mesh
        self._states: dict[str, Declared] = {}
        self._controls: dict[str, Declared] = {}
        self._vectors: dict[str, Any] = {}  # the columns of those, by name
        self._rates: dict[str, Any] = {}
        self._control_rates: dict[Any, str] = {}  # those that `rate` has given out, and whose
        self._residuals: list[Any] = []
        self._paths: list[Relation] = []

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("t0", "tf", "duration") and name in vars(self):
            raise ModelError(
                f"{self.name}.{name} is a symbol and cannot be set. Pass {name}= to problem.phase, "
                "or constrain it with problem.subject_to."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Phase {self.name!r}: {len(self._states)} states, {len(self._controls)} controls>"

    @property
    def _clocks(self) -> list[Any]:
        """The symbols that mean time here: `t`, and the arguments of functions of time."""
        symbols = [variable.symbol for variable in (self._states | self._controls).values()]
        symbols += [symbol for symbol, _ in self._problem._signals.values()]
        return list(dict.fromkeys([TIME, *map(time_of, filter(is_function_of_time, symbols))]))

    @suggests_keywords
    def state(
        self,
        name: Any,
        *,
        size: int | None = None,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        unit: str | Sequence[str] | None = None,
    ) -> Any:
        """Declare a variable that follows a differential equation, and return its symbol."""
        return self._declare(
            "state", name, size, initial=initial, final=final, bounds=bounds, guess=guess,
            scale=scale, unit=unit,
        )  # fmt: skip

    @suggests_keywords
    def control(
        self,
        name: Any,
        *,
        size: int | None = None,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        unit: str | Sequence[str] | None = None,
        hold: Any = None,
    ) -> Any:
        """Declare a control or an algebraic variable, and return its symbol.

        With `hold`, it is constant on each of so many equal parts, or between those fractions.
        """
        return self._declare(
            "control", name, size, hold, initial=initial, final=final, bounds=bounds,
            guess=guess, scale=scale, unit=unit,
        )  # fmt: skip

    def _declare(self, role: str, name: Any, size: Any, hold: Any = None, **details: Any) -> Any:
        result, elements = self._problem._variables(role, name, size, [self], details)
        variables = self._states if role == "state" else self._controls
        parts = as_hold(hold, f"{role} {name_of(name)!r} of phase {self.name!r}")
        variables.update((element.name, replace(element, hold=parts)) for element in elements)
        if size is not None:
            self._vectors[name_of(name)] = result
        return result

    def _spread(self, item: Any) -> Any:
        """The vector that a name stands for. Anything else stays as it is."""
        return self._vectors.get(item, item) if isinstance(item, str) else item

    def _find_state(self, key: Any) -> Declared:
        name = name_of(key)
        if name in self._controls:
            raise ModelError(
                f"{name!r} is a control of phase {self.name!r}, and only states have equations. "
                "Declare it with phase.state."
            )
        if name not in self._states:
            raise ModelError(
                f"{name!r} is not a state of phase {self.name!r}.{suggestion(name, self._states)}"
            )
        state = self._states[name]
        if not isinstance(key, str) and key != state.symbol:
            raise ModelError(lookalike_message(key, state.symbol))
        return state

    def dynamics(self, rates: Mapping[Any, Any]) -> None:
        """Give states their rates: `{state: expression}`. May be called again for more states."""
        if not isinstance(rates, Mapping):
            raise ModelError(
                "dynamics takes a dict, {state: rate, ...}. For expressions equal to zero, use "
                "implicit_dynamics."
            )
        added: dict[str, Any] = {}
        for key, value in rates.items():
            keys, values = flatten([self._spread(item) for item in flatten(key)]), flatten(value)
            is_oblong = sum(length > 1 for length in shape_of(value)) > 1
            if len(keys) != len(values) or (is_oblong and shape_of(key) == (len(keys), 1)):
                raise ModelError(
                    f"{title_of(keys)} has {len(keys)} element(s), but its rate has {len(values)}: "
                    f"their shapes are ({len(keys)},) and {shape_of(value)}. Give a rate for each."
                )
            for item, rate in zip(keys, values, strict=True):
                if isinstance(item, sp.Derivative):
                    self._check_is_rate(item)
                if isinstance(item, Rate | sp.Derivative) and name_of(item) not in self._states:
                    item = name_of(item)[:-1]
                state = self._find_state(item)
                if state.name in self._rates or state.name in added:
                    raise ModelError(f"The {state.label} has two equations. Keep one.")
                added[state.name] = as_expression(rate, f"The rate of {state.label}")
        self._rates.update(added)
        self._problem._changed()

    def _check_is_rate(self, key: Any) -> None:
        if not set(key.variables) <= set(self._clocks):
            raise ModelError(f"{brief(key)} is not a derivative by time. Use phase.t as the time.")
        if not hasattr(key.expr, "name"):
            raise ModelError(
                f"A key of dynamics is one state, not {brief(key)}. Give that equation to "
                "implicit_dynamics, as sp.Eq(derivative, rate)."
            )

    def implicit_dynamics(self, residuals: Any) -> None:
        """Add expressions that equal zero, in `rate(state)` or `state.diff(t)`."""
        what, added = f"Each residual of phase {self.name!r}", []
        for entry in flatten(residuals):
            if isinstance(entry, bool):
                raise ModelError(
                    f"implicit_dynamics got {entry}: Python compared the two sides itself. Write "
                    "a - b or sp.Eq(a, b), not a == b."
                )
            differences = flatten(entry.lhs - entry.rhs) if isinstance(entry, sp.Eq) else [entry]
            added += [as_expression(difference, what) for difference in differences]
        self._residuals += added
        self._problem._changed()

    def rate(self, state: Any) -> Any:
        """The time derivative of a state or a control, or of a matrix of them.

        That of a held control is its step from the part before, over that part's length.
        """
        state = self._spread(state)
        if isinstance(state, sp.MatrixBase):
            return state.applyfunc(self.rate)
        if isinstance(state, list | tuple):
            return [self.rate(entry) for entry in state]
        control = self._controls.get(name_of(state))
        if control is None:
            return rate_of(self._find_state(state).symbol)
        if not isinstance(state, str) and state != control.symbol:
            raise ModelError(lookalike_message(state, control.symbol))
        self._control_rates[rate_of(control.symbol)] = control.name
        return rate_of(control.symbol)

    def _take(self, kind: str, expression: Any, time: Any = 0) -> Any:
        expression = self._spread(expression)
        if isinstance(expression, list | tuple):
            return [self._take(kind, entry, time) for entry in expression]
        if isinstance(expression, str):
            variables = ChainMap(self._states, self._controls)
            if expression not in variables:
                raise ModelError(
                    f"Phase {self.name!r} has no state or control {expression!r}."
                    + suggestion(expression, variables)
                )
            expression = variables[expression].symbol
        return PhaseValue.of(self.name, kind, expression, time)

    def initial(self, expr: Any) -> Any:
        """An expression of states, controls and time, at the start of the phase."""
        return self._take("initial", expr)

    def final(self, expr: Any) -> Any:
        """An expression of states, controls and time, at the end of the phase."""
        return self._take("final", expr)

    @suggests_keywords
    def at(self, expr: Any, time: Any) -> Any:
        """An expression of states at a fixed time. Several times give a list."""
        time = self._problem._in_seconds(time, f"the time of {self.name}.at")
        if np.ndim(time) > 0:
            return [self._take("at", expr, instant) for instant in time]
        return self._take("at", expr, time)

    def integral(self, expr: Any) -> Any:
        """The integral of an expression over the phase."""
        return self._take("integral", expr)

    @suggests_keywords
    def subject_to(
        self, constraint: Any, *, name: str | None = None, penalty: Any = None
    ) -> Handle:
        """Add a constraint that holds all along the phase. A `penalty` makes it soft."""
        return self._problem._constrain(self._paths, constraint, name, penalty)


def rate_of(symbol: Any) -> Any:
    if is_function_of_time(symbol):
        return symbol.diff(time_of(symbol))
    return Rate(symbol.name + "'", real=True)


def lookalike_message(used: Any, declared: Any) -> str:
    return (
        f"{sp.srepr(used)} is not the declared {sp.srepr(declared)}: SymPy keeps apart symbols of "
        "one name whose assumptions or kinds differ. Use the object that the declaration "
        "returned, or declare your own Symbol in place of the string."
    )
