"""No way of writing a problem may change its verdict or its answer.

    python tests/invariance.py COUNT [FIRST_SEED [NAME ...]]

solves each example and each problem of the corpus in so many ways, and prints what is not right.
"""

import functools
import math
import os
import sys
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from corpus import CORPUS, problem_file
from problems import OPTIMA, example
from rewritings import KINDS, Rewritten

import ocgen

NAMES = [*OPTIMA, *sorted(path.stem for path in CORPUS.glob("*/*.py"))]
SEEDS_A_BUILD = 8
ACCURACY = 2e-5  # of the objective
BREACH = 3e-3  # of a bound's size
PATIENCE = 2.0, 10.0  # seconds: for the plain problem, and for a rewritten one


@functools.cache
def plain(name):
    """The file, and its solution with every default."""
    file = vars(example(name)) if name in OPTIMA else problem_file(name)
    return file, file["problem"].solve(check=False, time_limit=PATIENCE[0] * 5)


@functools.lru_cache(maxsize=1)
def built(name, number):
    """The first builds have one rewriting each, and the others a mixture."""
    random = np.random.default_rng([number, *name.encode()])
    wanted = [KINDS[number]] if number < len(KINDS) else [k for k in KINDS if random.random() < 0.5]
    rewritten = Rewritten(plain(name)[0]["problem"], wanted, random)
    lanes = str(random.choice([1, 2, 4, 8]))
    with mock.patch.dict(os.environ, {"OCGEN_LANES": lanes}):
        return rewritten, rewritten.problem.compile(), lanes


