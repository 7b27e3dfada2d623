"""Judges a candidate against the problem as it was declared. docs/accuracy.md has the promises."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.certify import points
from ocgen.certify.declared import tapes_of
from ocgen.certify.events import held_at_jumps
from ocgen.certify.findings import FEASIBLE, Certificate, Demands, Fault, Finding
from ocgen.certify.integrals import unseen
from ocgen.certify.junctions import held_at_ends
from ocgen.certify.limits import breaches
from ocgen.certify.minimum import stationarity
from ocgen.certify.rest import held_by_the_mesh
from ocgen.certify.trajectory import Trajectory
from ocgen.certify.yardsticks import yardsticks
from ocgen.diagnostics.assumptions import contradicted_assumption
from ocgen.diagnostics.jumps import crossed_jump
from ocgen.diagnostics.violations import describe_violation, worst_violation
from ocgen.refinement.estimate import ACCEPTABLE, AT_A_JUNCTION, Estimate, estimate_errors
from ocgen.refinement.iterate import Iterate
from ocgen.results.record import Accuracy, Record
from ocgen.runtime.program import Program
from ocgen.solvers.scaling import scale
from ocgen.transcription.binding import Binding

AGREES = 10.0  # times: nominal values this near the search's need no estimate of their own
MOST_NAMED = 4

_TOO_OLD = "This package cannot check between the mesh points. Run `ocgen build` again."


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the problem in any form and on any mesh."""

    iterate: Iterate
    record: Record
    estimate: Estimate
    changes: Sequence[float] = ()  # of the objective from mesh to mesh, the latest first


@np.errstate(all="ignore")
def certify(
    program: Program, binding: Binding, candidate: Candidate, demands: Demands
) -> Certificate:
    """`program` and `binding` are the declared problem and this solve's constants."""
    iterate, estimate, measures = (
        candidate.iterate,
        candidate.estimate,
        yardsticks(candidate.iterate),
    )
    nominal, fault = measures.nominal_values, None
    if (iterate.sizes > AGREES * nominal)[iterate.nlp.program.quantities.time_of < 0].any():
        iterate, fault = _rescaled(iterate, nominal, demands), Fault.BADLY_SCALED
        estimate = estimate_errors(iterate, True).confirmed(candidate.changes, demands.tolerance)
    findings = _on_the_mesh(iterate, estimate, demands, fault)
    objective, states = estimate.objective_error, estimate.state_error
    constraints, joins, remarks = 0.0, {}, []
    if (tapes := tapes_of(program)) is None:
        constraints = max(float(part.limits.max(initial=0.0)) for part in estimate.residuals)
        remarks.append(_TOO_OLD)
    else:
        findings += points.at_ends(binding, tapes.points, iterate, nominal, demands)
        residuals = iter(estimate.residuals)
        for index, (own, phase) in enumerate(
            zip(tapes.phases, candidate.record.phases, strict=True)
        ):
            trajectory = Trajectory(binding, own, index, iterate, phase, nominal)
            findings += points.along(trajectory, iterate, nominal)
            probed = [next(residuals) for _ in trajectory.arcs]
            limits = breaches(trajectory, iterate, probed, demands)
            missed = unseen(trajectory, probed, demands)
            for finding in filter(None, (limits.finding, missed.finding)):
                if demands.between_points:
                    findings.append(finding)
                elif finding.fault is Fault.BREACHED:
                    remarks.append(finding.message)
            constraints, joins[index] = max(constraints, limits.worst), limits.joins
            objective, states = (
                max(objective, missed.objective, limits.objective),
                max(states, missed.states),
            )
    findings += points.defects(iterate, nominal)
    layout = iterate.nlp.layout
    if message := contradicted_assumption(layout.description, candidate.record):
        findings.append(Finding(Fault.CONTRADICTED, message))
    if program.has_objective:
        if message := crossed_jump(layout, iterate.x, has_events=demands.between_points):
            findings.append(Finding(Fault.CROSSED_A_JUMP, message))
        # On this mesh, a gain within the objective's error may come from that error.
        least = max(demands.gain, 3 * estimate.objective_error * demands.between_points)
        if (bought := _bought(iterate)) > least:
            message = f"The objective gains {bought:.1e} of itself by missing the constraints."
            findings.append(Finding(fault or Fault.BROKEN, message))
        findings += held_at_ends(iterate, measures.reaches, demands)
        findings += held_at_jumps(iterate, demands)
        rest = stationarity(iterate, measures, least, demands.is_lenient)
        findings += filter(None, [rest.finding])
        findings += held_by_the_mesh(iterate, measures, least) if demands.between_points else ()
        moved, loose = _state_moves(
            iterate, np.where(measures.is_loose, np.inf, rest.moves / nominal), demands
        )
        objective, states = (
            max(objective, rest.gain, bought),
            max(states, moved, _truncation(iterate, nominal, estimate, demands.is_lenient)),
        )
        remarks += [_hardly_determined(loose)] if loose else []
    if demands.is_lenient:  # so far from the tolerance, the estimate alone is not trusted
        objective = max(objective, next(iter(candidate.changes), np.inf))
    accuracy = Accuracy(objective, states, constraints)
    if demands.is_lenient and not np.max([objective, states, constraints]) <= ACCEPTABLE:
        findings.append(Finding(Fault.INACCURATE, f"The estimated errors are {accuracy}."))
    findings.sort(key=lambda finding: finding.fault.value)
    return Certificate(
        tuple(findings), accuracy, nominal, joins, tuple(remarks), demands.is_lenient
    )


