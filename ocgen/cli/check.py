"""`ocgen check`."""

from __future__ import annotations

import argparse
import warnings
from typing import TYPE_CHECKING

from ocgen.cli import inputs, outputs
from ocgen.cli.problem_file import compile_file
from ocgen.cli.terminal import StatusLine, counted, print_rows, printable
from ocgen.diagnostics import differences
from ocgen.diagnostics.jumps import describe_jumps
from ocgen.diagnostics.tracing import trace_nan
from ocgen.errors import OcgenWarning
from ocgen.transcription.pattern import CALLBACKS, Pattern

if TYPE_CHECKING:
    from ocgen.runtime.nlp import MeshNLP


def run(arguments: argparse.Namespace) -> bool:
    outputs.check_outputs(arguments)
    constants = inputs.settings(arguments.set)
    with StatusLine() as line:
        line.show("compiling")
        compiled = compile_file(arguments.file)
        constants = inputs.with_data(constants, compiled)
        nlp = compiled.nlp(mesh=inputs.meshes(arguments, compiled), constants=constants)._inner
    name = compiled._description.name
    print(printable(name))
    _print_sizes(nlp)
    _print_operations(nlp, compiled._pattern)
    doubts = [*describe_jumps(nlp.layout.binding), *_count_freedom(nlp)]
    for doubt in doubts:
        warnings.warn(doubt, OcgenWarning, stacklevel=1)
    fault = _check_derivatives(nlp)
    if arguments.plot:
        from ocgen.results.sparsity_plot import plot_sparsity

        with outputs.losing_nothing(arguments.plot):
            plot_sparsity(nlp, name, arguments.plot)
        print(f"Wrote {arguments.plot}")
    but = f", with {counted(len(doubts), 'warning')}" if doubts else ""
    print(f"FAILED: {fault}" if fault else f"Passed{but}.")
    return fault is None


def _print_sizes(nlp: MeshNLP) -> None:
    description, rows = nlp.layout.description, []
    for block in nlp.layout.blocks:
        parts = [counted(block.states, "state"), counted(block.controls, "control")]
        parts.append(counted(block.paths, "path constraint"))
        mesh = counted(block.grid.size, f"{block.grid.scheme.name} point")
        rows.append(
            (f"phase {description.phases[block.phase].name}", f"{', '.join(parts)}; {mesh}")
        )
    if description.constants:
        values = zip(description.constants, nlp.layout.binding.constants, strict=True)
        rows.append(("constants", ", ".join(f"{c.name} = {value:g}" for c, value in values)))
    rows += [
        ("NLP", f"{counted(nlp.n, 'variable')}, {counted(nlp.m, 'constraint')}"),
        ("Jacobian", counted(nlp.geometry.plan.jacobian_size, "nonzero")),
        ("Hessian", f"{counted(nlp.geometry.plan.hessian_size, 'nonzero')} in the lower triangle"),
    ]
    print_rows(rows)


def _print_operations(nlp: MeshNLP, pattern: Pattern) -> None:
    names = (f"a point of {phase.name}" for phase in nlp.layout.description.phases)
    kernels = [*zip(names, (phase.kernels for phase in pattern.phases), strict=True)]
    rows = [("", "".join(f"{callback:>12}" for callback in CALLBACKS))]
    for label, shapes in [*kernels, ("the end values", pattern.point)]:
        rows.append((label, "".join(f"{shape.operations:>12,}" for shape in shapes)))
    print("Operations")
    print_rows(rows)


def _count_freedom(nlp: MeshNLP) -> list[str]:
    free, equations = int((nlp.lb < nlp.ub).sum()), int((nlp.cl == nlp.cu).sum())
    if equations <= free:
        return []
    return [
        f"The NLP has {equations:,} equations for {free:,} free variables. Leave an end value or "
        "a time free, or remove a constraint that follows from the others."
    ]


def _check_derivatives(nlp: MeshNLP) -> str | None:
    """Prints the errors, and returns what is wrong."""
    x = differences.trial_point(nlp)
    if cause := trace_nan(nlp, x):
        return f"Close to the guess, the model is not finite. {cause}"
    # A solver starts inside the bounds, so it may never meet this one.
    if cause := trace_nan(nlp, nlp.x0):
        warnings.warn(f"At the guess, the model is not finite. {cause}", OcgenWarning, stacklevel=1)
    errors = differences.derivative_errors(nlp, x)
    print("Derivatives against differences, near the guess")
    print_rows((name, f"largest relative error {error:.1e}") for name, error in errors.items())
    wrong = [name for name, error in errors.items() if not error <= differences.TOLERANCE]
    if not wrong:
        return None
    return (
        f"Differences disagree with the {' and the '.join(wrong)}. The model may have a kink, a "
        "jump or severe cancellation there: try another guess."
    )
