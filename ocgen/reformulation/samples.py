"""Learns of a model from random points within its bounds: above all, where its value jumps.

`sign(v) * v**2` has a switch but no jump, and its form does not tell. So each switch is located by
bisection between such points, and the model is compared on its two sides.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.graph.evaluate import evaluate
from ocgen.graph.nodes import Node
from ocgen.graph.structure import depending_on
from ocgen.transcription.binding import INFINITE, Binding

SWITCHES = ("less", "at_most", "sign", "floor", "mod")
_HALVINGS = 20  # from one comparison to the next
_AIMED, _NEWTON_STEPS, _TOO_LONG = 16, 60, 1.01  # points, and steps of each
_MAX_VALUES = 20_000_000  # held at once: nodes times samples

Key = tuple[str, int]  # an input of the graph
Points = dict[Key, Floats]


@dataclass(frozen=True)
class Input:
    name: str
    low: float
    high: float
    is_unknown: bool = True


def inputs_of(
    binding: Binding, index: int | None, varies_constants: bool = False
) -> dict[Key, Input]:
    """Along a phase, or with None at a point. A constant that varies may be one that a later solve
    changes."""
    description, inputs = binding.description, {}
    for i, (constant, value) in enumerate(
        zip(description.constants, binding.constants, strict=True)
    ):
        spread = varies_constants * (abs(value) or 1.0) / 10
        inputs["constant", i] = Input(
            constant.name, value - spread, value + spread, is_unknown=False
        )
    for i, unknown in enumerate(description.unknowns):
        inputs["unknown", i] = Input(unknown.name, binding.low[i], binding.high[i])
    for i, end in enumerate(description.ends):
        name = description.phases[end.phase].variables[end.variable].name
        inputs["end", i] = Input(name, binding.end_low[i], binding.end_high[i])
    if index is None:
        return inputs
    phase, bound = binding.description.phases[index], binding.phases[index]
    inputs["fraction", 0] = Input("time", 0.0, 1.0, is_unknown=False)
    for kind, node, guess in (
        ("start", phase.t0, bound.t0),
        ("length", phase.duration, bound.tf - bound.t0),
    ):
        free = binding.description.unknown_index(node)
        low, high = (guess, guess) if free is None else (binding.low[free], binding.high[free])
        inputs[kind, 0] = Input("the free time", low, high, is_unknown=free is not None)
    for i, variable in enumerate(phase.variables):
        key = ("state", i) if i < len(phase.states) else ("control", i - len(phase.states))
        inputs[key] = Input(variable.name, bound.low[i], bound.high[i])
    return inputs


def draw(limits: Input, count: int, random: np.random.Generator) -> Floats:
    has_low, has_high = limits.low > -INFINITE, limits.high < INFINITE
    if has_low and has_high:
        return random.uniform(limits.low, limits.high, count)
    distance = 10 ** random.uniform(-3, 7, count)
    if has_low or has_high:
        return limits.low + distance if has_low else limits.high - distance
    return np.asarray(distance * random.choice((-1.0, 1.0), count))


def jumps_along(binding: Binding, phase: int) -> tuple[Node, ...]:
    """The switches in a phase's equations whose times depend on unknowns, for any constants."""
    graph, roots = binding.description.graph, binding.description.phases[phase].expressions
    if not any(name in SWITCHES for name, _, _ in graph.records):
        return ()
    found = find_jumps(binding, phase, roots, varies_constants=True)
    return tuple(sorted({n for nodes in found.values() for n in nodes if graph.is_vector[n]}))


