"""What the user's symbols promise SymPy, which has simplified the equations on their word."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ocgen.description import Assumption
from ocgen.errors import ModelError, warn
from ocgen.model.outline import Outline
from ocgen.names import name_of

# In each, the first that holds implies those of the others that do.
_SIGNS = ("zero", "positive", "negative", "nonnegative", "nonpositive", "nonzero")
_WHOLENESS = ("even", "odd", "integer", "noninteger")


def declared_assumptions(problem: Outline) -> tuple[Assumption, ...]:
    found = []
    for name, (symbol, _) in problem._constants.items():
        found += [Assumption("constant", name, None, fact) for fact in _facts(symbol)]
    for name, parameter in problem._parameters.items():
        facts = _facts_of_unknown(parameter.symbol, parameter.label)
        found += [Assumption("parameter", name, None, fact) for fact in facts]
    for index, phase in enumerate(problem._phases.values()):
        for variable in (phase._states | phase._controls).values():
            facts = _facts_of_unknown(variable.symbol, variable.label)
            found += [Assumption("variable", variable.name, index, fact) for fact in facts]
        for clock in phase._clocks:
            facts = _facts_of_unknown(clock, f"time {clock.name!r} of phase {phase.name!r}")
            found += [Assumption("time", clock.name, index, fact) for fact in facts]
    return tuple(found)


def _facts(symbol: Any) -> Iterator[str]:
    if symbol.is_real is False and symbol.is_commutative:
        raise ModelError(
            f"The assumptions of {name_of(symbol)!r} say that it is no real number, and all values "
            "in a model are. Create the symbol with real=True."
        )
    holding = (
        [f for f in _SIGNS if getattr(symbol, f"is_{f}" if f == "zero" else f"is_extended_{f}")],
        [f for f in _WHOLENESS if getattr(symbol, f"is_{f}") and not symbol.is_zero],
    )
    return (facts[0] for facts in holding if facts)


def _facts_of_unknown(symbol: Any, label: str) -> list[str]:
    facts = list(_facts(symbol))
    if symbol.is_integer and not symbol.is_zero:
        warn(
            f"The {label} is declared an integer, but ocgen has no integer variables: it solves "
            "the relaxation, in which any real value is allowed. Create the symbol with real=True, "
            "since SymPy simplifies terms such as floor(n) and sin(pi*n) for an integer."
        )
    return [fact for fact in facts if fact in _SIGNS]
