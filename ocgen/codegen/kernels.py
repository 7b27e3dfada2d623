"""The five callbacks of a phase and of the point functions, as nodes and where they are stored."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ocgen.codegen.statement import PhaseStatement, Statement
from ocgen.graph.derivatives import jacobian
from ocgen.graph.hessians import hessian
from ocgen.graph.nodes import ZERO, Graph, Node
from ocgen.transcription.pattern import Position


class Output(NamedTuple):
    node: Node
    place: str  # "entries", "sums", "rows", "state_gradient" or "control_gradient"
    slot: int
    note: str
    only_if_cut: bool = False


@dataclass
class Kernel:
    """Positions are numbered as in a Pattern."""

    outputs: list[Output] = field(default_factory=list)
    entries: list[Position] = field(default_factory=list)
    sums: list[Position] = field(default_factory=list)

    def add(
        self, node: Node, position: Position, note: str, summed: bool, only_if_cut: bool = False
    ) -> None:
        positions, place = (self.sums, "sums") if summed else (self.entries, "entries")
        self.outputs.append(Output(node, place, len(positions), note, only_if_cut))
        positions.append(position)


class PhaseKernels:
    """A defect is Σ w·D·x - W·length·f: weighting it makes its multiplier the costate."""

    def __init__(self, graph: Graph, statement: Statement, phase: PhaseStatement) -> None:
        self._graph, self._phase = graph, phase
        integrands = [integrand for integrand, _ in phase.integrals]
        used = set(graph.inputs([*phase.rates, *phase.paths, phase.running_cost, *integrands]))
        self.uses_time = ("start", 0) in used
        self._step = graph.mul(graph.input("weight"), graph.input("length"))
        self._names = [*phase.states, *phase.controls, "length", "start", *statement.unknowns]
        self._vectors = count = len(phase.states) + len(phase.controls)
        inputs = [("state", k) for k in range(len(phase.states))]
        inputs += [("control", k) for k in range(len(phase.controls))]
        inputs += [("length", 0), ("start", 0)]
        inputs += [("unknown", k) for k in range(len(statement.unknowns))]
        # Known times are variables only in a phase that is cut at its switches.
        free = {count: phase.has_free_length, count + 1: phase.has_free_start}
        self._known = {column for column, is_free in free.items() if not is_free}
        self._columns = {
            graph.input(*key): column
            for column, key in enumerate(inputs)
            if phase.can_be_cut or column not in self._known
        }
        defects = [
            graph.sub(
                graph.add(
                    graph.input("defect", k),
                    graph.mul(graph.input("diagonal"), graph.input("state", k)),
                ),
                graph.mul(self._step, rate),
            )
            for k, rate in enumerate(phase.rates)
        ]
        self._pointwise = len(defects) + len(phase.paths)
        self._rows = [*defects, *phase.paths]
        self._rows += [graph.neg(graph.mul(self._step, integrand)) for integrand in integrands]
        self._row_names = [f"defect of {name}" for name in phase.states]
        self._row_names += [f"path constraint {k + 1}" for k in range(len(phase.paths))]
        self._row_names += [f"integral {k + 1}" for k in range(len(integrands))]
        self._cost = graph.mul(self._step, phase.running_cost)

    def all(self) -> list[Kernel]:
        return [
            self._objective(), self._gradient(), self._constraints(), self._jacobian(),
            self._hessian(),
        ]  # fmt: skip

    def _objective(self) -> Kernel:
        kernel = Kernel()
        if self._cost != ZERO:
            kernel.add(self._cost, (0, 0), "running cost", summed=True)
        return kernel

    def _gradient(self) -> Kernel:
        kernel, states = Kernel(), len(self._phase.states)
        (gradient,) = jacobian(self._graph, [self._cost], self._columns)
        for column, node in sorted((self._columns[v], node) for v, node in gradient.items()):
            note = f"by {self._names[column]}"
            if column < states:
                kernel.outputs.append(Output(node, "state_gradient", column, note))
            elif column < self._vectors:
                kernel.outputs.append(Output(node, "control_gradient", column - states, note))
            else:
                kernel.add(node, (0, column), note, True, column in self._known)
        return kernel

    def _constraints(self) -> Kernel:
        kernel = Kernel()
        for row, (node, name) in enumerate(zip(self._rows, self._row_names, strict=True)):
            if row < self._pointwise:
                kernel.outputs.append(Output(node, "rows", row, name))
            else:
                kernel.add(node, (row, 0), name, summed=True)
        return kernel

    def _jacobian(self) -> Kernel:
        kernel = Kernel()
        entries = [
            (self._columns[variable] in self._known, row, self._columns[variable], node)
            for row, gradient in enumerate(jacobian(self._graph, self._rows, self._columns))
            for variable, node in gradient.items()
        ]
        for only_if_cut, row, column, node in sorted(entries):
            summed = row >= self._pointwise and column >= self._vectors
            note = f"{self._row_names[row]}, by {self._names[column]}"
            kernel.add(node, (row, column), note, summed, only_if_cut)
        return kernel

    def _hessian(self) -> Kernel:
        graph, phase, kernel = self._graph, self._phase, Kernel()
        weighted = _weighted(graph, "defect_multiplier", enumerate(phase.rates))
        weighted += _weighted(graph, "multiplier", ((row, node) for node, row in phase.integrals))
        cost = graph.mul(graph.input("objective_factor"), phase.running_cost)
        lagrangian = graph.add(
            graph.mul(self._step, graph.sub(cost, graph.sum(weighted))),
            graph.sum(_weighted(graph, "path_multiplier", enumerate(phase.paths))),
        )
        entries = []
        for pair, node in hessian(graph, lagrangian, self._columns).items():
            column, row = sorted(self._columns[variable] for variable in pair)
            entries.append((row in self._known or column in self._known, row, column, node))
        for only_if_cut, row, column, node in sorted(entries):
            note = f"by {self._names[row]} and {self._names[column]}"
            kernel.add(node, (row, column), note, column >= self._vectors, only_if_cut)
        return kernel


def _weighted(graph: Graph, kind: str, rows: Iterable[tuple[int, Node]]) -> list[Node]:
    return [graph.mul(graph.input(kind, index), node) for index, node in rows]


def point_kernels(graph: Graph, statement: Statement) -> list[Kernel]:
    inputs = [("unknown", k) for k in range(len(statement.unknowns))]
    inputs += [("end", k) for k in range(len(statement.ends))]
    columns = {graph.input(*key): column for column, key in enumerate(inputs)}
    names = [*statement.unknowns, *statement.ends]
    kernels = objective, gradient, constraints, slopes, curvatures = [Kernel() for _ in range(5)]

    objective.add(statement.objective, (0, 0), "objective", summed=False)
    for variable, node in jacobian(graph, [statement.objective], columns)[0].items():
        gradient.add(node, (0, columns[variable]), f"by {names[columns[variable]]}", summed=False)
    for row, derivatives in enumerate(jacobian(graph, statement.rows, columns)):
        constraints.add(statement.rows[row], (row, 0), f"point row {row}", summed=False)
        for variable, node in derivatives.items():
            note = f"point row {row}, by {names[columns[variable]]}"
            slopes.add(node, (row, columns[variable]), note, summed=False)
    terms = _weighted(graph, "multiplier", enumerate(statement.rows))
    terms.append(graph.mul(graph.input("objective_factor"), statement.objective))
    for (a, b), node in hessian(graph, graph.sum(terms), columns).items():
        note = f"by {names[columns[a]]} and {names[columns[b]]}"
        curvatures.add(node, (columns[a], columns[b]), note, summed=False)
    return kernels
