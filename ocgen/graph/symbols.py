"""The SymPy objects that a declaration hands out."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from ocgen.dates.values import without_durations
from ocgen.errors import ModelError
from ocgen.graph.lowering import Opaque, brief
from ocgen.graph.total_derivatives import TIME as TIME


class PhaseTime(sp.Symbol):  # type: ignore[misc]
    """`phase.t0`, `phase.tf` or `phase.duration`, named "<phase>.<which>"."""

    @property
    def phase_and_kind(self) -> tuple[str, str]:
        phase, _, kind = self.name.rpartition(".")
        return phase, kind


class Rate(sp.Symbol):  # type: ignore[misc]
    """The time derivative of a state, named "<state>'"."""


class PhaseValue(Opaque):
    """One number taken from a phase: an end value, a sample or an integral.

    It holds all that defines it, so a solution can evaluate one made after the solve.
    """

    @classmethod
    def of(cls, phase: str, kind: str, expression: Any, time: Any = 0) -> Any:
        if isinstance(expression, sp.MatrixBase):
            return expression.applyfunc(lambda entry: cls.of(phase, kind, entry, time))
        if isinstance(expression, np.ndarray) and expression.ndim:
            return np.array([cls.of(phase, kind, entry, time) for entry in expression])
        what = f"The argument of {phase}.{kind}"
        return cls(
            as_expression(time, what), as_expression(expression, what), Str(kind), Str(phase)
        )

    time = property(lambda self: self.args[0])
    expression = property(lambda self: self.args[1])
    kind = property(lambda self: self.args[2].name)
    phase = property(lambda self: self.args[3].name)

    def _sympystr(self, printer: Any) -> str:
        time = f", {printer.doprint(self.time)}" if self.kind == "at" else ""
        return f"{self.phase}.{self.kind}({printer.doprint(self.expression)}{time})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        inner = printer._print(self.expression)
        phase = "".join(c if c.isalnum() else " " for c in self.phase)
        where = {"initial": "t_0", "final": "t_f"}.get(self.kind, printer._print(self.time))
        text = rf"\left.{inner}\right|_{{{where},\,\text{{{phase}}}}}"
        if self.kind == "integral":
            text = rf"\int_{{\text{{{phase}}}}} \left({inner}\right) dt"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def as_expression(value: Any, what: str) -> Any:
    """A scalar SymPy expression. Text is never parsed: that would run it as Python."""
    if not isinstance(value, sp.Basic):
        value = without_durations(value, what)
    if isinstance(value, sp.MatrixExpr) and value.shape == (1, 1):
        value = value.as_explicit()
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        value = value[0]
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, bool | np.bool_ | sp.MatrixBase):
        try:
            expression = sp.sympify(value, strict=True)
        except sp.SympifyError:
            expression = None
        if isinstance(expression, sp.Expr) and not expression.is_Matrix:
            return expression
    shown = repr(value)[:80] if isinstance(value, str) else brief(value)
    raise ModelError(f"{what} must be a number or a scalar SymPy expression, not {shown}.")


def as_symbol(name: Any, role: str) -> Any:
    """The object that a user writes equations with."""
    if isinstance(name, str) and name:
        return sp.Symbol(name, real=True)
    if isinstance(name, sp.Symbol) and name == TIME:
        raise ModelError(f"Symbol('t') is time. Give the {role} another name.")
    if isinstance(name, sp.Symbol | sp.Indexed) and not isinstance(name, PhaseTime | Rate):
        return name
    if role in ("state", "control", "signal") and is_function_of_time(name):
        return name
    if is_function_of_time(name):
        raise ModelError(f"A {role} does not vary with time. Declare {name} as a state or control.")
    raise ModelError(
        f"The name of a {role} must be a non-empty string or a Symbol, not {name!r}. For a "
        "vector, give a name and size=n, or declare its elements one by one."
    )


def is_function_of_time(item: Any) -> bool:
    function = item.expr if isinstance(item, sp.Derivative) else item
    return (
        isinstance(function, AppliedUndef)
        and len(function.args) == 1
        and function.args[0].is_Symbol
    )


def time_of(function: Any) -> Any:
    return (function.expr if isinstance(function, sp.Derivative) else function).args[0]
