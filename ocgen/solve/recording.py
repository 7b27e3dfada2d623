"""An iterate as the plain record of a result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify.findings import Certificate
from ocgen.description import Constraint, Description
from ocgen.graph.pieces import unrounded
from ocgen.refinement.iterate import Arc, Iterate
from ocgen.results.curves import Curves
from ocgen.results.record import PhaseRecord, Quantity, Record
from ocgen.solve.restart import restart_data
from ocgen.status import Status


def record_of(iterate: Iterate, errors: list[list[Floats]], status: Status) -> Record:
    """How the solve went is left for the caller to fill in."""
    binding, description = iterate.nlp.layout.binding, iterate.nlp.layout.description
    parameters = [(k, u) for k, u in enumerate(description.unknowns) if u.kind == "parameter"]
    names = (constant.name for constant in description.constants)
    with np.errstate(all="ignore"):
        phases = tuple(_phase(iterate, *item) for item in enumerate(errors))
    return Record(
        problem=description.name,
        success=False,
        status=status,
        message="",
        objective=description.sense * iterate.objective + 0.0,
        objective_unit=description.objective_unit,
        iterations=0,
        rounds=0,
        mesh_error=max(float(phase.errors.max()) for phase in phases),
        linear_solver="",
        timings={},
        constants=dict(zip(names, binding.constants.tolist(), strict=True)),
        parameters=tuple(
            Quantity(u.name, u.unit, float(binding.low[k]), float(binding.high[k]))
            for k, u in parameters
        ),
        parameter_values=iterate.x[: len(parameters)].copy(),
        phases=phases,
        point_multipliers=_point_multipliers(iterate),
        restart=restart_data(iterate, status is Status.SOLVED),
        arrays=description.arrays,
        signals=unrounded(description.signals),
        origin=description.calendar,
    )


def without_hidden(record: Record, description: Description) -> Record:
    """Less the controls and the constants that a reformulation added. They come last."""
    phases = []
    for phase, own in zip(record.phases, description.phases, strict=True):
        shown = sum(variable.definition is None for variable in own.variables)
        curves = Curves(phase.curves.breaks, phase.curves.coefficients[:shown])
        controls = phase.controls[: shown - len(own.states)]
        phases.append(replace(phase, controls=controls, values=phase.values[:shown], curves=curves))
    constants = {c.name: record.constants[c.name] for c in description.constants if not c.is_hidden}
    return replace(record, phases=tuple(phases), constants=constants)


def with_certificate(record: Record, certificate: Certificate) -> Record:
    """With the accuracy that the check found, and the joins that it found that for."""
    phases = list(record.phases)
    for index, joins in certificate.joins.items():
        if joins.any():
            phase = replace(phases[index], joins=joins, values=phases[index].values.copy())
            # The end that the scheme leaves out takes the value of the point beside it.
            end, beside = (-1, -2) if phase.scheme.collocates_start else (0, 1)
            if joins[end] and not phase.scheme.shares_points:
                controls = phase.values[len(phase.states) :]
                controls[:, end] = controls[:, beside]
            phases[index] = phase
    return replace(record, phases=tuple(phases), accuracy=certificate.accuracy)


def _by_handle(rows: Sequence[Constraint], handles: Sequence[str]) -> dict[str, list[list[int]]]:
    """For each element of each constraint, its rows. A limit that moves has a row of its own."""
    found: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, row in enumerate(rows):
        if row.handle is not None and row.stands_in is None:
            found[handles[row.handle]][row.component].append(index)
    return {name: list(parts.values()) for name, parts in found.items()}


def _point_multipliers(iterate: Iterate) -> dict[str, list[float]]:
    layout = iterate.nlp.layout
    values = np.append(iterate.multipliers, 0.0)[layout.point_rows]
    rows = _by_handle(layout.description.constraints, layout.description.handles)
    return {name: [float(values[part].sum()) for part in parts] for name, parts in rows.items()}


def _phase(iterate: Iterate, index: int, errors: list[Floats]) -> PhaseRecord:
    arcs, description = iterate.phases[index], iterate.nlp.layout.description
    own, bound = arcs[0].description, arcs[0].bound
    breaks = np.append(np.concatenate([arc.in_phase(arc.grid.breaks[:-1]) for arc in arcs]), 1.0)
    breaks = np.minimum(np.maximum.accumulate(breaks), 1.0)
    terms = max(int(arc.grid.counts.max()) for arc in arcs) + 1

    def curves(values: Callable[[Arc], Floats]) -> Curves:
        parts = [arc.grid.series(values(arc), "points", terms) for arc in arcs]
        return Curves(breaks, np.concatenate(parts, axis=1))

    series = np.zeros((len(own.variables), len(breaks) - 1, terms))
    for arc in arcs:
        first = arc.block.first_interval - arcs[0].block.first_interval
        series[:, first : first + arc.series.shape[1], : arc.series.shape[2]] = arc.series
    # One function for each path constraint, then the sums that a handle needs.
    sums, handles = list(np.eye(len(own.paths))), dict[str, list[int]]()
    for name, parts in _by_handle(own.paths, description.handles).items():
        handles[name] = []
        for part in parts:
            handles[name].append(part[0] if len(part) == 1 else len(sums))
            sums += [np.sum([sums[row] for row in part], axis=0)] if len(part) > 1 else []
    summing = np.array(sums).reshape(len(sums), len(own.paths))
    quantities = [
        Quantity(variable.name, variable.unit, low, high)
        for variable, low, high in zip(
            own.variables, bound.low.tolist(), bound.high.tolist(), strict=True
        )
    ]
    return PhaseRecord(
        own.name,
        *iterate.times(index),
        tuple(quantities[: len(own.states)]),
        tuple(quantities[len(own.states) :]),
        arcs[0].grid.scheme.name,
        np.concatenate([arc.grid.counts for arc in arcs]),
        np.concatenate(errors),
        *_mesh_values(iterate, arcs),
        curves=Curves(breaks, series),
        costates=curves(lambda arc: arc.costates),
        hamiltonian=curves(lambda arc: arc.hamiltonian[np.newaxis]),
        path_multipliers=curves(lambda arc: summing @ arc.path_multipliers),
        path_handles=handles,
        holds={c.name: _nearest(breaks, np.array(c.hold)) for c in own.controls if c.hold},
    )


def _nearest(breaks: Floats, fractions: Floats) -> Floats:
    return breaks[np.searchsorted((breaks[:-1] + breaks[1:]) / 2, fractions)]


def _mesh_values(iterate: Iterate, arcs: Sequence[Arc]) -> tuple[Floats, Floats]:
    """The collocation points, and the end that the scheme leaves out."""
    fractions = [arc.in_phase(arc.grid.fractions) for arc in arcs]
    low, high = arcs[0].bound.low[:, np.newaxis], arcs[0].bound.high[:, np.newaxis]
    values = [np.clip(arc.values, low, high) for arc in arcs]
    scheme = arcs[0].grid.scheme
    if scheme.shares_points:
        # Both sides of a switch have a point on it. Their weighted mean keeps integrals right.
        for k in range(1, len(arcs)):
            left = arcs[k - 1].share * arcs[k - 1].grid.weights[-1]
            right = arcs[k].share * arcs[k].grid.weights[0]
            values[k][:, 0] += (values[k - 1][:, -1] - values[k][:, 0]) * left / (left + right or 1)
            fractions[k - 1], values[k - 1] = fractions[k - 1][:-1], values[k - 1][:, :-1]
    else:
        end, place = (-1, len(arcs)) if scheme.collocates_start else (0, 0)
        arc, states = arcs[end], arcs[0].block.states
        signs = (1.0 if end else -1.0) ** np.arange(arc.series.shape[2])
        column = np.clip(arc.series[:, end] @ signs, arc.bound.low, arc.bound.high)
        column[:states] = arc.block.states_in(iterate.x)[:, end]
        fractions.insert(place, np.array([float(-end)]))
        values.insert(place, column[:, np.newaxis])
    return np.maximum.accumulate(np.concatenate(fractions)), np.concatenate(values, axis=1)
