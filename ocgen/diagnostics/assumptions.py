"""A solution, checked against the assumptions of the user's symbols."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Assumption, Description
from ocgen.results.record import Record

# Of the variable's size. A solver may leave a value that belongs at zero on either side of it.
SLACK = 1e-6
# For a variable that is zero throughout, and so has no size of its own: the solver's tolerance.
NOISE = 1e-8


def contradicted_assumption(description: Description, record: Record) -> str | None:
    """A sentence, if a value has a sign that SymPy ruled out when it simplified the equations."""
    for assumption in description.assumptions:
        if assumption.kind == "constant":
            continue  # checked when it was bound
        values, times = _values(assumption, record)
        least, most = assumption.limits
        excess = np.maximum(least - values, values - most)
        if excess.max() > max(SLACK * np.abs(values).max(), NOISE):
            worst, where = excess.argmax(), ""
            if assumption.phase is not None:
                where = (
                    f" at t = {times[worst]:g} in phase {record.phases[assumption.phase].name!r}"
                )
            return (
                f"{assumption.name!r} is {values[worst]:g}{where}, but its symbol is assumed "
                f"{assumption.fact}, and SymPy has simplified the equations on that. An assumption "
                "is not a bound: add one, or create the symbol with real=True alone."
            )
    return None


def _values(assumption: Assumption, record: Record) -> tuple[Floats, Floats]:
    if assumption.phase is None:
        names = [parameter.name for parameter in record.parameters]
        return record.parameter_values[[names.index(assumption.name)]], np.zeros(1)
    phase = record.phases[assumption.phase]
    times = phase.t0 + phase.fractions * (phase.tf - phase.t0)
    if assumption.kind == "time":
        return times, times
    names = [variable.name for variable in phase.states + phase.controls]
    return phase.values[names.index(assumption.name)], times
