"""Derivatives by time, by the chain rule.

To SymPy a plain symbol does not depend on time, so it would make Derivative(2*x, t) zero.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

TIME = sp.Symbol("t")  # equal to the time of sympy.physics.mechanics.dynamicsymbols


@dataclass(frozen=True)
class Timing:
    """What time is called where an expression stands, and which symbols do not vary with it."""

    clocks: Collection[Any] = (TIME,)
    is_steady: Callable[[Any], bool] = lambda symbol: False

    def is_lookalike(self, symbol: Any) -> bool:
        names = (clock.name for clock in self.clocks)
        return symbol.is_Symbol and symbol not in self.clocks and symbol.name in names

    def work_out(self, term: Any) -> Any:
        """`term.doit()`, with every symbol that varies standing as a function of time.

        The term comes back as it is if it cannot be worked out.
        """
        clocks = set(self.clocks)
        if all(clocks.isdisjoint(part.variables) for part in term.atoms(sp.Derivative)):
            return term.doit()
        if term.has(sp.re, sp.im):
            return term  # SymPy leaves these in the slope of Abs(x), with a 0/0 at x = 0
        varying = {s for s in term.free_symbols - clocks if not self.is_steady(s)}
        varying -= {item.base.label for item in term.atoms(sp.Indexed)}
        varying |= {f for f in term.atoms(AppliedUndef) if len(f.args) == 1 and f.args[0] in clocks}
        time = sp.Dummy("t", real=True)
        stand_ins = {
            item: sp.Function(f"varying {number}", real=True)(time)
            for number, item in enumerate(sorted(varying, key=sp.default_sort_key))
        }
        done = term.xreplace(stand_ins | dict.fromkeys(clocks, time)).doit()
        originals = {stand_in: item for item, stand_in in stand_ins.items()}
        functions = {stand_in.func for stand_in in originals}
        if any(f.func in functions and f not in originals for f in done.atoms(AppliedUndef)):
            return term  # it reads a variable at another time
        rates = {}
        for rate in done.atoms(sp.Derivative):
            if rate.expr in originals and set(rate.variables) == {time}:
                item = originals[rate.expr]
                clock = item.args[0] if isinstance(item, AppliedUndef) else TIME
                rates[rate] = sp.Derivative(item, (clock, rate.derivative_count))
        return done.xreplace(rates | originals | {time: TIME})
