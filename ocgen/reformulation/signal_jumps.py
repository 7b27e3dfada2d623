"""Writes a step signal as a sum of jumps, where free times move those through the phase."""

from __future__ import annotations

from dataclasses import replace

from ocgen.description import Description, JumpTable
from ocgen.errors import ModelError
from ocgen.graph.nodes import ZERO, Node
from ocgen.transcription.binding import Binding
from ocgen.transcription.moving_jumps import jump_table, jump_times, moving_signals

ROOMS = 4, 8, 16, 32, 64, 100  # each jump adds a control and a row at every point


def room_for_jumps(binding: Binding) -> int:
    """0 if no phase has any."""
    description, most = binding.description, 0
    for index, phase in enumerate(description.phases if description.signals else ()):
        if signals := list(moving_signals(description, index).values()):
            count = len(jump_times(signals, binding.reach(index)))
            if count > ROOMS[-1]:
                raise ModelError(
                    f"Signal {signals[0].name!r} has {count:,} jumps that phase {phase.name!r} may "
                    f"meet, and with free times the limit is {ROOMS[-1]}. Fix or bound the phase's "
                    't0 and tf, or use interpolation="linear".'
                )
            most = max(most, count, 1)
    return most and min(room for room in ROOMS if room >= most)


def with_signal_jumps(description: Description, binding: Binding, room: int) -> Description:
    """Nodes are added to the description's graph."""
    graph, phases = description.graph, list(description.phases)
    tables, added = list(description.tables), list[JumpTable]()

    def entry(place: int) -> Node:
        return graph.lookup(len(tables), [0], [graph.number(place)])

    elapsed = graph.mul(graph.input("fraction"), graph.input("length"))
    time = graph.add(graph.input("start"), elapsed)
    for index, phase in enumerate(description.phases):
        if not (signals := moving_signals(description, index)):
            continue
        passed, sums = [graph.apply("at_most", entry(k), time) for k in range(room)], {}
        for row, signal in enumerate(signals):
            first = room + row * (room + 1)
            jumps = (graph.select(c, entry(first + 1 + k), ZERO) for k, c in enumerate(passed))
            sums[graph.lookup(signal, [0], [time])] = graph.sum([entry(first), *jumps])
        phases[index] = phase.with_expressions(graph.substitute(phase.expressions, sums))
        added.append(JumpTable(index, len(tables), room, tuple(signals), tuple(passed)))
        tables.append(jump_table(list(signals.values()), binding.reach(index), room))
    return replace(description, phases=(*phases,), tables=(*tables,), jump_tables=(*added,))