def _rescaled(iterate: Iterate, nominal: Floats, demands: Demands) -> Iterate:
    sizes, accuracy = np.minimum(iterate.sizes, nominal), min(demands.tolerance / 10, 1e-8)
    scaling = scale(iterate.nlp, iterate.x, sizes, accuracy, iterate.multipliers)
    return replace(
        iterate, sizes=sizes, scaling=replace(scaling, roughness=iterate.scaling.roughness)
    )


def _on_the_mesh(
    iterate: Iterate, estimate: Estimate, demands: Demands, fault: Fault | None
) -> list[Finding]:
    if not worst_violation(iterate).relative <= FEASIBLE:
        message = f"The answer breaks the constraints. {describe_violation(iterate)}"
        return [Finding(fault or Fault.BROKEN, message)]
    if demands.between_points and not (demands.is_lenient or estimate.error <= demands.tolerance):
        message = f"The mesh error is {estimate.error:.2g}, which is over the tolerance."
        return [Finding(fault or Fault.INACCURATE, message)]
    return []


def _bought(iterate: Iterate) -> float:
    """What the objective gains from the last traces of violation."""
    violations = iterate.rows - np.clip(iterate.rows, iterate.nlp.cl, iterate.nlp.cu)
    return float(abs(iterate.multipliers @ violations) / iterate.objective_size)


def _truncation(iterate: Iterate, nominal: Floats, estimate: Estimate, is_lenient: bool) -> float:
    """A state can follow its equation exactly, and still lack terms that the optimum has.

    The next term of its series tells how much. That costs the objective about its square."""
    largest, firsts = 0.0, iterate.nlp.layout.description.first_quantities()
    for arc in iterate.arcs:
        states, counts = arc.block.states, arc.grid.counts
        sizes = nominal[firsts[arc.block.phase] :][:states, np.newaxis]
        terms = np.abs(arc.series[:states])
        last, before = (terms[:, np.arange(len(counts)), counts - k] / sizes for k in (0, 1))
        largest = max(largest, (last * np.fmin(last / before, 1.0)).max(initial=0.0))
    root = estimate.objective_error**0.5
    # Then no series tells. And a barrier may keep an acceptable answer just off its limits.
    is_kinked = is_lenient or any(arc.meets_a_limit for arc in iterate.arcs)
    return float(max(min(largest, root), AT_A_JUNCTION * root * is_kinked))


def _state_moves(iterate: Iterate, moves: Floats, demands: Demands) -> tuple[float, list[str]]:
    """The largest of a state that the cost determines, and the names of the others."""
    description, largest, loose = iterate.nlp.layout.description, 0.0, dict[str, None]()
    for first, phase in zip(description.first_quantities(), description.phases, strict=False):
        for move, state in zip(moves[first:].tolist(), phase.states, strict=False):
            if move > demands.breach:
                loose[state.name] = None
            else:
                largest = max(largest, move)
    return largest, list(loose)


def _hardly_determined(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:MOST_NAMED])) + (" and more" * (len(names) > MOST_NAMED))
    return f"The cost hardly determines {shown}: other trajectories are as good to the tolerance."
