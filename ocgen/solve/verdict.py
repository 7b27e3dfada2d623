"""What a solve amounts to, in words."""

from __future__ import annotations

from dataclasses import replace

from ocgen.certify.certify import Candidate, certify
from ocgen.certify.findings import Demands
from ocgen.description import Description
from ocgen.diagnostics.soft_limits import soft_violations
from ocgen.diagnostics.tracing import table_excursions, trace_nan
from ocgen.diagnostics.violations import describe_violation
from ocgen.errors import warn
from ocgen.graph.structure import depending_on
from ocgen.results.record import Record
from ocgen.runtime.program import Program
from ocgen.solve.poles import describe_poles
from ocgen.solve.recording import with_certificate, without_hidden
from ocgen.solve.search import Search
from ocgen.solve.trials import Outcome
from ocgen.status import Status
from ocgen.transcription.binding import Binding

MOST_NAMED = 5  # variables or violations, in a message


def certified(answer: Outcome, program: Program, binding: Binding, demands: Demands) -> Outcome:
    """With its certificate, and the status of the first finding if there is one."""
    candidate = Candidate(answer.iterate, answer.record, answer.estimate, answer.changes)
    certificate = certify(program, binding, candidate, demands)
    first = next(iter(certificate.findings), answer)
    answer = answer.ended(first.status, first.message)
    answer.certificate = certificate
    return answer


def failure(search: Search, tried: str, outcome: Outcome | None = None) -> Outcome:
    """It has the most accurate round that converged, if there is one, in place of its iterate."""
    outcome = outcome or search.setback or search.outcome
    sentences = [explain(outcome)]
    if not search.settings.ends_with(outcome.status):
        if search.rejected is not None:
            sentences.insert(0, f"{search.rejected.message} The attempt to mend that failed.")
        elif search.undefined is not None and outcome.failed_x is None:
            outcome = search.undefined
            sentences.insert(0, f"{explain(outcome)} From a guess at which it is defined:")
        sentences += [tried] if tried else []
    converged = [o for o in (search.answers.best, search.most_accurate) if o is not None]
    kept = min(converged, key=lambda round: round.error, default=outcome)
    if converged:
        sentences.append(
            f"The solution is the best round that converged, with a mesh error of {kept.error:.1e}."
        )
    return kept.ended(outcome.status, " ".join(sentences))


def no_minimum(search: Search, names: list[str]) -> Outcome:
    return search.answers.converged[-1].ended(
        Status.DIVERGED,
        f"The problem seems to have no minimum: the objective keeps improving as "
        f"{', '.join(map(repr, names[:MOST_NAMED]))} grow{'s' * (len(names) == 1)} "
        "without limit. Fix or bound that, or give it a cost.",
    )


def explain(outcome: Outcome) -> str:
    iterate = outcome.iterate
    if outcome.failed_x is not None:
        return trace_nan(iterate.nlp, outcome.failed_x) or outcome.message
    sentences = [outcome.message, "" if outcome.is_converged else describe_violation(iterate)]
    sentences.append(describe_poles(iterate.nlp, iterate.x))
    has_stalled = outcome.status in (Status.NOT_CONVERGED, Status.ITERATION_LIMIT)
    if has_stalled and _has_kinks(iterate.nlp.layout.description):
        sentences.append(
            "The model has kinks (Abs, Max, Min, Piecewise), and a solver stalls if the solution "
            "rests on one. Smooth it, or split the variable into a positive and a negative part."
        )
    return " ".join(filter(None, sentences))


def short_of_tolerance(search: Search, limit: str) -> Outcome:
    outcome = search.most_accurate or search.last or search.outcome
    worst, layout = int(outcome.estimate.errors.argmax()), outcome.iterate.nlp.layout
    arc = next(arc for arc in reversed(outcome.iterate.arcs) if arc.block.first_interval <= worst)
    time = arc.start + arc.length * arc.grid.breaks[worst - arc.block.first_interval :][:2].mean()
    phase = layout.description.phases[arc.block.phase]
    names = [*(repr(state.name) for state in phase.states), *(path.label for path in phase.paths)]
    is_objective = outcome.estimate.objective[worst] > outcome.estimate.trajectory[worst]
    culprit = (
        "the objective" if is_objective or not names else names[outcome.estimate.culprits[worst]]
    )
    return outcome.ended(
        Status.MESH_LIMIT,
        f"Refinement reached its limit of {limit} short of the tolerance of "
        f"{search.settings.tolerance:g}. The mesh error is {outcome.error:.2g}, largest for "
        f"{culprit} in phase {phase.name!r} at t = {time:.6g}. Loosen the tolerance, or start a "
        "new phase at any jump there.",
    )


def final_record(outcome: Outcome) -> Record:
    record, certificate, status = outcome.record, outcome.certificate, outcome.status
    if certificate is not None and certificate.is_lenient and outcome.is_converged:
        message = (
            f"The tolerance of {outcome.tolerance:g} was not reached. The answer is acceptable. "
            f"Its estimated errors are: {certificate.accuracy}."
        )
        warn(f"{message} To go on, pass it as the guess, with tolerance={outcome.tolerance:g}.")
        outcome = outcome.ended(outcome.status, message)
        status = Status.ACCEPTABLE
    if outcome.status in (Status.SOLVED, Status.MESH_LIMIT):
        for excursion in table_excursions(outcome.iterate.nlp, outcome.iterate.x):
            warn(excursion)
    violations = soft_violations(outcome.iterate) if record.is_converged else ()
    sentences = [outcome.message, *(f"The soft {v}." for v in violations[:MOST_NAMED])]
    if len(violations) > MOST_NAMED:
        sentences.append(f"So are {len(violations) - MOST_NAMED} more.")
    record = without_hidden(record, outcome.iterate.nlp.layout.description)
    if certificate is not None:
        record = with_certificate(record, certificate)
        sentences += certificate.remarks if outcome.is_converged else ()
    return replace(
        record,
        success=certificate is not None and not certificate.findings and outcome.is_converged,
        status=status,
        message=" ".join(sentences),
        violations=violations,
        solver=outcome.solver,
        linear_solver=outcome.linear_solver,
    )


def _has_kinks(description: Description) -> bool:
    roots = [description.objective, *(n for phase in description.phases for n in phase.expressions)]
    moved = depending_on(description.graph, roots, ["state", "control", "unknown", "end"])
    return any(
        description.graph.records[n][0] in ("abs", "max", "min", "less", "at_most") for n in moved
    )
