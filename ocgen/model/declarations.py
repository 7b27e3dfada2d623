"""Records of what the user declared, checked for form as they are made."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, ValuesView
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ocgen.dates.values import without_durations
from ocgen.errors import ModelError, warn
from ocgen.graph.lowering import Opaque, brief
from ocgen.graph.symbols import as_expression
from ocgen.limits import MAX_POINTS
from ocgen.names import name_of, shape_of

Limits = tuple[Any, Any]  # SymPy expressions; None is an open side

SHORTEST_PART = 1e-9  # of a phase
_ZERO_RATE = "SymPy makes diff(t) of a plain symbol 0: write sp.Derivative(expression, phase.t)."


@dataclass(frozen=True)
class Declared:
    """A state, a control or a parameter."""

    symbol: Any
    label: str  # such as "state 'h' of phase 'climb'"
    bounds: Limits
    initial: Limits
    final: Limits
    guess: tuple[Any, ...] | Callable[[Any], Any]  # floats or expressions, or a function of time
    scale: float | None
    unit: str
    hold: tuple[float, ...] = ()  # the fractions that bound a held control's parts
    steps_of: str | None = None  # the held control whose steps it stands for

    @property
    def name(self) -> str:
        return name_of(self.symbol)


@dataclass(frozen=True)
class Handle:
    """What `subject_to` returns, and `Solution.multiplier` takes."""

    name: str


@dataclass(frozen=True)
class Relation:
    """low <= expression <= high, or, with `minus`, the same of expression - minus."""

    label: str
    expression: Any
    limits: Limits
    minus: Any = None
    handle: int | None = None
    component: int = 0
    penalty: Any = None


def declare(
    symbol: Any,
    label: str,
    *,
    bounds: Any,
    guess: Any,
    scale: Any,
    unit: Any,
    initial: Any = None,
    final: Any = None,
) -> Declared:
    if scale is not None:
        scale = as_number(scale, f"The scale of {label}")
        if scale <= 0:
            raise ModelError(f"The scale of {label} is {scale:g}. Give its typical size, above 0.")
    return Declared(
        symbol,
        label,
        as_limits(bounds, f"the bounds of {label}"),
        as_limits(initial, f"the initial value of {label}"),
        as_limits(final, f"the final value of {label}"),
        _as_guess(guess, f"The guess of {label}"),
        scale,
        "" if unit is None else str(unit),
    )


def as_hold(hold: Any, label: str) -> tuple[float, ...]:
    if hold is None:
        return ()
    if isinstance(hold, Integral) and not isinstance(hold, bool) and 1 <= int(hold) <= MAX_POINTS:
        return tuple((np.arange(int(hold) + 1) / int(hold)).tolist())
    if not is_sequence(hold):
        raise ModelError(
            f"The hold of {label} must be a whole number of parts from 1 to {MAX_POINTS:,}, or the "
            f"fractions from 0 to 1 that bound them, not {hold!r}."
        )
    fractions = np.array([as_number(x, f"Each fraction in the hold of {label}") for x in hold])
    if len(fractions) < 2 or np.abs(fractions[[0, -1]] - [0, 1]).max() > 1e-12:
        raise ModelError(
            f"The hold of {label} must run from 0 to 1, but is {brief(fractions.tolist())}. Give "
            "the bounds of its parts as fractions of the phase, with both ends."
        )
    for at in np.flatnonzero(np.diff(fractions) < SHORTEST_PART)[:1]:
        raise ModelError(
            f"The fractions in the hold of {label} must increase, but {fractions[at + 1]:.10g} "
            f"follows {fractions[at]:.10g}."
        )
    return (0.0, *fractions[1:-1].tolist(), 1.0)


def as_number(value: Any, what: str) -> float:
    value = without_durations(value, what)
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{what} must be a finite number, not {value!r}.")
    return number


def is_sequence(value: Any) -> bool:
    kinds = list | tuple | range | Iterator | ValuesView | sp.Tuple | sp.NDimArray
    return isinstance(value, kinds) or getattr(value, "ndim", 0) > 0


def as_limits(value: Any, what: str) -> Limits:
    if value is None:
        return None, None
    sides = list(value) if is_sequence(value) else [value, value]
    if len(sides) != 2:
        raise ModelError(f"Give {what} as None, one value or (low, high), not {len(sides)} values.")
    if any(isinstance(side, bool | np.bool_) for side in sides):
        raise ModelError(
            f"Give {what} as a number, not {value!r}: a value fixes it, and None leaves it free."
        )
    low, high = (None if side is None else as_expression(side, f"Each of {what}") for side in sides)
    if sp.nan in (low, high) or low is sp.oo or high is -sp.oo:
        raise ModelError(f"No number satisfies {what}, {value}. Use None for an open side.")
    if low is not None and high is not None and low.is_Number and high.is_Number and low > high:
        raise ModelError(
            f"In {what}, low ({float(low):g}) is above high ({float(high):g}). Write (low, high)."
        )
    return None if low is -sp.oo else low, None if high is sp.oo else high


def _as_guess(guess: Any, what: str) -> tuple[Any, ...] | Callable[[Any], Any]:
    if guess is None:
        return ()
    if callable(guess) and (isinstance(guess, sp.Lambda) or not isinstance(guess, sp.Basic)):
        return guess  # type: ignore[no-any-return]
    if sum(length > 1 for length in getattr(guess, "shape", ())) > 1:
        raise ModelError(f"{what} has shape {guess.shape}. Give one row of numbers.")
    entries = list(guess) if isinstance(guess, list | tuple) else flatten(guess)
    if not entries:
        raise ModelError(f"{what} is empty. Give numbers, a function of time, or None.")
    return tuple(
        entry if isinstance(entry, sp.Expr) and not entry.is_number else as_number(entry, what)
        for entry in entries
    )


def as_relations(
    constraint: Any, name: str, handle: int, constants: Container[Any]
) -> list[Relation]:
    """The scalar rows of one `subject_to` call."""
    parts = _parts(list(constraint) if isinstance(constraint, Iterator) else constraint, constants)
    relations = []
    for component, (expression, limits, minus, shown) in enumerate(parts):
        label = f"constraint {name!r}" + (f"[{component}]" if len(parts) > 1 else "")
        label += f" ({shown})"
        expression = as_expression(expression, f"The expression of {label}")
        limits = as_limits(limits, f"the limits of {label}")
        relations.append(Relation(label, expression, limits, minus, handle, component))
    return relations


def _parts(constraint: Any, constants: Container[Any]) -> list[tuple[Any, Limits, Any, str]]:
    if isinstance(constraint, bool | np.bool_):
        raise ModelError(
            f"subject_to got {constraint}: Python compared the two sides itself. "
            "Write an equality as sp.Eq(a, b), not a == b."
        )
    if constraint is sp.true:
        warn(
            "subject_to got a constraint that SymPy has already found true, so nothing is added. "
            "An assumption such as positive=True is not a bound: write (0, x, None) to enforce it. "
            + _ZERO_RATE
        )
        return []
    if constraint is sp.false:
        raise ModelError(
            "subject_to got a constraint that SymPy has already found false. Check the symbols' "
            "assumptions (such as positive=True), and that both sides of an sp.Eq of matrices have "
            "one shape."
        )
    if isinstance(constraint, sp.And):
        return [part for argument in constraint.args for part in _parts(argument, constants)]
    if isinstance(constraint, sp.Rel) and not isinstance(constraint, sp.Ne):
        limits = {"=": (0, 0), "<": (None, 0), ">": (0, None)}[constraint.rel_op[0]]
        return [
            (left, limits, right, f"{brief(left)} {constraint.rel_op} {brief(right)}")
            for left, right in _elements(constraint.lhs, constraint.rhs)
        ]
    if isinstance(constraint, list | tuple):
        # Three ranges in a list are three constraints, not the low, middle and high of one.
        ranges = tuple if isinstance(constraint, list) else ()
        if all(_is_condition(item) or isinstance(item, ranges) for item in constraint):
            return [part for item in constraint for part in _parts(item, constants)]
        if len(constraint) == 3:
            _check_order(*constraint, constants=constants)
            return [
                (middle, (low, high), None, brief(middle))
                for low, middle, high in _elements(*constraint)
            ]
    if isinstance(constraint, sp.Or | sp.Ne):
        raise ModelError(
            f"{brief(constraint)} leaves a choice, which a smooth solver cannot make. Solve once "
            "for each alternative."
        )
    raise ModelError(
        f"{brief(constraint)} is not a constraint. "
        "Write a <= b, a >= b, sp.Eq(a, b) or (low, expression, high)."
    )


def _check_order(first: Any, middle: Any, last: Any, *, constants: Container[Any]) -> None:
    """A range with a limit in the middle, such as (v, 20, 30), would be read as v <= 20 <= 30."""
    if not _is_known(middle, constants):
        return
    is_first, is_last = (not _is_known(side, constants) for side in (first, last))
    if not (is_first or is_last) and _is_known(middle, ()):
        warn(f"The constraint {brief((first, middle, last))} has no variable in it. {_ZERO_RATE}")
    if is_first == is_last:
        return
    other, meant = (last, (middle, first, last)) if is_first else (first, (first, last, middle))
    message = (
        f"The constraint {brief((first, middle, last))} has a limit in the middle, where its "
        f"expression belongs. For a range, write {brief(meant)}."
    )
    # (v, top, None) may be meant as v <= top, and (0, k, v) as k <= v.
    if middle is not None and (other is None or not (is_first or _is_known(middle, ()))):
        warn(message)
    else:
        raise ModelError(message)


def _is_known(side: Any, constants: Container[Any]) -> bool:
    """Whether it is made of numbers and constants alone."""
    pending, seen = [item for item in flatten(side) if isinstance(item, sp.Basic)], set()
    while pending:
        term = pending.pop()
        if id(term) not in seen and not (term.is_symbol and term in constants):
            if term.is_symbol or isinstance(term, Opaque):
                return False
            seen.add(id(term))
            pending += term.args
    return True


def _is_condition(item: Any) -> bool:
    return isinstance(item, bool | np.bool_ | Boolean) and not isinstance(item, sp.Expr)


def flatten(item: Any) -> list[Any]:
    """The entries of a matrix or of nested sequences; a scalar is one entry."""
    if isinstance(item, sp.MatrixExpr) and not isinstance(item, sp.MatrixBase):
        item = item.as_explicit()
    if isinstance(item, sp.MatrixBase):
        return list(item)
    return [entry for part in item for entry in flatten(part)] if is_sequence(item) else [item]


def _elements(*sides: Any) -> list[tuple[Any, ...]]:
    columns = [flatten(side) for side in sides]
    size = max(map(len, columns))
    if any(len(column) not in (1, size) for column in columns):
        sizes = " and ".join(str(len(column)) for column in columns)
        shapes = " and ".join(str(shape_of(side)) for side in sides)
        symbolic = next((c for c in columns if any(hasattr(x, "is_Symbol") for x in c)), [])
        raise ModelError(
            f"The sides of a constraint have {sizes} elements: {brief(symbolic)} is in one with "
            f"the shapes {shapes}. Make them equal."
        )
    return list(zip(*(column * (size // len(column)) for column in columns), strict=True))
