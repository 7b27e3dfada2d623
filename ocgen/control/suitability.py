"""Whether a problem can be a controller."""

from __future__ import annotations

from ocgen.description import Description, Variable


def held_inputs(description: Description) -> dict[int, Variable]:
    """What a controller returns, by their places among the controls."""
    controls = enumerate(description.phases[0].controls)
    return {k: control for k, control in controls if control.hold and control.is_input}


def objection(description: Description) -> str | None:
    """What to change, if anything."""
    phase, *others = description.phases
    if others:
        names = ", ".join(repr(each.name) for each in description.phases)
        return f"it has the phases {names}. State its horizon as one phase."
    if description.unknown_index(phase.duration) is not None:
        return (
            f"the duration of phase {phase.name!r} is free. Fix it at the length of the horizon, "
            "as in t0=0, tf=2."
        )
    if not description.has_fixed_times(0):
        return f"the t0 of phase {phase.name!r} is free. Fix it at the time of the first step."
    held = list(held_inputs(description).values())
    if not held:
        name = next((control.name for control in phase.controls if control.is_input), "u")
        example = f"control({name!r}, hold=20)"
        return (
            f"phase {phase.name!r} has no held control. Declare its inputs with hold=, as in "
            f"{example}: the first part is then the sampling period."
        )
    for other in (control for control in held if control.hold != held[0].hold):
        return (
            f"{held[0].name!r} and {other.name!r} are held on different parts. Give them the same "
            "hold."
        )
    if not phase.states:
        return f"phase {phase.name!r} has no state to measure. Declare one with phase.state."
    return None
