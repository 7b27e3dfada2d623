"""Problems with closed-form answers, disguised by units, offsets, clocks and phase splits.

    python tests/disguises.py COUNT [FIRST_SEED [FAMILY ...]]

hunts with so many of each family, and prints those that are not right.
"""

import functools
import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

import ocgen

x, v, u, t, a, b, c, T, peak = sp.symbols("x v u t a b c T peak", real=True)
ACCURACY = 1e-5  # of the objective, and of a trajectory that has no control to choose
OPTIMAL_PATH = 1e-3  # of a trajectory that the optimum chooses


@dataclass(frozen=True, eq=False)
class Family:
    """In plain terms. `draw` gives the constants, the objective, and (time, x, range of x)."""

    draw: Callable
    rates: dict
    initial: dict
    final: dict = field(default_factory=dict)
    bounds: dict = field(default_factory=dict)
    paths: tuple = ()
    running: object = 0
    terminal: object = 0  # t is the final time here
    is_free: bool = False  # the final time


def spread(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def regulator(random):
    rate, weight, end = random.uniform(-5, 3), spread(random, 0.1, 100), spread(random, 0.3, 60)
    root = math.sqrt(rate**2 + weight)
    fade = math.exp(-2 * root * end)
    scale = root - rate + (root + rate) * fade
    time = min(end / 2, 1 / root)
    later = math.exp(-2 * root * (end - time))
    state = math.exp(-root * time) * (root - rate + (root + rate) * later) / scale
    return {a: rate, b: weight, T: end}, weight * (1 - fade) / scale, (time, state, 1)


def swing(random):
    turns = int(random.integers(1, 25))
    end = 2 * math.pi * turns
    time = random.uniform(0, end)
    state = math.cos(time) * (1 - time / end) + math.sin(time) / end
    return {T: end}, 2 / end, (time, state, 2)


def sprint(random):
    brake, start = spread(random, 0.1, 10), random.uniform(-1, 1)
    distance = start**2 / brake / 2 + spread(random, 0.1, 100)
    top = math.sqrt((2 * distance + start**2) / (1 + 1 / brake))
    time = (top - start) / 2
    constants = {a: start, b: brake, c: distance}
    return constants, top - start + top / brake, (time, start * time + time**2 / 2, distance + 1)


def cruise(random):
    brake, limit = spread(random, 0.2, 5), random.uniform(0.2, 0.95)
    limit *= math.sqrt(2 / (1 + 1 / brake))
    end = 1 / limit + limit / 2 * (1 + 1 / brake)
    time = limit + (end - limit - limit / brake) / 2
    return {a: limit, b: brake}, end, (time, limit * time - limit**2 / 2, 1)


def wall(random):
    limit = spread(random, 1e-3, 0.16)
    return {a: limit, T: 1}, 4 / 9 / limit, (0.5, limit, limit)


def turnpike(random):
    start, goal = random.uniform(0.2, 2, 2)
    end = start + goal + spread(random, 0.5, 30)
    return {a: start, b: goal, T: end}, (start**3 + goal**3) / 3, (start / 2, start / 2, 2)


def growth(random):
    rate, end = spread(random, 0.5, 2), random.uniform(2, 25)
    return {a: rate, T: end}, None, (end, math.exp(rate * end), math.exp(rate * end))


def logistic(random):
    seed = spread(random, 1e-5, 0.1)
    time = math.log(1 / seed - 1)
    return {a: seed, T: time * random.uniform(1.1, 3)}, None, (time, 0.5, 1)


def decay(random):
    rate = random.uniform(2, 12)
    return {a: rate, T: 1}, math.exp(-rate - 1), (1 / rate, math.exp(-1 - 1 / rate), 1)


def stiff(random):
    rate, end = spread(random, 1e2, 1e7), random.uniform(1, 20)
    return {a: rate, T: end}, None, (end, math.cos(end), 3)


def regime(random):
    edge, gain = random.uniform(0.1, 0.9), spread(random, 0.2, 5)
    length = edge + (1 - edge) / gain
    return {a: edge, b: gain, T: 1}, length**2, (edge / length, edge, 1)


def friction(random):
    grip = random.uniform(0.1, 1)
    constants = {a: grip, T: 1}
    return constants, 4 + grip**2 - 2 * grip, (0.5, 0.125, 0.15)


def sticking(random):
    """A block on a spring loses twice the friction from each swing, and then sticks."""
    swings, rest = int(random.integers(1, 6)), random.uniform(-0.8, 0.8)
    grip = 1 / (2 * swings + rest)
    end = math.pi * (swings + random.uniform(0.3, 2))
    return {a: grip, T: end}, None, (end, (-1) ** swings * rest * grip, 2)


def tariff(random):
    """The objective has one minimum, after the step: its slope before that is negative."""
    price = random.uniform(1.5, 6)
    distance = math.sqrt(price) * random.uniform(1.1, 3)
    length = distance / math.sqrt(price)
    end = 1 + price * (length - 1)
    return {a: price, b: distance}, end + distance**2 / length, (1, distance / length, distance)


def fuel(random):
    end = random.uniform(2.1, 12)
    burn = (end - math.sqrt(end**2 - 4)) / 2
    return {T: end}, 2 * burn, (end / 2, 0.5, 1)


def least_peak(random):
    start = random.uniform(0, 1.5)
    force = 2 - start + math.sqrt((2 - start) ** 2 + start**2)
    return {a: start, T: 1}, force, (0.1, 0.1 * start + force * 0.005, 1)


def any_way(random):
    """Every control that never reverses is as good as any other."""
    end = random.uniform(1.5, 10)
    return {T: end}, 1, (end, 1, 1)


def waves(random):
    count = int(random.integers(2, 120))
    return {T: math.pi * count}, -2 * count, (math.pi, -math.pi, math.pi)


REST = {"initial": {x: 0, v: 0}, "final": {x: 1, v: 0}}
FAMILIES = {
    family.draw.__name__: family
    for family in (
        Family(regulator, {x: a * x + u}, {x: 1}, running=b * x**2 + u**2),
        Family(swing, {x: v, v: u - x}, {x: 1, v: 0}, {x: 0, v: 0}, running=u**2),
        Family(
            sprint, {x: v, v: u}, {x: 0, v: a}, {x: c, v: 0}, {u: (-b, 1)}, terminal=t, is_free=True
        ),
        Family(
            cruise, {x: v, v: u}, **REST, bounds={u: (-b, 1), v: (None, a)},
            terminal=t, is_free=True,
        ),
        Family(wall, {x: v, v: u}, {x: 0, v: 1}, {x: 0, v: -1}, {x: (None, a)}, running=u**2 / 2),
        Family(turnpike, {x: u}, {x: a}, {x: b}, {u: (-1, 1)}, running=x**2),
        Family(growth, {x: a * x}, {x: 1}),
        Family(logistic, {x: x * (1 - x)}, {x: a}),
        Family(decay, {x: -(a + u) * x}, {x: 1}, bounds={u: (-1, 1)}, terminal=x),
        Family(stiff, {x: -a * (x - sp.cos(t)) - sp.sin(t)}, {x: 2}),
        Family(regime, {x: u * sp.Piecewise((1, x < a), (b, True))}, {x: 0}, {x: 1}, running=u**2),
        Family(friction, {x: v, v: u - a * sp.sign(v)}, {x: 0, v: 1}, {x: 0, v: 0}, running=u**2),
        Family(sticking, {x: v, v: -x - a * sp.sign(v)}, {x: 1, v: 0}),
        Family(
            tariff, {x: u}, {x: 0}, {x: b}, running=sp.Piecewise((1, t < 1), (a, True)) * u**2,
            terminal=t, is_free=True,
        ),
        Family(fuel, {x: v, v: u}, **REST, bounds={u: (-1, 1)}, running=abs(u)),
        Family(
            least_peak, {x: v, v: u}, {x: 0, v: a}, {x: 1, v: 0},
            paths=(abs(u) <= peak,), terminal=peak,
        ),
        Family(any_way, {x: u}, {x: 0}, {x: 1}, {u: (-1, 1)}, running=abs(u)),
        Family(waves, {x: u}, {x: 0}, bounds={u: (-1, 1)}, running=u * sp.sin(t)),
    )
}  # fmt: skip
UNITS = ["unit x", "unit v", "unit u", "unit t", "unit J"]
OFFSETS = ["zero x", "zero v", "zero t", "zero J"]


@functools.cache
def disguised(name, is_split, is_mayer):
    """Each quantity is a zero plus a unit times the plain one. Both are constants."""
    family, problem = FAMILIES[name], ocgen.Problem(name)
    known = {key: problem.constant(key, float(key in UNITS)) for key in UNITS + OFFSETS}
    cut = problem.constant("cut", 0.5)
    plain = {
        s: problem.constant(s.name, value)
        for s, value in family.draw(np.random.default_rng(0))[0].items()
    }
    if family.paths:
        plain[peak] = problem.parameter("peak")

    def dressed(symbol, value):
        if value is None:
            return None
        value = sp.sympify(value).xreplace(plain)
        return known.get(f"zero {symbol}", 0) + known[f"unit {symbol}"] * value

    end = None if family.is_free else dressed(t, T)
    times = [dressed(t, 0), *[dressed(t, cut * plain.get(T, 0.05))] * is_split, end]
    phases, cost = [], 0
    for k in range(len(times) - 1):
        guess = (times[k], dressed(t, 1)) if times[k + 1] is None else None
        phase = problem.phase(f"part {k}", t0=times[k], tf=times[k + 1], time_guess=guess)
        own = plain | {t: (phase.t - known["zero t"]) / known["unit t"]}
        symbols = {}
        for symbol in [
            *family.rates,
            *[u] * any(sp.sympify(r).has(u) for r in family.rates.values()),
        ]:
            ranges = {
                "bounds": tuple(
                    dressed(symbol, side) for side in family.bounds.get(symbol, (None, None))
                )
            }
            if symbol != u:
                ranges["initial"] = None if k else dressed(symbol, family.initial[symbol])
                ranges["final"] = (
                    None if times[k + 1] is not end else dressed(symbol, family.final.get(symbol))
                )
            symbols[symbol] = (phase.control if symbol == u else phase.state)(
                f"my {symbol}", **ranges
            )
            own[symbol] = (symbols[symbol] - dressed(symbol, 0)) / known[f"unit {symbol}"]
        for symbol, rate in family.rates.items():
            pace = known[f"unit {symbol}"] / known["unit t"]
            phase.dynamics({symbols[symbol]: pace * sp.sympify(rate).xreplace(own)})
        for path in family.paths:
            phase.subject_to(path.xreplace(own))
        running = known["unit J"] * sp.sympify(family.running).xreplace(own) / known["unit t"]
        if is_mayer:
            tally = phase.state("tally", initial=None if k else known["zero J"])
            phase.dynamics({tally: running})
        cost = phase.final(tally) if is_mayer else cost + phase.integral(running)
        if phases:
            problem.link(phases[-1], phase)
        phases.append(phase)
    cost += known["unit J"] * phase.final(sp.sympify(family.terminal).xreplace(own))
    if family.running != 0 or family.terminal != 0:
        problem.minimize(cost + (0 if is_mayer else known["zero J"]))
    return problem.compile()


def judge(name, seed, **arguments):
    """The verdict, "right", "wrong" or "failed", with the solution and the two errors."""
    family, random = FAMILIES[name], np.random.default_rng([seed, *name.encode()])
    constants, objective, (time, state, extent) = family.draw(random)
    constants = {symbol.name: value for symbol, value in constants.items()}
    constants |= {key: spread(random, 1e-4, 1e4) if random.random() < 0.7 else 1.0 for key in UNITS}
    sizes = {"x": min(extent, 1), "v": 1, "t": 1, "J": abs(objective or 1)}
    for symbol, size in sizes.items():
        offset = random.choice([0, 0, -1, 1]) * spread(random, 1, 1e3 if name in SEEDED else 1e5)
        constants[f"zero {symbol}"] = offset * size * constants[f"unit {symbol}"]
    constants["cut"] = random.uniform(0.1, 0.9)
    is_split, is_mayer = random.random() < 0.3, random.random() < 0.3 and family.running != 0
    compiled = disguised(name, is_split, is_mayer)
    solution = compiled.solve(constants=constants, check=False, time_limit=20, **arguments)
    if not solution.success:
        return "failed", solution, (math.nan, math.nan)

    def undone(symbol, value):
        return (value - constants[f"zero {symbol}"]) / constants[f"unit {symbol}"]

    clock = np.clip(constants["zero t"] + constants["unit t"] * time, *solution.t[[0, -1]])
    off_path = abs(undone("x", solution.sample("my x", clock)) - state) / extent
    off_cost = 0 if objective is None else abs(undone("J", solution.objective) / objective - 1)
    is_right = off_cost <= ACCURACY and off_path <= (OPTIMAL_PATH if objective else ACCURACY)
    return "right" if is_right else "wrong", solution, (off_cost, off_path)


# An offset rounds away the last digits of a small value, on which these answers hang.
SEEDED = {"logistic", "decay"}

if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    totals = Counter()
    for name in sys.argv[3:] or FAMILIES:
        verdicts, seconds, listed = Counter(), 0.0, []
        for seed in range(first, first + count):
            verdict, solution, errors = judge(name, seed)
            verdicts[verdict] += 1
            seconds += solution.timings["total"]
            if verdict != "right":
                cause = solution.status if verdict == "failed" else "{:.0e} {:.0e}".format(*errors)
                listed.append(f"{seed} ({cause})")
        print(f"{name:11} {dict(verdicts)} {seconds / count:.2f} s each", *listed[:8], flush=True)
        totals += verdicts
    print(dict(totals))
