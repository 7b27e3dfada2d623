"""The jumps of step signals in a phase whose times are free, as a table for its events to read.

The table has room for a fixed number of jumps: their times, and then for each signal its value
before them and their sizes. So new data needs new code only if it outgrows that room.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description
from ocgen.errors import ModelError
from ocgen.graph.pieces import Pieces
from ocgen.transcription.intervals import Interval

FAR = 1e3  # times the span of the data: where a jump that is not in use lies


def moving_signals(description: Description, phase: int) -> dict[int, Pieces]:
    """By their place among the tables."""
    if description.has_fixed_times(phase):
        return {}
    return {k: s for k, s in description.signals_in(phase).items() if s.interpolation == "step"}


def refuse_jumps_between_slopes(description: Description, phase: int, reach: Interval) -> None:
    """Only a step signal is a sum of jumps that events can move."""
    for signal in description.signals_in(phase).values():
        if signal.before is not None and not description.has_fixed_times(phase):
            for time in jump_times([signal], reach)[:1]:
                raise ModelError(
                    f"Signal {signal.name!r} jumps at the repeated time {time:.10g}, which phase "
                    f"{description.phases[phase].name!r} may meet, and its times are free. "
                    f'Write it as the sum of a "step" signal and a "{signal.interpolation}" one.'
                )


def jump_times(signals: list[Pieces], reach: Interval) -> Floats:
    """Those that lie between the earliest start and the latest end."""
    times = np.unique(np.concatenate([s.jumps for s in signals]))
    return times[(times > reach[0]) & (times < reach[1])]


def jump_table(signals: list[Pieces], reach: Interval, room: int) -> Pieces:
    times = jump_times(signals, reach)[:room]
    last, span = max(s.grid[-1] for s in signals), max(np.ptp(s.grid) for s in signals)
    idle = last + FAR * (span + abs(last) + 1) * (1 + np.arange(room - len(times)))
    rows = [times, idle]
    for signal in signals:
        values = signal.evaluate([0], [np.append(max(reach[0], signal.grid[0]), times)])
        rows += [np.diff(values, prepend=0.0), 0 * idle]
    numbers = np.concatenate(rows)
    return Pieces(
        f"jump of {signals[0].name}", "step", np.arange(len(numbers), dtype=float), numbers
    )


def with_jump_tables(description: Description, reaches: list[Interval]) -> Description:
    """Fills them from the present data of the signals."""
    tables, signals = list(description.tables), list(description.signals.values())
    for own in description.jump_tables:
        chosen = [signals[k] for k in own.signals]
        tables[own.table] = jump_table(chosen, reaches[own.phase], own.room)
    return replace(description, tables=tuple(tables))
