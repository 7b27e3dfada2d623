"""`ocgen solve`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from ocgen.cli import inputs, outputs
from ocgen.cli.problem_file import compile_file
from ocgen.cli.terminal import (
    InterruptedAfterReport,
    StatusLine,
    counted,
    print_json,
    print_rows,
    printable,
    stdout_to_stderr,
)
from ocgen.results.files import save

if TYPE_CHECKING:
    from ocgen.results.solution import Solution

_MAX_PARAMETERS_SHOWN = 20


def run(arguments: argparse.Namespace) -> bool:
    outputs.check_outputs(arguments)
    constants = inputs.settings(arguments.set)
    was_interrupted = False
    with stdout_to_stderr(arguments.json), StatusLine(wanted=not arguments.verbose) as line:
        line.show("compiling")
        compiled = compile_file(arguments.file)
        try:
            solution = compiled.solve(
                constants=inputs.with_data(constants, compiled),
                callback=line.show_iteration if line.is_live else None,
                verbose=arguments.verbose,
                check=False,
                **inputs.solve_arguments(arguments, compiled),
            )
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "solution"):
                raise
            solution, was_interrupted = interrupt.solution, True
    if not arguments.json:
        _print_summary(solution)
    _write_files(arguments, solution)
    if arguments.json:
        print_json(report(solution))
    if was_interrupted:
        raise InterruptedAfterReport
    return solution.success


def _write_files(arguments: argparse.Namespace, solution: Solution) -> None:
    if arguments.output:
        with outputs.losing_nothing(arguments.output):
            if outputs.is_table(arguments.output):
                solution.to_csv(arguments.output)
            else:
                save(solution, arguments.output)  # any warning of its name came before the solve
    if arguments.plot:
        with outputs.losing_nothing(arguments.plot):
            solution.plot(path=arguments.plot)
    if not arguments.json:
        kept = "the best round" if solution._record.is_converged else "the last iterate"
        what = "" if solution.success else f" ({kept}, not a solution)"
        for path in filter(None, (arguments.output, arguments.plot)):
            print(f"Wrote {path}{what}")


def report(solution: Solution) -> dict[str, Any]:
    record = solution._record
    parameters = zip(record.parameters, record.parameter_values.tolist(), strict=True)
    return {
        "problem": record.problem,
        "success": solution.success,
        "status": solution.status,
        "message": solution.message,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "mesh_error": solution.mesh_error,
        "accuracy": vars(solution.accuracy),
        "rounds": solution.rounds,
        "constants": record.constants,
        "parameters": {parameter.name: value for parameter, value in parameters},
        "phases": {
            phase.name: {
                "t0": phase.t0,
                "tf": phase.tf,
                "method": phase.method,
                "intervals": len(phase.points),
                "points": int(phase.points.sum()),
            }
            for phase in record.phases
        },
        "timings": solution.timings,
        "solver": solution.solver,
        "history": [vars(run) for run in solution.history],
        "violations": [vars(violation) for violation in record.violations],
    }


def _print_summary(solution: Solution) -> None:
    record, timings = solution._record, solution.timings
    print(f"{printable(record.problem)}: {solution.status}")
    rounded = f"{solution.objective:.6g} {record.objective_unit}".rstrip()
    objective = f"{rounded}  ({solution.objective:.12g})"
    rows = [("objective" if solution.success else "last objective", objective)]
    parameters = list(zip(record.parameters, record.parameter_values, strict=True))
    for parameter, value in parameters[:_MAX_PARAMETERS_SHOWN]:
        rows.append((parameter.name, f"{value:.8g} {parameter.unit}".rstrip()))
    if len(parameters) > _MAX_PARAMETERS_SHOWN:
        rows.append(("...", f"--json lists all {len(parameters)} parameters"))
    for phase in record.phases:
        intervals = counted(len(phase.points), "interval")
        mesh = f"{intervals}, {counted(int(phase.points.sum()), f'{phase.method} point')}"
        rows.append((f"phase {phase.name}", f"t = {phase.t0:.6g} to {phase.tf:.6g}; {mesh}"))
    shown = record.violations[:_MAX_PARAMETERS_SHOWN]
    rows += [("violated", printable(f"{v.constraint}, {v.extent}")) for v in shown]
    if len(shown) < len(record.violations):
        rows.append(("...", f"--json lists all {len(record.violations)} violations"))
    rows += [
        ("accuracy", str(solution.accuracy)),
        ("mesh error", f"{solution.mesh_error:.1e}"),
        ("iterations", f"{solution.iterations} on {counted(solution.rounds, 'mesh', 'meshes')}"),
        ("time", f"{timings['total']:.3f} s, with {timings['callbacks']:.3f} s in the model"),
    ]
    print_rows(rows)
    if not solution.success:
        print(solution.message)
