"""The problem that a user declares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from ocgen.compiled import CompiledProblem
from ocgen.errors import ModelError, check_keywords, suggestion, suggests_keywords
from ocgen.graph.lowering import brief
from ocgen.graph.symbols import TIME, as_expression, as_symbol
from ocgen.model.declarations import (
    Handle,
    as_number,
    flatten,
)
from ocgen.model.formulate import formulate
from ocgen.model.outline import Outline
from ocgen.model.phase import Phase
from ocgen.model.vectors import array_symbols
from ocgen.names import name_of, shape_of
from ocgen.reformulation.forms import Form, program_in
from ocgen.reformulation.signal_jumps import room_for_jumps
from ocgen.runtime.program import Program
from ocgen.transcription.binding import bind
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.origins import counted_from, warn_if_apart
from ocgen.transcription.overrides import as_array
from ocgen.transcription.signals import INTERPOLATIONS, signal_data

if TYPE_CHECKING:
    from ocgen.control.controller import Controller
    from ocgen.results.solution import Solution, Solutions
    from ocgen.solve.nlp import NLP


class Problem(Outline):
    """An optimal control problem: phases, constants, parameters, constraints, an objective."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._compiled: CompiledProblem | None = None

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: phases {list(self._phases)}>"

    def _repr_latex_(self) -> str:
        from ocgen.model.typeset import typeset

        return typeset(self)

    def _changed(self) -> None:
        self._compiled = None

    @suggests_keywords
    def constant(self, name: Any, value: Any) -> Any:
        """Declare a known number or array that can change between solves with no compiler run."""
        symbol = as_symbol(name, "constant")
        self._claim(symbol.name, self._phases.values())
        if isinstance(value, sp.Expr | sp.MatrixBase) and value.free_symbols:
            raise ModelError(
                f"Constant {symbol.name!r} must be a number. Use the expression {brief(value)} "
                "itself in the model, and it will follow the constants in it."
            )
        result, pairs = symbol, [(symbol, value)]
        if shape_of(value):
            array = as_array(value, f"Constant {symbol.name!r}")
            result = array_symbols(symbol, "constant", array.shape)
            pairs = list(zip(result, array.ravel().tolist(), strict=True))
        added = {own.name: (own, as_number(x, f"Constant {own.name!r}")) for own, x in pairs}
        for own in added:
            self._claim(own, self._phases.values())
        self._constants |= added
        self._constant_symbols.update(own for own, _ in pairs)
        if result is not symbol:
            self._arrays[symbol.name] = result
        return result

    @suggests_keywords
    def signal(self, name: Any, times: Any, values: Any, *, interpolation: str = "linear") -> Any:
        """Declare a known function of time, whose data each solve can replace."""
        symbol = result = as_symbol(name, "signal")
        title = name_of(symbol)
        self._claim(title, self._phases.values())
        if interpolation not in INTERPOLATIONS:
            raise ModelError(
                f"Signal {title!r} has no interpolation {interpolation!r}."
                + suggestion(str(interpolation), INTERPOLATIONS)
            )
        data = signal_data(title, times, values)
        if data.values.ndim > 1:
            result = array_symbols(symbol, "signal", data.values.shape[1:])
        added, origin = {}, self._origin or data.times.start
        for column, own in enumerate(flatten(result)):
            self._claim(name_of(own), self._phases.values())
            signal = counted_from(origin, data.signal(name_of(own), interpolation, column))
            added[name_of(own)] = own, signal
        if signal.origin:
            warn_if_apart(signal, [own for _, own in self._signals.values() if own.origin])
        self._signals, self._origin = self._signals | added, origin
        if result is not symbol:
            self._arrays[title] = result
        return result

    @suggests_keywords
    def parameter(
        self,
        name: Any,
        *,
        size: int | None = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        unit: str | Sequence[str] | None = None,
    ) -> Any:
        """Declare an unknown that does not vary with time."""
        details = {"bounds": bounds, "guess": guess, "scale": scale, "unit": unit}
        result, elements = self._variables(
            "parameter", name, size, [*self._phases.values()], details
        )
        for element in elements:
            if callable(element.guess) or len(element.guess) > 1:
                raise ModelError(
                    f"The guess of {element.label} must be one number: it does not vary in time."
                )
        self._parameters |= {element.name: element for element in elements}
        if size is not None:
            self._arrays[name_of(name)] = result
        return result

    @suggests_keywords
    def phase(
        self,
        name: str,
        *,
        t0: Any = None,
        tf: Any = None,
        duration: Any = None,
        time_guess: Any = None,
        mesh: Mesh | None = None,
    ) -> Phase:
        """Add a phase. Each time is None (free), a value (fixed) or (low, high)."""
        if not isinstance(name, str) or not name:
            raise ModelError(f"A phase's name must be a non-empty string, not {name!r}.")
        if name in self._phases:
            raise ModelError(f"There is already a phase {name!r}. Choose another name.")
        t0, tf, time_guess = (
            self._in_seconds(time, f"the {kind} of phase {name!r}")
            for kind, time in (("t0", t0), ("tf", tf), ("time_guess", time_guess))
        )
        times = {"t0": t0, "tf": tf, "duration": duration}
        self._phases[name] = Phase(self, name, times, time_guess, mesh)
        self._changed()
        return self._phases[name]

    @suggests_keywords
    def subject_to(
        self, constraint: Any, *, name: str | None = None, penalty: Any = None
    ) -> Handle:
        """Constrain end values, times, integrals and parameters. A `penalty` makes that soft."""
        return self._constrain(self._relations, constraint, name, penalty)

    @suggests_keywords
    def link(self, first: Phase | str, second: Phase | str, *, skip: Any = ()) -> None:
        """Start `second` when and where `first` ends, but for the states (or time) in `skip`."""
        before, after = self._find_phase(first), self._find_phase(second)
        known = before._states | after._states
        skipped = set()
        items = flatten(list(skip) if isinstance(skip, set | frozenset) else skip)
        for item in flatten([before._spread(after._spread(item)) for item in items]):
            name = name_of(item)
            if item == TIME or (name == "t" and name not in known):
                skipped.add(TIME)
            elif name in known:
                skipped.add(name)
            else:
                raise ModelError(
                    f"skip names {name!r}, which is a state of neither {before.name!r} nor "
                    f"{after.name!r}.{suggestion(name, known)}"
                )
        if before is after and TIME not in skipped:
            raise ModelError(
                f"Phase {before.name!r} cannot start at the time it ends. For periodic states, "
                "pass skip=[phase.t]."
            )
        self._links.append((before, after, frozenset(skipped)))
        self._changed()

    def minimize(self, expr: Any) -> None:
        """Set the objective, in place of any earlier one."""
        self._objective = 1, as_expression(expr, "The objective")
        self._changed()

    def maximize(self, expr: Any) -> None:
        """Set the objective, in place of any earlier one."""
        self._objective = -1, as_expression(expr, "The objective")
        self._changed()

    def compile(self) -> CompiledProblem:
        """Check the declaration and build it, or fetch it from the cache."""
        if self._compiled is None:
            program = Program.build(formulate(self))
            program_in(program, Form(room=room_for_jumps(bind(program.description))))
            self._compiled = CompiledProblem._of(program)
        return self._compiled

    def nlp(self, **arguments: Any) -> NLP:
        """Shorthand for `compile().nlp(...)`."""
        check_keywords(CompiledProblem.nlp, arguments)
        return self.compile().nlp(**arguments)

    def solve(self, **arguments: Any) -> Solution:
        """Shorthand for `compile().solve(...)`."""
        check_keywords(CompiledProblem.solve, arguments)
        return self.compile().solve(**arguments)

    def sweep(self, cases: Iterable[Mapping[Any, Any]], **arguments: Any) -> Solutions:
        """Shorthand for `compile().sweep(...)`."""
        return self.compile().sweep(cases, **arguments)

    def controller(self, **arguments: Any) -> Controller:
        """Shorthand for `compile().controller(...)`."""
        check_keywords(CompiledProblem.controller, arguments)
        return self.compile().controller(**arguments)
