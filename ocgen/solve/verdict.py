"""What the last round of a solve amounts to, in words."""

from __future__ import annotations

from dataclasses import replace

from ocgen.description import Description
from ocgen.diagnostics.tracing import table_excursions, trace_nan
from ocgen.diagnostics.violations import describe_violation
from ocgen.errors import warn
from ocgen.graph.structure import depending_on
from ocgen.results.record import Record
from ocgen.solve.attempts import Outcome


def final_record(outcome: Outcome) -> Record:
    iterate, success, sentences = outcome.iterate, outcome.status == "solved", [outcome.message]
    if outcome.failed_x is not None:
        sentences = [trace_nan(iterate.nlp, outcome.failed_x) or outcome.message]
    elif not success:
        sentences.append(describe_violation(iterate))
    if outcome.status in ("not converged", "iteration limit") and _has_kinks(
        iterate.nlp.layout.description
    ):
        sentences.append(
            "The model has kinks (Abs, Max, Min, Piecewise), and a solver stalls if the solution "
            "rests on one. Smooth it, or split the variable into a positive and a negative part."
        )
    if success or outcome.status == "mesh limit":
        for excursion in table_excursions(iterate.nlp, iterate.x):
            warn(excursion)
    return replace(
        outcome.record,
        success=success,
        status=outcome.status,
        message=" ".join(filter(None, sentences)),
        linear_solver=outcome.linear_solver,
    )


def _has_kinks(description: Description) -> bool:
    roots = [description.objective, *(n for phase in description.phases for n in phase.expressions)]
    moved = depending_on(description.graph, roots, ["state", "control", "unknown", "end"])
    return any(
        description.graph.records[n][0] in ("abs", "max", "min", "less", "at_most") for n in moved
    )
