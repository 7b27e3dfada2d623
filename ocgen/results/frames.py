"""Solutions and sweeps as pandas tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ocgen.dates.values import seconds_of
from ocgen.errors import ModelError, optional_module
from ocgen.results.record import PhaseRecord, Record
from ocgen.results.sampling import declared_variables
from ocgen.results.spreadsheet import unused
from ocgen.results.timeline import Timeline

OUTCOMES = "success", "status", "objective"


def trajectory_frame(record: Record, phases: Sequence[PhaseRecord], times: Any) -> Any:
    pandas = optional_module("pandas", "to_pandas")
    timeline, variables = Timeline(record, phases), declared_variables(phases)
    index = times
    if times is not None:
        if np.ndim(times) > 1:
            raise ModelError(f"The times have shape {np.shape(times)}. Give one row of them.")
        index = times if np.ndim(times) else [times]
        times = seconds_of(index, record.origin, "The list of times")
    columns = {name: timeline.evaluate(name, times) for name in variables}
    if len(phases) > 1:
        owners = timeline.read(lambda at: 0 * at.fractions + phases.index(at.phase), times)
        names = [None if np.isnan(k) else phases[int(k)].name for k in owners]
        columns[unused("phase", variables)] = names
    if times is index:  # dates and durations label their own rows
        index = timeline.times() if times is None else np.asarray(times, dtype=float)
    return pandas.DataFrame(columns, pandas.Index(index, name=unused("t", variables)))


def sweep_frame(records: Sequence[Record]) -> Any:
    pandas = optional_module("pandas", "to_pandas")
    rows = []
    for record in records:
        levels = {name: s.values[0] for name, s in record.signals.items() if len(s.values) == 1}
        names = (parameter.name for parameter in record.parameters)
        parameters = dict(zip(names, record.parameter_values, strict=True))
        given = record.constants | levels
        outcome = bool(record.success), str(record.status), float(record.objective)
        keys = (unused(key, {*given, *parameters}) for key in OUTCOMES)
        rows.append(given | dict(zip(keys, outcome, strict=True)) | parameters)
    return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=list(OUTCOMES))
