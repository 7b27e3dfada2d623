"""A phase that starts or ends on an event's surface must not be held there by its order of modes.

That end is moved by δ in the surface's value, along the other constraints, so that linked ends move
with it. Where that is beyond the phase's own side, the phase gains an arc of the other mode. It
lasts δ / ġ, and costs the difference of the two Hamiltonians for that time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.certify.findings import FEASIBLE, Demands, Fault, Finding
from ocgen.certify.hamiltonian import hamiltonian, minimised
from ocgen.description import Event
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.refinement.linearised import linearised
from ocgen.refinement.switches import TOGETHER
from ocgen.results.curves import Curves

STEP = 1e-5  # of the nominal values: a move that is linear, and yet well over the rounding
OPENING = 1e-3  # of the surface's size: how far the witness goes, so that the new arc shows


@dataclass(frozen=True, eq=False)
class Contact:
    """`arc` is the phase's first or last that has a length, and `end` is 0 or 1."""

    arc: Arc
    end: int
    event: Event
    rows: Integers  # of the surface: those on `arc` from that end, then the empty arcs' beyond it

    @property
    def side(self) -> int:
        return self.arc.block.segment.pins[self.event.control]

    @property
    def size(self) -> float:
        return float(self.arc.path_sizes[self.event.path])

    def point(self, x: Floats) -> tuple[Floats, float]:
        block, (start, length) = self.arc.block, self.arc.block.times_in(x)
        states = block.states_in(x)[:, self.end * block.grid.last_node]
        return np.append(states, self.arc.values[block.states :, -self.end]), (
            start + self.end * length
        )

    def surface(self, points: Floats, time: float) -> Floats:
        results = self.arc.functions(points, np.full(points.shape[1], time))
        return np.asarray(results[self.arc.block.states + self.event.path])


def held_at_ends(iterate: Iterate, reaches: Floats, demands: Demands) -> Iterator[Finding]:
    if not (contacts := list(_contacts(iterate))):
        return
    nlp, (rows, columns) = iterate.nlp.with_own_limits(), iterate.nlp.jacobianstructure()
    for contact in contacts:
        nlp.cl[contact.rows], nlp.cu[contact.rows] = -np.inf, np.inf
    for arc in iterate.arcs:
        if arc.share <= TOGETHER and (column := arc.block.length_column) >= 0:
            nlp.lb[column] = nlp.ub[column] = iterate.x[column]
    jacobian, free = np.nan_to_num(nlp.jacobian(iterate.x)), replace(iterate, nlp=nlp)
    with linearised(free) as system:
        for contact in contacts if system.stiffen() else ():
            gradient = np.bincount(columns, jacobian * (rows == contact.rows[0]), nlp.n)
            step = system.follow(gradient.astype(float), np.zeros(nlp.m))[0]
            step *= STEP / (np.abs(step / iterate.scaling.variables).max() or 1.0)
            for signed in (step, -step):
                if finding := _gain(free, reaches, contacts, contact, signed, demands):
                    yield finding
                    return


def _contacts(iterate: Iterate) -> Iterator[Contact]:
    places = np.arange(iterate.nlp.m)
    for arcs in iterate.phases:
        for end, inward in enumerate((arcs, arcs[::-1]) if arcs[0].description.events else ()):
            at = next(k for k, arc in enumerate(inward) if arc.share > TOGETHER)
            arc = inward[at]
            for event in arc.description.events:
                row, path = arc.block.states + event.path, arc.description.paths[event.path]
                if path.has_controls or not arc.block.segment.pins.get(event.control):
                    continue
                order = slice(None, None, -1 if end else 1)
                is_far = np.abs(arc.results[row, order]) > TOGETHER * arc.path_sizes[event.path]
                near = arc.block.rows_in(places)[row, order][: max(is_far.argmax(), 1)]
                beyond = [own.block.rows_in(places)[row] for own in inward[:at]]
                contact = Contact(arc, end, event, np.hstack([near, *beyond]))
                if (
                    contact.side * _surface_at(contact, iterate, iterate.x)
                    <= TOGETHER * contact.size
                ):
                    yield contact


def _surface_at(contact: Contact, iterate: Iterate, x: Floats) -> float:
    """The parameters move too."""
    phase = contact.arc.block.phase
    moved = iterate if x is iterate.x else replace(iterate, x=x)
    arc = next(own for own in moved.phases[phase] if own.block is contact.arc.block)
    point, time = contact.point(x)
    return float(replace(contact, arc=arc).surface(point[:, np.newaxis], time)[0])


def _gain(
    free: Iterate,
    reaches: Floats,
    contacts: list[Contact],
    led: Contact,
    step: Floats,
    demands: Demands,
) -> Finding | None:
    nlp, x = free.nlp, np.clip(free.x + step, free.nlp.lb, free.nlp.ub)
    shifts = {c: _surface_at(c, free, x) - _surface_at(c, free, free.x) for c in contacts}
    distance = abs(shifts[led]) / led.size
    misses = (nlp.misses(nlp.constraints(x)) - nlp.misses(free.rows)) / free.scaling.row_sizes
    if not distance > 100 * max(misses.max(), FEASIBLE * STEP):
        return None  # the problem itself keeps this end on the surface
    gain = -np.nan_to_num(nlp.gradient(free.x)) @ (x - free.x)
    for contact, shift in shifts.items():
        if shift * contact.side / contact.size < -distance / 100:
            gain -= _price(free, reaches, contact) * abs(shift)
    # The gain to be had is about the square of this slope.
    if not gain / distance / free.objective_size > demands.gain**0.5:
        return None
    label = led.arc.description.paths[led.event.path].label
    message = f"The answer is held at {label}, and would gain by leaving it."
    witness = np.clip(free.x + step * OPENING / distance, nlp.lb, nlp.ub)
    return Finding(Fault.HELD_AT_A_JUMP, message, led.arc.block.phase, witness=witness)


def _price(iterate: Iterate, reaches: Floats, contact: Contact) -> float:
    """Of an arc in the other mode, for each unit that the surface's value changes along it."""
    arc, (point, time) = contact.arc, contact.point(iterate.x)
    states, side = arc.block.states, contact.side
    value = hamiltonian(arc, _costates(contact))
    own, instant = minimised(iterate, reaches, arc, point, time, value)[1], STEP * arc.length

    def price(points: Floats, results: Floats) -> Floats:
        later = np.vstack([points[:states] + instant * results[:states], points[states:]])
        rate = (contact.surface(later, time + instant) - contact.surface(points, time)) / instant
        rate *= -side if contact.end else side
        return np.where(rate > 0, (value(points, results) - own) / rate, np.inf)

    point[states + contact.event.control] = side < 0
    return minimised(iterate, reaches, arc, point, time, price)[1]


def _costates(contact: Contact) -> Floats:
    """Before the jump that the surface's multiplier gives them."""
    arc, end, grid = contact.arc, contact.end, contact.arc.grid
    is_held = arc.active[len(arc.values) + contact.event.path, -end]
    if is_held and not grid.collocates(("initial", "final")[end]):  # it lies inside the interval
        return np.asarray(arc.costates[:, grid.firsts[-1] if end else grid.counts[0] - 1])
    return Curves(grid.breaks, grid.series(arc.costates, "points"))(np.array([float(end)]))[:, 0]
