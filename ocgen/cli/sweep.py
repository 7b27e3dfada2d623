"""`ocgen sweep`."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
import sys
from typing import Any

from ocgen.cli import inputs, outputs
from ocgen.cli.arguments import MAX_CASES, UsageError
from ocgen.cli.problem_file import compile_file
from ocgen.cli.solve import report
from ocgen.cli.terminal import (
    InterruptedAfterReport,
    StatusLine,
    counted,
    print_json,
    printable,
    stdout_to_stderr,
)
from ocgen.errors import suggestion
from ocgen.results import sweep_report
from ocgen.results.solution import Solution


def run(arguments: argparse.Namespace) -> bool:
    outputs.check_outputs(arguments)
    given = inputs.settings(arguments.set)
    ranges = {name: values.numbers for name, values in given.items()}
    if (count := math.prod(map(len, ranges.values()))) > MAX_CASES:
        raise UsageError(f"The ranges make {count:,} cases, and the limit is {MAX_CASES:,}.")
    for name, values in given.items():
        print(f"{printable(name)} takes {values.reading}", file=sys.stderr)
    with stdout_to_stderr(arguments.json):
        solutions = _solve_cases(arguments, ranges)
    names = [name for name, values in ranges.items() if not isinstance(values[0], str)]
    solved = sum(solution.success for solution in solutions)
    interrupted = any(solution.status == "interrupted" for solution in solutions)
    # Before anything is printed, so that a closed pipe costs no result.
    if arguments.output:
        with outputs.losing_nothing(arguments.output):
            sweep_report.write_table(solutions, names, arguments.output)
    if arguments.plot:
        with outputs.losing_nothing(arguments.plot):
            sweep_report.plot_sweep(solutions, names, arguments.plot)
    if arguments.json:
        status = "interrupted" if interrupted else "solved" if solved == count else "failed"
        cases = [report(solution) for solution in solutions]
        print_json({"success": solved == count, "status": status, "cases": cases})
    else:
        print(sweep_report.table_text(solutions, names))
        print(f"{solved:,} of {counted(count, 'case')} solved")
        if solved < count and not interrupted:
            first = next(solution for solution in solutions if not solution.success)
            print(f"The first failure: {printable(first.message)}")
        for path in filter(None, (arguments.output, arguments.plot)):
            print(f"Wrote {path}")
    if interrupted:
        raise InterruptedAfterReport
    return solved == count


def _solve_cases(arguments: argparse.Namespace, ranges: dict[str, list[Any]]) -> list[Solution]:
    from ocgen.sweeps.sweep import dask_executor

    with StatusLine() as line:
        line.show("compiling")
        compiled = compile_file(arguments.file)
    description = compiled._description
    known = [*description.constant_indices, *description.signals, *dict(description.arrays)]
    for name in ranges:
        if name not in known:
            raise UsageError(f"{arguments.file} has no constant {name!r}.{suggestion(name, known)}")
    files = {name: values[0] for name, values in ranges.items() if isinstance(values[0], str)}
    ranges = ranges | {name: [data] for name, data in inputs.with_data(files, compiled).items()}
    grid = itertools.product(*ranges.values())
    cases = [dict(zip(ranges, values, strict=True)) for values in grid]
    solving = inputs.solve_arguments(arguments, compiled)
    address = arguments.scheduler
    with dask_executor(address) if address else contextlib.nullcontext() as executor:
        return compiled.sweep(cases, executor=executor, **solving)
