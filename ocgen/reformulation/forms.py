"""The forms that a problem can be solved in. Each is compiled once, when it is first needed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

from ocgen.description import Description
from ocgen.graph.nodes import Graph
from ocgen.reformulation.epigraph import KINKS, lifted
from ocgen.reformulation.events import with_events, with_marks
from ocgen.reformulation.piecewise import with_kinks, with_zone_edges
from ocgen.reformulation.rounding import rounded
from ocgen.reformulation.samples import SWITCHES
from ocgen.reformulation.signal_jumps import with_signal_jumps
from ocgen.runtime.program import Program
from ocgen.transcription.binding import bind

Guessed = TypeVar("Guessed")


class Form(NamedTuple):
    lifts: bool = True
    events: bool = True
    rounds: bool = False
    room: int = 0  # for the jumps of signals, in a phase with free times
    lifts_rates: bool = False  # even those whose costates might have either sign
    marked: tuple[int, ...] = ()  # the phases that get a cut at each of two given times


def described_in(description: Description, form: Form) -> Description:
    """The description itself, if the form changes nothing in it."""
    names = (name for name, _, _ in description.graph.records)
    is_smooth = not any(name in KINKS or name in SWITCHES for name in names)
    if is_smooth and not (form.room or form.marked or form.rounds):
        return description
    changed = replace(description, graph=Graph(description.graph.records))
    if form.lifts or form.rounds:
        changed = with_kinks(changed)
    binding = bind(changed)
    if form.events and form.room:
        changed = with_signal_jumps(changed, binding, form.room)
        binding = bind(changed)
    if form.events:
        edged = with_zone_edges(changed)
        if edged.phases != changed.phases:
            changed, binding = edged, bind(edged)
        changed = with_events(changed, binding)
    if form.marked:
        changed = with_marks(changed, form.marked)
        binding = bind(changed)
    if form.lifts:
        changed = lifted(changed, binding, form.lifts_rates)
    if form.rounds:
        changed = rounded(changed)
    parts = "phases", "constraints"
    return (
        description
        if all(getattr(changed, p) == getattr(description, p) for p in parts)
        else changed
    )


def program_in(declared: Program, form: Form) -> Program:
    """Raises BuildError if that takes a compiler, and there is none."""
    if declared.is_from_first_release:
        return declared
    if form not in declared.forms:
        description = described_in(declared.description, form)
        declared.forms[tuple(form)] = (
            None if description is declared.description else Program.build(description)
        )
    return declared.forms[form] or declared


def with_guesses_of(source: Description, target: Description) -> Description:
    """`target` is a form of `source`, but for the guesses and meshes that were given since."""

    def guessed(ours: tuple[Guessed, ...], theirs: tuple[Guessed, ...]) -> tuple[Guessed, ...]:
        return (*ours, *theirs[len(ours) :])

    phases = (
        replace(
            theirs,
            states=ours.states,
            controls=guessed(ours.controls, theirs.controls),
            mesh=ours.mesh,
        )
        for ours, theirs in zip(source.phases, target.phases, strict=True)
    )
    target = target.with_signals(source.signals)
    return replace(target, phases=(*phases,), unknowns=guessed(source.unknowns, target.unknowns))