def spread(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def draw_constants(rewritten, reference, random):
    """Units; offsets that leave most of the digits; and starts that are off by rounding."""
    problem = rewritten.plain
    constants = {name: value for name, (_, value) in problem._constants.items()}
    for key in (key for key in rewritten.knobs if key.startswith("unit ")):
        name, constants[key] = key[5:], spread(random, 1e-4, 1e4) if random.random() < 0.6 else 1.0
        size = {"t": np.ptp(reference.t), "J": abs(reference.objective)}.get(name)
        if size is None:
            size = np.nanmax(np.abs(reference[name]))
            size = min(size, np.nanmax(reference[name]) - np.nanmin(reference[name])) or size
        is_input = any(name in phase._controls for phase in problem._phases.values())
        is_shifted = not is_input and name not in problem._parameters and np.isfinite(size)
        offset = random.choice([0, 0, -1, 1]) * spread(random, 1, 1e3) if is_shifted else 0
        offset = np.clip(offset * np.nan_to_num(size), *_room_for_offset(reference, name))
        constants[f"zero {name}"] = offset * constants[key]
    for key in (key for key in rewritten.knobs if key.startswith("residue ")):
        constants[key] = random.choice([0, 1]) * random.normal() * 2e-16 * _extent(reference)
    zero, unit = constants.get("zero t", 0), constants.get("unit t", 1)
    return constants | {
        n: (zero + unit * s.grid, s.values) for n, (_, s) in problem._signals.items()
    }


def _room_for_offset(reference, name):
    """The manual promises eleven digits of a state's offset, which must cover the objective's."""
    is_state = any(own.name == name for phase in reference._phases for own in phase.states)
    worth = np.nanmax(np.abs(reference.costate(name))) if is_state else 0.0
    room = _objective_size(reference) * ACCURACY / 1e-11 / (worth or 1e-200)
    return -room, room


def _objective_size(reference):
    return max(abs(reference.objective), 1e-4 if abs(reference.objective) < 1e-9 else 0)


def _extent(reference):
    """The least of the states' sizes, so that a residue is rounding beside any of them."""
    sizes = np.concatenate(
        [np.abs(p.values[: len(p.states)]).max(axis=1) for p in reference._phases]
    )
    return np.nan_to_num(sizes[sizes > 1e-9 * sizes.max(initial=0)].min(initial=1.0))


def solved(name, seed):
    """The rewriting, what it was solved with, and the solution."""
    rewritten, compiled, lanes = built(name, seed // SEEDS_A_BUILD)
    random = np.random.default_rng([seed, 1, *name.encode()])
    arguments = {"constants": draw_constants(rewritten, plain(name)[1], random)}
    way = random.choice(["default", "default", "default", "ipopt", "max_iter", "warm"])
    arguments |= {"ipopt": {"solver": "ipopt"}, "max_iter": {"options": {"max_iter": 3000}}}.get(
        way, {}
    )
    solve = functools.partial(compiled.solve, check=False, time_limit=PATIENCE[1])
    with mock.patch.dict(os.environ, {"OCGEN_LANES": lanes}):
        if way == "warm":
            own = rewritten.plain._constants
            others = {key: value * random.uniform(0.8, 1.2) for key, (_, value) in own.items()}
            others |= {"unit J": 3.0} if "unit J" in rewritten.knobs else {}
            try:
                earlier = solve(constants=arguments["constants"] | others)
            except ocgen.ModelError:  # those constants contradict each other
                earlier = None
            arguments["guess"] = earlier if earlier and earlier.success else None
        return rewritten, arguments, f"{way}, {lanes} lanes", solve(**arguments)


def undone(constants, name, value):
    return (value - constants.get(f"zero {name}", 0)) / constants.get(f"unit {name}", 1)


def as_plain(rewritten, constants, solution):
    """The trajectory as a table for the plain problem, sampled between the points too."""
    columns = {key: [] for key in ("t", "phase", *rewritten.names)}
    for name, phase in rewritten.plain._phases.items():
        for part in (solution.phases[part.name] for part in rewritten.parts[name]):
            between = part.t[:-1, None] + np.diff(part.t)[:, None] * [0, 0.3, 0.7]
            times = np.append(between, part.t[-1])
            columns["t"].append(undone(constants, "t", times))
            columns["phase"].append([name] * len(times))
            for own, new in rewritten.names.items():
                is_here = own in phase._states | phase._controls | rewritten.plain._parameters
                values = part.sample(new, times) if is_here else np.nan * times
                columns[own].append(undone(constants, own, values))
    return {key: np.concatenate(parts) for key, parts in columns.items()}


def breach(reference, table):
    """Of the plain problem's bounds."""
    worst = 0.0
    for phase in reference._phases:
        for own in (own for own in phase.states + phase.controls if own.name in table):
            values = table[own.name][table["phase"] == phase.name]
            excess = np.abs(values - values.clip(own.low, own.high)).max()
            limits = [abs(side) for side in (own.low, own.high) if abs(side) < 1e19]
            worst = max(worst, excess / max(np.ptp(values), *limits, 1e-4))
    return worst


def is_another_optimum(file, table, objective, size):
    """Whether Ipopt, on the plain problem and from a little way off, comes back to it."""
    guess, random = dict(table), np.random.default_rng(0)
    for name in guess.keys() - {"t", "phase"}:
        guess[name] = guess[name] * (1 + 1e-4 * random.normal())
    guess["t"] = np.maximum.accumulate(guess["t"])
    options = {"mu_init": 1e-6, "bound_push": 1e-6, "mu_strategy": "monotone"}
    for solver in ("ipopt", "ocgen"):
        for intervals in (30, 70):
            again = file["problem"].solve(
                guess=guess, mesh=ocgen.Mesh(intervals, 5), solver=solver, options=options,
                check=False, time_limit=PATIENCE[1],
            )  # fmt: skip
            if again.success and abs(again.objective - objective) <= ACCURACY * size:
                return True
    return False


def judge(name, seed):
    """ "right", "another optimum", "failed" or "wrong"; with a line about it, and the solution."""
    file, reference = plain(name)
    rewritten, arguments, way, solution = solved(name, seed)
    line = f"{name} {seed} ({', '.join([*sorted(rewritten.kinds), way])}): {solution.status}"
    if not file.get("SOLVABLE", True):
        return "wrong" if solution.success else "right", line, solution
    if not solution.success:
        return "failed", line, solution
    objective = undone(arguments["constants"], "J", solution.objective)
    table = as_plain(rewritten, arguments["constants"], solution)
    line += f" {objective:.9g} for {reference.objective:.9g}"
    if (excess := breach(reference, table)) > BREACH:
        return "wrong", f"{line}, breach {excess:.1e}", solution
    size = _objective_size(reference) * max(1, file.get("RTOL", 0) / ACCURACY)
    if not rewritten.plain._objective or abs(objective - reference.objective) <= ACCURACY * size:
        return "right", line, solution
    is_optimum = is_another_optimum(file, table, objective, max(size, abs(objective)))
    return "another optimum" if is_optimum else "wrong", line, solution


def hunt(names, seeds):
    totals = Counter()
    for name in names:
        file, reference = plain(name)
        is_usable = reference.success or not file.get("SOLVABLE", True)
        if not is_usable or reference.timings["total"] > PATIENCE[0]:
            print(f"{name}: left out, since the plain problem takes too long", flush=True)
            continue
        for seed in seeds:
            try:
                verdict, line, _ = judge(name, seed)
            except ocgen.OcgenError as error:
                verdict, line = "refused", f"{name} {seed}: {error}"
            totals[verdict] += 1
            if verdict != "right":
                print(f"{verdict}: {line}", flush=True)
    print(dict(totals))
    return totals


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    sys.exit(int(hunt(sys.argv[3:] or NAMES, range(first, first + count))["wrong"] > 0))
