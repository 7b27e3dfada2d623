"""A guess given to a solve as a mapping or a table, put in place of the declared one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.dates.calendar import Place
from ocgen.description import Description, Guess
from ocgen.errors import ModelError, suggestion
from ocgen.names import name_of
from ocgen.results.spreadsheet import unused
from ocgen.results.spreadsheet_reading import Sheet
from ocgen.solve.guess_table import Rows, as_numbers, by_element
from ocgen.transcription.binding import Binding
from ocgen.transcription.guess_samples import SAMPLES, check_guess, is_function, sample_function

Places = dict[str, dict[int, int]]  # a variable's name -> phase -> its number there


@dataclass(frozen=True)
class _Sampled:
    """Stands for a function of time where that could not be pickled."""

    by_phase: dict[int, Guess]


def is_mapping(guess: Any) -> bool:
    return isinstance(guess, Mapping) or (hasattr(guess, "columns") and hasattr(guess, "index"))


def guess_keys(description: Description) -> tuple[str, str, list[str]]:
    """The key of the times, that of the phases, and the names that can be guessed."""
    variables = _places(description)
    return unused("t", variables), unused("phase", variables), [*variables, *_unknowns(description)]


def with_mapping(declared: Binding, guess: Any) -> Binding:
    description = declared.description
    places, unknowns = _places(description), _unknowns(description)
    time_key, phase_key, _ = guess_keys(description)
    entries = _entries(description, guess)
    phases = [phase.name for phase in description.phases]
    place: Place = guess.place if isinstance(guess, Sheet) else "at index {}".format
    rows = Rows.of(entries.pop(time_key, None), entries.pop(phase_key, None), phases, place)
    numbers = {
        unknowns[name]: _one_number(name, value, declared, rows)
        for name, value in entries.items()
        if name not in places
    }
    for index, value in numbers.items():
        name = repr(description.unknowns[index].name)
        check_guess(name, np.array([value]), declared.low[index], declared.high[index])
    for phase, span in rows.spans(declared).items():
        ends = description.phases[phase].t0, description.phases[phase].tf
        for free, time in zip(map(description.unknown_index, ends), span, strict=True):
            if free is not None:
                numbers.setdefault(free, float(time))
    timed = declared.with_guesses(numbers, {})
    variables = {}
    for name in filter(places.__contains__, entries):
        for phase, own in _by_phase(name, entries[name], places[name], timed, rows).items():
            number, bound = places[name][phase], timed.phases[phase]
            label = f"{name!r} in phase {phases[phase]!r}"
            check_guess(label, _values_within(own), bound.low[number], bound.high[number])
            variables[phase, number] = own
    return declared.with_guesses(numbers, variables)


def without_functions(declared: Binding, guess: Any) -> Any:
    """The same guess for other processes: its functions sampled, and no pandas or SymPy keys."""
    if isinstance(guess, Sheet):
        return guess
    entries, places = _entries(declared.description, guess), _places(declared.description)
    functions = [name for name, value in entries.items() if name in places and is_function(value)]
    if functions:
        phases = with_mapping(declared, entries).description.phases
        for name in functions:
            own = {p: phases[p].variables[number].guess for p, number in places[name].items()}
            entries[name] = _Sampled(own)
    return entries


def _places(description: Description) -> Places:
    places: Places = {}
    for index, phase in enumerate(description.phases):
        for number, variable in enumerate(phase.variables):
            if variable.is_input:
                places.setdefault(variable.name, {})[index] = number
    return places


def _unknowns(description: Description) -> dict[str, int]:
    kinds = "parameter", "t0", "tf", "duration"
    return {u.name: index for index, u in enumerate(description.unknowns) if u.kind in kinds}


def _entries(description: Description, guess: Any) -> dict[str, Any]:
    time_key, phase_key, names = guess_keys(description)
    items = list(guess.items())
    if not isinstance(guess, Mapping):
        items = [(key, column.to_numpy()) for key, column in items]
        levels = {time_key, phase_key}.intersection(guess.index.names).difference(guess.columns)
        items += [(level, guess.index.get_level_values(level).to_numpy()) for level in levels]
    entries: dict[str, Any] = {}
    for key, value in by_element(items, {*names, time_key, phase_key}, time_key):
        name = name_of(key) if hasattr(key, "name") or hasattr(key, "free_symbols") else str(key)
        if name not in (time_key, phase_key, *names):
            is_constant = any(constant.name == name for constant in description.constants)
            hint = " Give a constant in constants=." if is_constant else ""
            raise ModelError(
                f"The guess names {name!r}, which is no state, control, parameter or free time."
                f"{hint or suggestion(name, [*names, time_key])}"
            )
        if name in entries:
            raise ModelError(f"The guess names {name!r} twice. Keep one.")
        entries[name] = value
    return {name: value for name, value in entries.items() if value is not None}


def _one_number(name: str, value: Any, binding: Binding, rows: Rows) -> float:
    """A table has it as a column, which repeats it or leaves the other cells blank."""
    values = np.atleast_1d(np.nan if is_function(value) else _numbers(name, value, binding))
    given = values[~np.isnan(values)]
    if is_function(value) or len(np.unique(given)) > 1:
        raise ModelError(f"The guess of {name!r} must be one number: it does not vary in time.")
    if len(values) > 1:
        rows.check_finite(repr(name), values, excused=len(given) > 0)
    return float(given[0] if len(given) else np.nan)


def _by_phase(
    name: str, value: Any, phases: Mapping[int, int], binding: Binding, rows: Rows
) -> dict[int, Guess]:
    if isinstance(value, _Sampled):
        return value.by_phase
    if is_function(value) or _is_expression(value):
        return {phase: _sampled(name, value, binding, phase) for phase in phases}
    values = _numbers(name, value, binding)
    if not values.ndim or (rows.times is None and rows.owners is None):
        if values.ndim:
            rows.check_finite(repr(name), values)
        return dict.fromkeys(phases, Guess(numbers=tuple(np.atleast_1d(values).tolist())))
    rows.check_length(name, values)
    elsewhere = np.asarray(np.delete(rows.by_phase(binding), list(phases), axis=0).any(axis=0))
    rows.check_finite(repr(name), values, excused=elsewhere)
    found = {phase: own for phase in phases if (own := rows.guess(values, binding, phase))}
    if not found and not elsewhere.any() and rows.times is not None:
        bound = binding.phases[next(iter(phases))]
        raise ModelError(
            f"The guess of {name!r} has times from {rows.times.min():g} to {rows.times.max():g}, "
            f"but its phase runs from {bound.t0:g} to {bound.tf:g}. Change 't'."
        )
    return found


def _values_within(guess: Guess) -> Floats:
    if not guess.fractions:
        return np.array(guess.numbers)
    return np.asarray(np.interp(np.clip(guess.fractions, 0, 1), guess.fractions, guess.numbers))


def _sampled(name: str, value: Any, binding: Binding, phase: int) -> Guess:
    times = np.linspace(binding.phases[phase].t0, binding.phases[phase].tf, SAMPLES)
    if is_function(value):
        samples = sample_function(value, times, repr(name))
    else:
        samples = _evaluate(name, value, binding, times) + np.zeros(SAMPLES)
    return Guess(numbers=tuple(samples.tolist()), smooth=True)


def _numbers(name: str, value: Any, binding: Binding) -> Floats:
    if _is_expression(value):
        value = _evaluate(name, value, binding)
    elif isinstance(value, list | tuple) or getattr(value, "is_Matrix", False):
        value = [_evaluate(name, x, binding) if _is_expression(x) else x for x in value]
    return as_numbers(value, f"The guess of {name!r}")


def _is_expression(value: Any) -> bool:
    is_sympy = hasattr(value, "free_symbols") and not getattr(value, "is_Matrix", False)
    return is_sympy and not is_function(value)


def _evaluate(name: str, expression: Any, binding: Binding, times: Floats | None = None) -> Any:
    from ocgen.results.expressions import evaluate_expression

    description = binding.description
    known = dict(zip((c.name for c in description.constants), binding.constants, strict=True))
    known |= {own: binding.guess[index] for own, index in _unknowns(description).items()}
    for phase, bound in zip(description.phases, binding.phases, strict=True):
        ends = {"t0": bound.t0, "tf": bound.tf, "duration": bound.tf - bound.t0}
        known |= {f"{phase.name}.{kind}": time for kind, time in ends.items()}

    def named(symbol: Any) -> Any:
        value = times if symbol is None else known.get(symbol)
        if value is None:
            raise ModelError(
                f"The guess of {name!r} cannot depend on {str(symbol or 't')!r}. Use constants, "
                "and in a single expression for a state or a control, time."
            )
        return value

    with np.errstate(all="ignore"):
        return evaluate_expression(
            expression, named, lambda: named(None), named, known.__contains__
        )
