"""Links that join less than they seem to."""

from __future__ import annotations

from ocgen.description import Description
from ocgen.errors import warn
from ocgen.model.outline import Outline


def warn_of_unlinked_states(problem: Outline, description: Description) -> None:
    """Of states that start anywhere, when the phase before has some that they may be meant for."""
    if not problem._links:
        return
    rows = [row.node for row in description.constraints if row.stands_in is None]
    ends = [description.ends[k] for kind, k in description.graph.inputs(rows) if kind == "end"]
    tied = {(end.phase, end.variable) for end in ends if end.where == "initial"}
    for first, second, skip in problem._links:
        index = list(problem._phases).index(second.name)
        loose = [
            state.name
            for number, state in enumerate(description.phases[index].states)
            if state.name not in skip and not state.initial.is_fixed and (index, number) not in tied
        ]
        spare = [name for name in first._states if name not in second._states and name not in skip]
        spare += [name for name in first._controls if name in loose]
        if loose and spare:
            warn(
                f"A link joins states of the same name, so {', '.join(map(repr, loose))} of phase "
                f"{second.name!r} may start anywhere, whatever {', '.join(map(repr, spare))} of "
                f"phase {first.name!r} may end at. Declare states of one name in both, or write "
                f"problem.subject_to(sp.Eq({second.name}.initial({loose[0]}), "
                f"{first.name}.final({spare[0]}))). If this is meant, list them in skip."
            )