def find_jumps(
    binding: Binding, phase: int | None, roots: list[Node], varies_constants: bool = False
) -> dict[Node, set[Node]]:
    """The roots that jump as an unknown changes, each with the switches that make it do so."""
    graph, inputs = binding.description.graph, inputs_of(binding, phase, varies_constants)
    used = {key: inputs[key] for key in graph.inputs(roots)}
    varying = depending_on(graph, roots, {kind for (kind, _), i in used.items() if i.is_unknown})
    switches = [node for node in sorted(varying) if graph.records[node][0] in SWITCHES]
    if not switches:
        return {}
    count = min(500 * len(switches), _MAX_VALUES // len(graph.reachable(roots)))
    # Each pair of points looks for one switch.
    sought = np.resize(switches, count)
    random = np.random.default_rng(0)
    near, far = ({key: draw(i, count, random) for key, i in used.items()} for _ in range(2))
    with np.errstate(all="ignore"):
        crossed = _side(binding, sought, near) != _side(binding, sought, far)
        missed = set(switches) - set(sought[crossed].tolist())
        for switch in missed:
            own = np.flatnonzero(sought == switch)[:_AIMED]
            for key, values in _aimed(binding, switch, used, near, own).items():
                far[key][own] = values
        if missed:
            crossed = _side(binding, sought, near) != _side(binding, sought, far)
        near, far = _narrow(binding, sought, near, far)
        coarse = _values(binding, roots, near), _values(binding, roots, far)
        near, far = _narrow(binding, sought, near, far)
        fine = _values(binding, roots, near), _values(binding, roots, far)
        # A gap that survives a millionfold narrowing, and is more than rounding, is a jump.
        gap = abs(fine[0] - fine[1])
        jumps = crossed & (gap > 0.9 * abs(coarse[0] - coarse[1])) & (gap > 1e-9 * abs(fine[0]))
        jumps &= gap > 1e-12
    culprits = {
        root: set(sought[found].tolist()).intersection(graph.reachable([root]))
        for root, found in zip(roots, jumps & np.isfinite(gap), strict=True)
    }
    return {root: nodes for root, nodes in culprits.items() if nodes}


def _aimed(
    binding: Binding, switch: Node, inputs: dict[Key, Input], points: Points, which: Integers
) -> Points:
    """The other side of a switch that chance does not find, such as a narrow zone's: by Newton's
    method, with steps that are a little too long."""
    graph, found = binding.description.graph, {key: v[which] for key, v in points.items()}
    name, arguments, _ = graph.records[switch]
    if name in ("floor", "mod"):
        return found
    keys = [key for key in graph.inputs([switch]) if inputs[key].is_unknown]
    moves, first = np.eye(len(keys), len(keys) + 1, 1)[:, :, np.newaxis], None
    steps = np.array([1e-6 * np.abs(found[key]) for key in keys])
    for _ in range(_NEWTON_STEPS):
        moved = {key: np.tile(values, (len(keys) + 1, 1)) for key, values in found.items()}
        moved |= {key: moved[key] + moves[k] * steps[k] for k, key in enumerate(keys)}
        sides = _values(binding, list(arguments), {key: v.ravel() for key, v in moved.items()})
        leads = (sides[0] - sides[1:].sum(axis=0)).reshape(len(keys) + 1, -1)
        first = np.sign(leads[0]) if first is None else first
        slopes = (leads[1:] - leads[0]) / steps
        step = np.nan_to_num(
            -_TOO_LONG * leads[0] * slopes / (slopes**2).sum(axis=0), posinf=0, neginf=0
        )
        step *= np.sign(leads[0]) == first
        if not step.any():
            break
        for key, own in zip(keys, step, strict=True):
            found[key] = np.clip(found[key] + own, inputs[key].low, inputs[key].high)
        steps = np.maximum(1e-4 * np.abs(step).max(axis=0), [1e-13 * abs(found[k]) for k in keys])
    return found


def _values(binding: Binding, nodes: list[Node], points: Points) -> Floats:
    """One row for each node."""
    description, like = binding.description, next(iter(points.values()))
    values = evaluate(description.graph, nodes, lambda *key: points[key], description.tables)
    return np.array([np.broadcast_to(values[node], like.shape) for node in nodes])


def _side(binding: Binding, sought: np.ndarray, points: Points) -> Floats:
    """For each point, a number that changes just when the switch it seeks is crossed."""
    graph = binding.description.graph
    switches, rows = np.unique(sought, return_inverse=True)
    sides = _values(binding, switches.tolist(), points)
    for row, switch in enumerate(switches):
        name, arguments, _ = graph.records[switch]
        if name == "mod":
            sides[row] = np.floor_divide(*_values(binding, list(arguments), points))
    return sides[rows, np.arange(len(rows))]


def _narrow(
    binding: Binding, sought: np.ndarray, near: Points, far: Points
) -> tuple[Points, Points]:
    side = _side(binding, sought, near)
    for _ in range(_HALVINGS):
        middle = {key: (near[key] + far[key]) / 2 for key in near}
        same = _side(binding, sought, middle) == side
        near = {key: np.where(same, middle[key], near[key]) for key in near}
        far = {key: np.where(same, far[key], middle[key]) for key in far}
    return near, far
