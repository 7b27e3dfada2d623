"""Times that want a break point whatever the solution: samples, and the model's own jumps."""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from ocgen.arrays import Floats
from ocgen.graph.nodes import Node
from ocgen.solvers.thresholds import EPSILON, FAINT
from ocgen.transcription.binding import Binding
from ocgen.transcription.breaks import with_signal_breaks
from ocgen.transcription.schemes import Scheme

SCANNED = 4096  # steps of a phase in which a change of branch is looked for
CROWDED = 16  # changes in one step; the residuals must show any more

# Which branch an operation is on, from its value and its arguments.
_BRANCHES: dict[str, Callable[..., Floats]] = {
    **dict.fromkeys(("less", "at_most", "sign", "floor"), lambda value, *_: value),
    **dict.fromkeys(("max", "min"), lambda _, a, b: a > b),
    "abs": lambda _, a: a > 0,
    "mod": lambda value, a, b: np.round((a - value) / b),
}

_known: WeakKeyDictionary[Binding, dict[tuple[int, Scheme], Floats]] = WeakKeyDictionary()


def fixed_breaks(binding: Binding, phase: int, scheme: Scheme) -> Floats:
    """As fractions of the phase, ascending."""
    known = _known.setdefault(binding, {})
    if (phase, scheme) not in known:
        ends = binding.description.ends
        # The costates jump where `at` reads a phase.
        chosen = [k for k, end in enumerate(ends) if end.phase == phase and end.where == "at"]
        others = np.append(binding.end_fractions[chosen], _events(binding, phase, scheme))
        known[phase, scheme] = with_signal_breaks(binding, phase, scheme, others)
    return known[phase, scheme]


def _events(binding: Binding, phase: int, scheme: Scheme) -> Floats:
    """Where a term of time alone changes branch. Each comparison is followed by itself, so no
    pulse is too brief to be found."""
    description, bound = binding.description, binding.phases[phase]
    own, graph = description.phases[phase], description.graph
    nodes = [node for node in description.timed_nodes[phase] if graph.records[node][0] in _BRANCHES]
    is_free = any(description.unknown_index(time) is not None for time in (own.t0, own.tf))
    if not nodes or is_free or not bound.tf > bound.t0:
        return np.zeros(0)

    def branches(fractions: Floats) -> Floats:
        return _branches(binding, phase, nodes, fractions)

    steps, found = np.linspace(0, 1, SCANNED + 1), [np.zeros(0)]
    starts, ends = steps[:-1], steps[1:]
    for _ in range(CROWDED):
        changes = (branches(starts) != branches(ends)).any(axis=0)
        if not changes.any():
            break
        starts, ends = starts[changes], ends[changes]
        before, low, high = branches(starts), starts, ends
        while (high - low).max() > EPSILON:
            middle = (low + high) / 2
            is_past = (branches(middle) != before).any(axis=0)
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        found.append(low)
        starts = np.minimum(high + FAINT, ends)
    # The end of an interval that is collocated must stay on its own side of the jump.
    margin = 1e-12 + 8 * np.spacing(max(abs(bound.t0), abs(bound.tf))) / (bound.tf - bound.t0)
    events = np.concatenate(found) + (-margin if scheme.collocates_end else margin)
    return np.asarray(events[np.minimum(events, 1 - events) > 1e-9])


def _branches(binding: Binding, phase: int, nodes: list[Node], fractions: Floats) -> Floats:
    graph, values = binding.description.graph, binding.along(phase, nodes, fractions)
    with np.errstate(all="ignore"):
        rows = [
            _BRANCHES[graph.records[node][0]](*(values[n] for n in (node, *graph.records[node][1])))
            for node in nodes
        ]
    return np.asarray(np.nan_to_num(rows), dtype=float)
