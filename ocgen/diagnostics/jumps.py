"""Tells where a model's value jumps as an unknown changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.nodes import Node
from ocgen.graph.printing import formula
from ocgen.reformulation.samples import find_jumps, inputs_of, jumps_along
from ocgen.runtime.hidden import along
from ocgen.transcription.binding import Binding
from ocgen.transcription.block import Block
from ocgen.transcription.layout import Layout
from ocgen.transcription.moving_jumps import jump_times, moving_signals

_REMEDY = "End a phase at the switch, or smooth it, for instance with tanh."


def describe_jumps(binding: Binding) -> Iterator[str]:
    """A warning for each equation that has a jump."""
    description = binding.description
    for index, phase in enumerate(description.phases):
        rates = zip(phase.states, phase.rates, strict=True)
        labels = {rate: f"the rate of {state.name!r}" for state, rate in rates}
        labels |= {path.node: path.label for path in phase.paths}
        integrands = [phase.running_cost, *(integral.integrand for integral in phase.integrals)]
        labels |= dict.fromkeys(integrands, "an integrand")
        for node, cause in _causes(binding, index, list(labels)):
            yield (
                f"In phase {phase.name!r}, {labels[node]} jumps as {cause} changes. A solve with "
                f"refinement makes that an event, but on a fixed mesh no solver sees it. {_REMEDY}"
            )
    labels = {row.node: row.label for row in description.constraints if row.stands_in is None}
    labels[description.objective] = "the objective"
    for node, cause in _causes(binding, None, list(labels)):
        yield (
            f"{labels[node][0].upper()}{labels[node][1:]} jumps as {cause} changes, which a solver "
            "cannot see from derivatives. Solve once for each side."
        )


def _causes(binding: Binding, phase: int | None, roots: list[Node]) -> Iterator[tuple[Node, str]]:
    inputs = inputs_of(binding, phase)
    for root, switches in find_jumps(binding, phase, roots).items():
        causes = (inputs[key] for key in binding.description.graph.inputs(switches))
        yield root, " or ".join(dict.fromkeys(cause.name for cause in causes if cause.is_unknown))


def crossed_jump(layout: Layout, x: Floats, has_events: bool) -> str | None:
    """A sentence, if the trajectory crosses a jump that is no event."""
    description = layout.description
    remedy = "Write it as a Piecewise." if has_events else "Solve with refine=True."
    jumps = [
        phase.unseen_jumps if has_events else jumps_along(layout.binding, index)
        for index, phase in enumerate(description.phases)
    ]
    for block in layout.blocks:
        phase = description.phases[block.phase]
        is_unseen = description.signals and not description.jump_tables
        if is_unseen and (sentence := _crossed_step(layout, block, x)):
            return sentence
        values = along(layout, block, x, jumps[block.phase]) if jumps[block.phase] else {}
        for node in jumps[block.phase]:
            name, arguments, _ = description.graph.records[node]
            sides = values[arguments[0]] // values[arguments[1]] if name == "mod" else values[node]
            for point in np.flatnonzero(np.diff(sides))[:1]:
                term = formula(
                    description.graph, node, description.input_names(phase), description.tables
                )
                return (
                    f"{term} jumps near t = {layout.times(block, x)[point]:.6g} in phase "
                    f"{phase.name!r}, at a place that depends on the solution. The solver cannot "
                    f"move such a jump, so the answer may not be optimal. {remedy}"
                )
    return None


def _crossed_step(layout: Layout, block: Block, x: Floats) -> str | None:
    phase = layout.description.phases[block.phase]
    t0, tf = (layout.binding.value(end, x) for end in (phase.t0, phase.tf))
    for signal in moving_signals(layout.description, block.phase).values():
        for time in jump_times([signal], (t0, tf))[:1]:
            return (
                f"Signal {signal.name!r} jumps at t = {time:.6g} in phase {phase.name!r}, whose "
                "times are free. On a fixed mesh the solver cannot see that, so the answer may not "
                'be optimal. Solve with refinement, fix the times, or use interpolation="linear".'
            )
    return None
