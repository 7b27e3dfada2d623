"""A second opinion on a corpus file with one phase: python -m benchmarks.references NAME 50 100

The SymPy statement goes straight to CasADi and Ipopt, as 3-point Radau collocation on so many equal
intervals. Each mesh starts from the one before. Nothing of ocgen's is used but the declaration and,
with --confirm, its last trajectory as the first guess.
"""

import argparse
import functools
import operator
import runpy
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from benchmarks.paths import CORPUS
from ocgen.graph.symbols import PhaseValue, Rate

NODES = np.array([0.0, *ca.collocation_points(3, "radau")])
BASIS = [np.polynomial.Polynomial.fit(NODES, unit, 3).convert() for unit in np.eye(4)]
SLOPES = np.array([[shape.deriv()(node) for node in NODES[1:]] for shape in BASIS])
WEIGHTS = np.linalg.solve(np.vander(NODES[1:], increasing=True).T, 1 / np.arange(1, 4))
FOLDS = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Max: ca.fmax, sp.Min: ca.fmin}

Guess = dict[Any, Any]  # by symbol: a function of the fraction of the phase, or a number


def translator(known: dict[Any, Any], take: Callable[[Any], Any] | None = None) -> Any:
    """From SymPy to CasADi. `take` gives end values, samples and integrals."""

    @functools.cache
    def translate(term: Any) -> Any:
        if term in known:
            return known[term]
        if take is not None and isinstance(term, PhaseValue):
            return take(term)
        if term.is_number:
            return float(term)
        arguments = [translate(argument) for argument in term.args]
        if term.func in FOLDS:
            return functools.reduce(FOLDS[term.func], arguments)
        name = {"Pow": "power", "Abs": "fabs"}.get(term.func.__name__, term.func.__name__)
        return getattr(ca, name)(*arguments)

    return translate


def declared_guess(variable: Any, duration: float) -> Callable[[Any], Any]:
    if callable(variable.guess):
        return lambda fractions: variable.guess(duration * fractions)
    ends = [float(low + high) / 2 for low, high in (variable.initial, variable.final)
            if None not in (low, high) and (low + high).is_number]  # fmt: skip
    values = [float(value) for value in variable.guess] or ends or [0.0]
    return lambda fractions: np.interp(fractions, np.linspace(0, 1, len(values)), values)


