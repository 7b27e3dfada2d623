"""The command: python -m benchmarks."""

import argparse
import importlib
import os
import sys
from dataclasses import replace

from benchmarks import kept, paths
from benchmarks.records import Records, Selection
from benchmarks.report import publish
from benchmarks.suites.plan import SMOKE, Plan

SUITES = ("callbacks", "solves", "accuracy", "sweeps", "control", "corpus")
FLAGS = {
    "--resume": "go on with a run that was interrupted, and try its failures again",
    "--ocgen-only": "keep the peers' earlier timings; the tables mark such ratios",
    "--prepare": "only install the peers and make their slow builds, which are kept",
    "--no-builds": "leave out any peer whose slow build has not been made yet",
    "--report": "only write the tables and the plot, from the saved results",
    "--all-sizes": "run the peers at large N on every model, not on the shuttle alone",
    "--smoke": "a quick trial on one small model, written under build_cache/",
}


def main() -> int:
    arguments = _parser().parse_args()
    names = SUITES if arguments.suite == "all" else [arguments.suite]
    suites = {name: importlib.import_module(f"benchmarks.suites.{name}") for name in names}
    plan = SMOKE if arguments.smoke else Plan()
    if arguments.all_sizes:
        plan = replace(plan, peers_at_large=plan.callback_models)
    if arguments.no_builds:
        os.environ[kept.NO_BUILDS] = "1"
    if arguments.prepare:
        for suite in suites.values():
            suite.prepare(plan)
        return 0

    results, docs = (paths.SMOKE, paths.SMOKE) if arguments.smoke else (paths.RESULTS, paths.DOCS)
    selection = Selection(arguments.only, arguments.resume, arguments.ocgen_only)
    records = {name: Records(results / f"{name}.json", selection) for name in names}
    if not arguments.report:
        for each in records.values():
            each.begin()
    faults = []
    for name, suite in suites.items():
        try:
            if not arguments.report:
                suite.measure(records[name], plan)
        finally:
            faults += publish(name, records[name], plan, docs)
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure ocgen beside other tools, and write docs/performance.md.",
        epilog="Exit status 1: a measurement failed, or tools disagree on an optimum.",
    )
    parser.add_argument("suite", nargs="?", default="all", choices=[*SUITES, "all"])
    parser.add_argument(
        "--only",
        nargs="+",
        default=[],
        metavar="TEXT",
        help="take only the measurements with TEXT in their key, as in shuttle or build/",
    )
    for flag, meaning in FLAGS.items():
        parser.add_argument(flag, action="store_true", help=meaning)
    return parser


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        print("Interrupted. The same command with --resume goes on from here.", file=sys.stderr)
        sys.exit(130)
