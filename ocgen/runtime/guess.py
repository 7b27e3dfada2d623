"""The point from which a solver starts, when all that is known is the declaration."""

from __future__ import annotations

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.hidden import define_slacks
from ocgen.runtime.pointwise import PhaseFunctions
from ocgen.runtime.program import Program
from ocgen.transcription.binding import Binding, guessed_values
from ocgen.transcription.block import Block
from ocgen.transcription.intervals import Interval, pick
from ocgen.transcription.layout import Layout

# Where in a phase, and between what limits, a variable is known to lie.
Anchors = dict[tuple[int, int], dict[float, Interval]]


def declared_guess(program: Program, layout: Layout, low: Floats, high: Floats) -> Floats:
    binding, description = layout.binding, layout.description
    x = np.zeros(layout.n)
    x[: len(binding.guess)] = binding.guess
    anchors = _anchors(binding)
    for index, blocks in enumerate(layout.phases):
        phase = description.phases[index]
        duration = binding.phases[index].tf - binding.phases[index].t0
        for block in blocks:
            if block.is_cut:
                x[block.length_column] = block.length
            nodes = block.in_phase(block.grid.node_fractions)
            points = block.in_phase(block.grid.fractions)
            for state, values in enumerate(block.states_in(x)):
                values[:] = _profile(binding, anchors, index, state, nodes)
            controls = np.zeros((block.controls, len(points)))
            for control, values in enumerate(controls):
                state_of_rate = phase.controls[control].rate_of
                if state_of_rate is None:
                    values[:] = _profile(binding, anchors, index, block.states + control, points)
                elif duration > 0:
                    before, after = np.maximum(points - 1e-4, 0), np.minimum(points + 1e-4, 1)
                    rise = _profile(binding, anchors, index, state_of_rate, after)
                    rise = rise - _profile(binding, anchors, index, state_of_rate, before)
                    values[:] = rise / ((after - before) * duration)
            block.controls_in(x)[:] = controls
    finish_guess(program, layout, x, low, high)
    return x


def finish_guess(program: Program, layout: Layout, x: Floats, low: Floats, high: Floats) -> None:
    """Move a guess inside its bounds, and give it the values that follow from the others."""
    np.clip(x, low, high, out=x)
    layout.complete(x)
    define_slacks(layout, x)
    for phase, blocks in zip(layout.description.phases, layout.phases, strict=True):
        if phase.integrals:
            totals = sum(_integrals(program, layout, block, x) for block in blocks)
            x[[i.unknown for i in phase.integrals]] = np.where(np.isfinite(totals), totals, 0.0)
    np.clip(x, low, high, out=x)


def _integrals(program: Program, layout: Layout, block: Block, x: Floats) -> Floats:
    unknowns = x[: len(layout.description.unknowns)]
    functions = PhaseFunctions(program, block.phase, layout.binding, unknowns)
    results, length = (
        functions(block.collocated_in(x), layout.times(block, x)),
        block.times_in(x)[1],
    )
    with np.errstate(all="ignore"):
        return length * results[block.states + block.paths : -1] @ block.grid.weights


def _anchors(binding: Binding) -> Anchors:
    anchors: Anchors = {}
    for index, end in enumerate(binding.description.ends):
        places = anchors.setdefault((end.phase, end.variable), {})
        places[float(binding.end_fractions[index])] = binding.intervals["end", index]
    return anchors


def _profile(
    binding: Binding, anchors: Anchors, phase: int, number: int, fractions: Floats
) -> Floats:
    """The user's guess; else straight lines through the known values; else a neutral value."""
    variable = binding.description.phases[phase].variables[number]
    given = guessed_values(binding, phase, variable.guess, fractions)
    if given is not None:
        return given
    own = anchors.get((phase, number), {})
    known = _known_values(binding, anchors, variable.name, phase)
    if known:
        places = sorted(known)
        values = np.interp(phase + fractions, places, [known[place] for place in places])
    else:
        bound = binding.phases[phase]
        values = np.full_like(fractions, pick((bound.low[number], bound.high[number])))
    for place, (low, high) in own.items():
        if place in (0, 1) and low < high:
            at_end = (
                np.interp(phase + place, places, [known[p] for p in places]) if known else values[0]
            )
            values += (min(max(at_end, low), high) - at_end) * (1 - abs(fractions - place))
    return values


def _known_values(binding: Binding, anchors: Anchors, name: str, phase: int) -> dict[float, float]:
    """A name's fixed values, by phase + fraction. The phase's own win where two phases meet."""
    known: dict[float, float] = {}
    for (other, number), places in sorted(anchors.items(), key=lambda item: item[0][0] == phase):
        owner = binding.description.phases[other]
        if owner.variables[number].name == name and (other == phase or number < len(owner.states)):
            known |= {other + place: low for place, (low, high) in places.items() if low == high}
    return known
