"""From a declared problem to its plain description."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from ocgen.control.suitability import objection
from ocgen.description import (
    Constant,
    Constraint,
    Description,
    End,
    Guess,
    Integral,
    LinearRow,
    PhaseDescription,
    Range,
    Recession,
    Unknown,
    Variable,
    Where,
)
from ocgen.errors import ModelError
from ocgen.graph.invariants import is_invariant
from ocgen.graph.nodes import ZERO, Node
from ocgen.graph.structure import depending_on, linear_terms
from ocgen.graph.symbols import TIME, PhaseValue
from ocgen.model.assumptions import declared_assumptions
from ocgen.model.control_rates import with_control_rates
from ocgen.model.declarations import Declared, Limits, Relation
from ocgen.model.equations import Equations, refuse_second_rates, resolve_equations
from ocgen.model.guesses import sample_guesses
from ocgen.model.links import warn_of_unlinked_states
from ocgen.model.outline import Outline
from ocgen.model.phase import Phase
from ocgen.model.recession import with_samples_of, with_tame_weights, without_initial_values
from ocgen.model.scope import Scopes
from ocgen.model.softening import softened
from ocgen.model.units import with_units
from ocgen.transcription.binding import bind

EQUALS_ZERO = Range(ZERO, ZERO)
VARYING = ("unknown", "end", "integral", "state", "control", "fraction", "start", "length")
ENDS: tuple[Where, Where] = ("initial", "final")
TIMES: tuple[Literal["t0", "tf", "duration"], ...] = ("t0", "tf", "duration")


def formulate(problem: Outline) -> Description:
    """Raises ModelError for any fault that shows without solving."""
    if not problem._phases:
        raise ModelError(f"Problem {problem.name!r} has no phase. Add one with problem.phase(...).")
    rated = with_control_rates(problem)
    description = replace(_described(rated, None), assumptions=declared_assumptions(rated))
    warn_of_unlinked_states(rated, description)
    description = sample_guesses(rated, description, bind(description))
    if objection(description):
        return description
    (phase,) = problem._phases.values()
    recession = Recession(len(phase._states), len(problem._constants))
    receding = _described(with_control_rates(without_initial_values(problem)), recession)
    return replace(description, receding=with_samples_of(description, receding))


def _described(problem: Outline, recession: Recession | None) -> Description:
    description = _Formulation(problem, recession).describe()
    description = softened(with_tame_weights(description) if recession else description)
    return with_units(replace(description, arrays=problem._array_shapes()))


class _Formulation:
    def __init__(self, problem: Outline, recession: Recession | None) -> None:
        self.problem, self.recession = problem, recession
        self.phases = list(problem._phases.values())
        self.scopes = Scopes(problem, self._take, recession)
        self.graph = self.scopes.graph
        self.unknowns = [Unknown(name, "parameter") for name in problem._parameters]
        self.ends: dict[End, Node] = {}
        self.integrands: dict[tuple[int, Node], Node] = {}  # (phase, integrand) -> placeholder
        self.constraints: list[Constraint] = []
        self.equations: dict[Phase, Equations] = {}

    def describe(self) -> Description:
        problem = self.problem
        for index, phase in enumerate(self.phases):
            self._add_times(index, phase)
        for index, parameter in enumerate(problem._parameters.values()):
            self._add_parameter(index, parameter)
        phases = [self._describe_phase(index, phase) for index, phase in enumerate(self.phases)]
        for link in problem._links:
            self._add_link(*link)
        for relation in problem._relations:
            self.constraints += self._rows(relation)
        sense, expression = problem._objective or (1, None)
        objective = ZERO if expression is None else self.scopes.lower(expression, "the objective")
        objective = self.graph.mul(self.graph.number(sense), objective)
        objective = self._place_integrals(objective, phases)
        constants = [Constant(name, value) for name, (_, value) in problem._constants.items()]
        if self.recession:
            constants += [Constant("the horizon's clock", 0.0), Constant("the signals' lag", 0.0)]
        return Description(
            problem.name,
            self.graph,
            tuple(self.scopes.tables),
            tuple(constants),
            tuple(self.unknowns),
            tuple(self.ends),
            tuple(phases),
            tuple(self.constraints),
            tuple(self._linear_rows({i.row for phase in phases for i in phase.integrals})),
            tuple(problem._handles),
            objective,
            sense,
            recession=self.recession,
            origin=problem._origin if problem._has_dated_times else None,
        )

    def _is_known(self, node: Node) -> bool:
        return not depending_on(self.graph, [node], VARYING)

    def _is_steady(self, node: Node) -> bool:
        return self._is_known(node) and not self.scopes.follows_the_clock(node)

    def _lower(self, expression: Any, where: str, phase: Phase | None = None) -> Node:
        node = self.scopes.lower(expression, where, phase)
        if phase is not None:
            (node,) = self.graph.substitute([node], self._equations(phase).replacements)
            refuse_second_rates(self.graph, phase, [node])
        return node

    def _equations(self, phase: Phase) -> Equations:
        if phase not in self.equations:
            self.equations[phase] = resolve_equations(self.scopes, phase)
        return self.equations[phase]

    def _known(self, expression: Any, what: str) -> Node:
        node = self._lower(expression, what)
        if not self._is_known(node):
            raise ModelError(f"In {what}: only numbers and constants can be used here.")
        return node

    def _range(
        self, node: Node | None, limits: Limits, label: str, phase: Phase | None = None
    ) -> tuple[Range, list[Constraint]]:
        """The limits that are known, and constraints on `node` for those that are not."""
        low, high = (None if side is None else self._lower(side, label, phase) for side in limits)
        known = [s if s is not None and self._is_steady(s) else None for s in (low, high)]
        moving = [(low, EQUALS_ZERO)]
        if low != high:
            moving = [(low, Range(ZERO, None)), (high, Range(None, ZERO))]
        rows = [
            Constraint(label, self.graph.sub(node, side), bounds)
            for side, bounds in moving
            if node is not None and side is not None and side not in known
        ]
        return Range(*known), rows

    def _rows(self, relation: Relation, phase: Phase | None = None) -> list[Constraint]:
        node = self._lower(relation.expression, relation.label, phase)
        limits = relation.limits
        if relation.minus is not None:
            low, high = (None if side is None else relation.minus for side in limits)
            limits = low, high
        bounds, rows = self._range(node, limits, relation.label, phase)
        if bounds != Range():
            rows.append(Constraint(relation.label, node, bounds))
        penalty = relation.penalty
        if penalty is not None:
            penalty = self._known(penalty, f"the penalty of {relation.label}")
        return [
            replace(row, handle=relation.handle, component=relation.component, penalty=penalty)
            for row in rows
        ]

    def _add_unknown(self, unknown: Unknown) -> Node:
        self.unknowns.append(unknown)
        return self.graph.input("unknown", len(self.unknowns) - 1)

    def _add_parameter(self, index: int, parameter: Declared) -> None:
        label = f"the bounds of {parameter.label}"
        bounds, rows = self._range(self.graph.input("unknown", index), parameter.bounds, label)
        self.constraints += rows
        guess = self._guess(parameter, None)
        nodes = [*guess.nodes, *map(self.graph.number, guess.numbers), None]
        self.unknowns[index] = Unknown(
            parameter.name, "parameter", None, parameter.unit, parameter.scale, bounds, nodes[0]
        )

    def _add_times(self, index: int, phase: Phase) -> None:
        """A time that the declaration fixes is no variable, and has no derivatives."""
        graph = self.graph
        labels = {kind: f"the {kind} of phase {phase.name!r}" for kind in TIMES}
        ranges = {k: self._range(None, phase._times[k], labels[k])[0] for k in labels}
        nodes = {kind: r.low for kind, r in ranges.items() if r.is_fixed and r.low is not None}
        start = self._linked_start(phase)
        if start is not None and len(nodes) < 2 and "t0" not in nodes:
            nodes["t0"] = start
            labels["t0"] += ", which a link fixes"
        if len(nodes) >= 2:
            t0 = nodes["t0"] if "t0" in nodes else graph.sub(nodes["tf"], nodes["duration"])
            tf = nodes["tf"] if "tf" in nodes else graph.add(t0, nodes["duration"])
            nodes = {"t0": t0, "tf": tf, "duration": graph.sub(tf, t0)}
        what = f"the time_guess of phase {phase.name!r}"
        guesses = dict(zip(labels, [self._known(g, what) for g in phase._time_guess], strict=False))
        for kind, label in labels.items():
            if kind in nodes:
                self.constraints.append(Constraint(label, nodes[kind], ranges[kind]))
            else:
                unknown = Unknown(f"{phase.name}.{kind}", kind, index, "", None, ranges[kind])
                nodes[kind] = self._add_unknown(replace(unknown, guess=guesses.get(kind)))
            self.constraints += self._range(nodes[kind], phase._times[kind], label)[1]
            moved = nodes[kind] if kind == "duration" else self.scopes.on_the_clock(nodes[kind])
            self.scopes.scalars[getattr(phase, kind)] = moved
        gap = graph.sub(graph.sub(nodes["tf"], nodes["t0"]), nodes["duration"])
        if not self._is_known(gap):
            label = f"tf = t0 + duration in phase {phase.name!r}"
            self.constraints.append(Constraint(label, gap, EQUALS_ZERO))

    def _linked_start(self, phase: Phase) -> Node | None:
        """The known end of an earlier phase that this one is linked to, if there is one."""
        for first, second, skip in self.problem._links:
            end = self.scopes.scalars.get(first.tf)
            if second is phase and TIME not in skip and end is not None and self._is_known(end):
                return end
        return None

    def _end(self, end: End) -> Node:
        return self.ends.setdefault(end, self.graph.input("end", len(self.ends)))

    def _at_instant(self, index: int, node: Node, where: Where, time: Node | None = None) -> Node:
        """An expression along a phase, as one of the variables' values at an instant."""
        graph, phase = self.graph, self.phases[index]
        instant = time
        if instant is None:
            instant = self.scopes.scalars[phase.t0 if where == "initial" else phase.tf]
        replacements = {graph.input("start"): instant, graph.input("fraction"): ZERO}
        if self.problem._signals:
            replacements[self.scopes.step_time(phase)] = self.scopes.step_instant(instant)
        for kind, number in graph.inputs([node]):
            if kind in ("state", "control"):
                variable = number + (len(phase._states) if kind == "control" else 0)
                end = End(index, variable, where, time)
                replacements[graph.input(kind, number)] = self._end(end)
        return graph.substitute([node], replacements)[0]

    def _take(self, value: Any) -> Node:
        phase = self.problem._find_phase(value.phase)
        index = self.phases.index(phase)
        where = f"{phase.name}.{value.kind}(...)"
        if phase.tf not in self.scopes.scalars:
            raise ModelError(f"{where} cannot set a phase's times. Use problem.subject_to.")
        node = self._lower(value.expression, where, phase)
        if value.kind == "integral":
            placeholder = self.graph.input("integral", len(self.integrands))
            return self.integrands.setdefault((index, node), placeholder)
        if value.kind != "at":
            return self._at_instant(index, node, value.kind)
        if not all(self._is_known(self.scopes.scalars[end]) for end in (phase.t0, phase.tf)):
            raise ModelError(
                f"In {where}: the t0 and tf of phase {phase.name!r} must be fixed. For a waypoint "
                "in a phase with free ends, split the phase there."
            )
        time = self._known(value.time, f"the time of {where}")
        return self._at_instant(index, node, "at", self.scopes.on_the_clock(time))

    def _guess(self, declared: Declared, phase: Phase | None) -> Guess:
        entries = declared.guess
        if callable(entries):
            return Guess()  # sampled once the times are guessed
        if all(isinstance(entry, float) for entry in entries):
            return Guess(numbers=entries)
        what = f"the guess of {declared.label}"
        nodes = tuple(
            self.graph.number(entry)
            if isinstance(entry, float)
            else self._lower(entry, what, phase)
            for entry in entries
        )
        allowed = {"constant"}
        if len(nodes) == 1 and phase is not None:
            allowed |= {"unknown", "start", "fraction", "length"}
        if any(kind not in allowed for kind, _ in self.graph.inputs(nodes)):
            raise ModelError(f"In {what}: a guess can depend only on constants and on time.")
        return Guess(nodes=nodes)

    def _describe_variable(
        self, index: int, number: int, declared: Declared, paths: list[Constraint]
    ) -> Variable:
        phase = self.phases[index]
        node = self._lower(declared.symbol, declared.label, phase)
        bounds, rows = self._range(node, declared.bounds, f"the bounds of {declared.label}", phase)
        paths += rows
        ends = []
        for where, limits in zip(ENDS, (declared.initial, declared.final), strict=True):
            is_measured = where == "initial" and self.recession and number < self.recession.measured
            is_used = is_measured or limits != (None, None)
            end = self._end(End(index, number, where)) if is_used else None
            if self.problem._signals:
                limits = self._read_at(phase, where, limits)
            known, rows = self._range(end, limits, f"the {where} value of {declared.label}")
            self.constraints += rows
            ends.append(known)
        guess = self._guess(declared, phase)
        held = None if declared.steps_of is None else list(phase._controls).index(declared.steps_of)
        return Variable(
            declared.name, declared.unit, declared.scale, bounds, ends[0], ends[1], guess,
            hold=declared.hold, steps_of=held,
        )  # fmt: skip

    def _read_at(self, phase: Phase, where: Where, limits: Limits) -> Limits:
        """A signal in an end value is read at that end."""
        taken = {own: phase._take(where, own) for own, _ in self.problem._signals.values()}
        low, high = (
            side if side is None or side.has(PhaseValue) else side.xreplace(taken)
            for side in limits
        )
        return low, high

    def _unless_kept(self, index: int, row: Constraint) -> Constraint:
        """An equation that the dynamics keep would contradict them by the mesh's error. It need
        hold only at the start; and not even there in a controller, which measures the state."""
        if not row.bounds.is_fixed or row.bounds.low is None or row.penalty is not None:
            return row
        residual = self.graph.sub(row.node, row.bounds.low)
        if not is_invariant(self.graph, residual, self._equations(self.phases[index]).rates):
            return row
        if not self.recession:
            start = self._at_instant(index, row.node, "initial")
            self.constraints.append(Constraint(row.label, start, row.bounds, is_residual=True))
        return replace(row, bounds=Range())

    def _describe_phase(self, index: int, phase: Phase) -> PhaseDescription:
        declared = [*phase._states.values(), *phase._controls.values()]
        if not declared:
            raise ModelError(f"Phase {phase.name!r} has no state. Declare one with phase.state.")
        equations = self._equations(phase)
        paths = [
            Constraint(
                f"residual {number} of implicit_dynamics", node, EQUALS_ZERO, is_residual=True
            )
            for number, node in equations.residuals.items()
        ]
        variables = [self._describe_variable(index, *item, paths) for item in enumerate(declared)]
        variables += [
            Variable(f"d({declared[state].name})/dt", rate_of=state)
            for state in equations.implicit_states
        ]
        for relation in phase._paths:
            paths += [self._unless_kept(index, row) for row in self._rows(relation, phase)]
        mesh, count = phase._mesh, len(phase._states)
        return PhaseDescription(
            phase.name,
            tuple(variables[:count]),
            tuple(variables[count:]),
            tuple(equations.rates),
            self._place_paths(index, paths),
            ZERO,
            (),
            self.scopes.scalars[phase.t0],
            self.scopes.scalars[phase.tf],
            self.scopes.scalars[phase.duration],
            mesh=None if mesh is None else (mesh.intervals, mesh.points, mesh.method),
        )

    def _place_paths(self, index: int, constraints: list[Constraint]) -> tuple[Constraint, ...]:
        paths: list[Constraint] = []
        for path in constraints:
            if path.penalty is not None:  # its slack is a control
                paths.append(replace(path, has_controls=True))
                continue
            kinds = {kind for kind, _ in self.graph.inputs([path.node])}
            if not self.graph.is_vector[path.node]:  # one row says it all
                self.constraints.append(path)
                continue
            if "control" not in kinds:
                for where in ENDS:
                    node = self._at_instant(index, path.node, where)
                    copy = replace(path, node=node, stands_in=(index, where, len(paths)))
                    self.constraints.append(copy)
            paths.append(replace(path, has_controls="control" in kinds))
        return tuple(paths)

    def _add_link(self, first: Phase, second: Phase, skip: frozenset[Any]) -> None:
        pairs = [
            (repr(name), first.final(name), second.initial(name))
            for name in first._states
            if name in second._states and name not in skip
        ]
        if TIME not in skip:
            pairs.insert(0, ("time", first.tf, second.t0))
        for what, before, after in pairs:
            label = f"the link of {what} from phase {first.name!r} to {second.name!r}"
            gap = self.graph.sub(self._lower(after, label), self._lower(before, label))
            self.constraints.append(Constraint(label, gap, EQUALS_ZERO))

    def _place_integrals(self, objective: Node, phases: list[PhaseDescription]) -> Node:
        """Integrals that the objective is linear in join a running cost. Others are unknowns."""
        graph = self.graph
        if not self.integrands:
            return objective
        terms = linear_terms(graph, objective, depending_on(graph, [objective], VARYING))
        for (index, integrand), placeholder in self.integrands.items():
            cost = graph.mul(terms.pop(placeholder, ZERO), integrand)
            phases[index] = replace(
                phases[index], running_cost=graph.add(phases[index].running_cost, cost)
            )
        roots = [graph.sum(graph.mul(*term) for term in terms.items())]
        roots += [constraint.node for constraint in self.constraints]
        used = set(graph.reachable(roots))
        replacements: dict[Node, Node] = {}
        definitions: list[Constraint] = []
        for (index, integrand), placeholder in self.integrands.items():
            if placeholder in used:
                phase = phases[index]
                name = f"integral {len(phase.integrals) + 1} of phase {phase.name!r}"
                row = len(self.constraints) + len(definitions)
                integral = Integral(integrand, len(self.unknowns), row)
                phases[index] = replace(phase, integrals=(*phase.integrals, integral))
                replacements[placeholder] = self._add_unknown(Unknown(name, "integral", index))
                # The kernels subtract the quadrature from this row.
                definitions.append(Constraint(name, replacements[placeholder], EQUALS_ZERO))
        objective, *nodes = graph.substitute(roots, replacements)
        rewritten = zip(self.constraints, nodes, strict=True)
        self.constraints = [replace(row, node=node) for row, node in rewritten] + definitions
        return objective

    def _linear_rows(self, definitions: set[int]) -> list[LinearRow]:
        graph, rows = self.graph, []
        varying = depending_on(graph, [row.node for row in self.constraints], VARYING)
        for index, row in enumerate(self.constraints):
            if index in definitions or row.stands_in is not None or row.penalty is not None:
                continue
            terms = linear_terms(graph, row.node, varying)
            offset = graph.sum(graph.mul(*item) for item in terms.items() if item[0] not in varying)
            linear: list[tuple[str, int, float]] = []
            for term, weight in terms.items():
                (name, _, key), factor = graph.records[term], graph.value(weight)
                if term in varying and name == "input" and factor is not None:
                    linear.append((key[0], key[1], factor))
            if len(linear) == len(varying.intersection(terms)):
                rows.append(LinearRow(index, tuple(linear), offset))
        return rows