class Collocation:
    def __init__(self, problem: Any, intervals: int, guess: Guess, choices: Any) -> None:
        (self.phase,) = problem._phases.values()
        self.choices, self.is_warm = choices, bool(guess)
        self.opti, self.intervals, self.curves = ca.Opti(), intervals, dict[Any, Any]()
        self.fractions = np.append(0, (np.arange(intervals)[:, None] + NODES[1:]) / intervals)
        self.numbers = dict(problem._constants.values())
        self.sizes: dict[str, float] = {}
        self._declare_numbers(problem, guess)
        self.translate = translator(self.numbers, self._take)
        self._declare_curves(guess)
        self._constrain(problem)
        sense, objective = problem._objective
        self.objective = self.translate(objective)
        self.opti.minimize(sense * self.objective)

    def _declare_numbers(self, problem: Any, guess: Guess) -> None:
        phase, (low, high) = self.phase, self.phase._times["tf"]
        assert phase._times["t0"] == (0, 0)
        self.first_duration = float(phase._time_guess[1] if phase._time_guess else high or 10)
        free = {p.symbol: (p.bounds, float(p.guess[0])) for p in problem._parameters.values()}
        if low is None or low != high:
            free[phase.tf] = (low or sp.S(0), high), self.first_duration
        else:
            self.numbers[phase.tf] = float(high)
        for symbol, (limits, first) in free.items():
            self.numbers[symbol] = self.opti.variable()
            self.opti.set_initial(self.numbers[symbol], guess.get(symbol, first))
            self._keep(self.numbers[symbol], limits)
        self.free = list(free)

    def _declare_curves(self, guess: Guess) -> None:
        phase, step = self.phase, self.numbers[self.phase.tf] / self.intervals
        for variable in (phase._states | phase._controls).values():
            is_state = variable.name in phase._states
            repeats = 3 if self.choices.held and variable.name in self._inputs() else 1
            fractions = self.fractions if is_state else self.fractions[1::repeats]
            shape = guess.get(variable.symbol) or declared_guess(variable, self.first_duration)
            self.sizes[variable.name] = size = max(np.abs(shape(fractions)).max(), 1.0)
            values = size * self.opti.variable(1, len(fractions))
            self.opti.set_initial(values, shape(fractions))
            self._keep(values, variable.bounds)
            self._keep(values[0], variable.initial)
            self._keep(values[-1], variable.final, variable.name == self.choices.implied)
            if not is_state:
                values = ca.kron(values, np.ones((1, repeats)))
                values = ca.horzcat(values[0], values)
            self.curves[variable.symbol] = values
        self.rates, weights = {}, ca.DM(3 * self.intervals + 1, 3 * self.intervals + 1)
        for first in range(0, 3 * self.intervals, 3):
            weights[first : first + 4, first + 1 : first + 4] = SLOPES
        for state in phase._states.values():
            slope = self.curves[state.symbol] @ weights / step
            self.rates[Rate(f"{state.name}'", real=True)] = slope
            self.rates[sp.Derivative(state.symbol, phase._clocks[-1])] = slope

    def _inputs(self) -> set[str]:
        """The controls that no equation along the path determines."""
        equations = [path for path in self.phase._paths if path.limits[0] == path.limits[1]]
        fixed = {symbol.name for path in equations for symbol in path.expression.free_symbols}
        return set(self.phase._controls) - fixed

    def _along(self, expressions: list[Any]) -> Any:
        """A row for each, with a column for the start and for each collocation point."""
        time = self.numbers[self.phase.tf] * ca.DM(self.fractions).T
        rows = self.curves | self.rates | dict.fromkeys(self.phase._clocks, time)
        rows |= {s: ca.repmat(value, 1, time.numel()) for s, value in self.numbers.items()}
        point = ca.SX.sym("point", len(rows))
        translate = translator(dict(zip(rows, ca.vertsplit(point), strict=True)))
        function = ca.Function("along", [point], [ca.vertcat(*map(translate, expressions))])
        return function.map(time.numel())(ca.vertcat(*rows.values()))

    def _take(self, value: Any) -> Any:
        row, duration = self._along([value.expression]), self.numbers[self.phase.tf]
        if value.kind == "integral":
            return row[1:] @ np.tile(WEIGHTS, self.intervals) * duration / self.intervals
        if value.kind == "at":
            (node,) = np.flatnonzero(np.isclose(self.fractions, float(value.time) / duration))
            return row[int(node)]
        return row[0 if value.kind == "initial" else -1]

    def _keep(self, values: Any, limits: Any, is_implied: bool = False) -> None:
        low, high = (side if side is None else translator(self.numbers)(side) for side in limits)
        if is_implied:  # it then only chooses the branch
            low, high = low - 0.1, high + 0.1
        elif low is not None and limits[0] == limits[1]:
            self.opti.subject_to(values == low)
            return
        if low is not None:
            self.opti.subject_to(values >= low)
        if high is not None:
            self.opti.subject_to(values <= high)

    def _constrain(self, problem: Any) -> None:
        phase, step = self.phase, self.numbers[self.phase.tf] / self.intervals
        rates = phase._rates.items()
        explicit = [(Rate(f"{name}'", real=True) - rate) / self.sizes[name] for name, rate in rates]
        self.opti.subject_to(ca.vec(step * self._along(explicit + phase._residuals)[:, 1:]) == 0)
        for path in phase._paths:
            self._keep(self._along([path.expression - (path.minus or 0)])[1:], path.limits)
        for relation in problem._relations:
            gap = relation.expression - (relation.minus or 0)
            names = {str(value.expression) for value in gap.atoms(PhaseValue)}
            self._keep(self.translate(gap), relation.limits, names == {self.choices.implied})

    def solve(self) -> tuple[str, float, Guess]:
        ipopt = {"print_level": 0, "sb": "yes", "max_cpu_time": self.choices.seconds}
        if self.is_warm:
            ipopt |= {"mu_init": 1e-5, "bound_push": 1e-6, "bound_frac": 1e-6}
        options = {"expand": True, "detect_simple_bounds": True, "print_time": False}
        self.opti.solver("ipopt", options, ipopt)
        try:
            value = self.opti.solve().value
        except RuntimeError:
            value = self.opti.debug.value
        found: Guess = {symbol: value(self.numbers[symbol]) for symbol in self.free}
        for symbol, curve in self.curves.items():
            found[symbol] = functools.partial(np.interp, xp=self.fractions, fp=value(curve))
        status = "{return_status} in {iter_count} iterations".format(**self.opti.stats())
        return status, float(value(self.objective)), found


def from_ocgen(problem: Any) -> Guess:
    solution, (phase,) = problem.solve(check=False), problem._phases.values()
    duration = solution.value(phase.tf)
    print(f"ocgen: {solution.objective:.9g} {solution.status}", flush=True)
    symbols = [phase.tf, *(parameter.symbol for parameter in problem._parameters.values())]
    guess: Guess = {symbol: solution.value(symbol) for symbol in symbols}
    for variable in (phase._states | phase._controls).values():
        curve = solution[variable.symbol]
        guess[variable.symbol] = functools.partial(np.interp, xp=solution.t / duration, fp=curve)
    return guess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("intervals", type=int, nargs="+")
    parser.add_argument("--held", action="store_true", help="constant controls in each interval")
    parser.add_argument("--confirm", action="store_true", help="start from ocgen's trajectory")
    parser.add_argument("--implied", help="a state whose later values follow from the others'")
    parser.add_argument("--seconds", type=float, default=60, help="for each mesh")
    arguments = parser.parse_args()
    problem = runpy.run_path(str(next(CORPUS.glob(f"*/{arguments.name}.py"))))["problem"]
    guess = from_ocgen(problem) if arguments.confirm else {}
    for intervals in arguments.intervals:
        status, objective, guess = Collocation(problem, intervals, guess, arguments).solve()
        print(f"{arguments.name} {intervals:5} {objective:.9g} {status}", flush=True)


if __name__ == "__main__":
    main()
