"""A random problem, declared to ocgen and also transcribed by hand with NumPy.

From ocgen the transcription takes only where things lie, the rules of collocation, and the rows
that are plain weighted sums.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from random_graphs import apply, inputs, plus, random_functions, times

import ocgen


class Results(NamedTuple):
    objective: float
    gradient: np.ndarray
    constraints: np.ndarray
    jacobian: scipy.sparse.csr_array
    hessian: scipy.sparse.csr_array  # the lower triangle


class RandomPhase:
    def __init__(self, random, size):
        self.states, self.controls, self.paths = map(int, random.integers([1, 1, 0], [4, 3, 3]))
        self.t0, self.tf = (random.choice([None, time]) for time in (0.2, 1.1))
        self.can_be_cut, self.uses_time = random.random(2) < 0.75
        arguments = 2 + self.states + self.controls + self.uses_time
        self._function = random_functions(random, arguments, self.states + self.paths + 2, size)

    def functions(self, constant, parameter, time, *variables):
        """The rates, the path constraints, an integrand and the running cost."""
        results = self._function(constant, parameter, *variables, *[time] * int(self.uses_time))
        # With no control in it, a path constraint would be copied to an end.
        for row in range(self.states, self.states + self.paths):
            results[row] = apply(plus, results[row], apply(cubed, variables[-1], variables[-1]))
        return results


def cubed(a, _):
    return a**3 / 7


class RandomProblem:
    def __init__(self, random, size):
        shares = [[1.0], [0.8, 0.2], [0.2, 0.8]][random.integers(3)]
        self.phases = [RandomPhase(random, int(share * size)) for share in shares]
        self._function = random_functions(random, 2 + 4 * len(shares), 3, size // 4)

    def _point_functions(self, constant, parameter, values):
        """The objective and two constraints, of five values from each phase."""
        ends = [value for own in values for value in own[:4]]
        objective, *rows = self._function(constant, parameter, *ends)
        for *_, integral in values:
            objective = apply(plus, objective, apply(cubed, integral, integral))
        return objective, *(apply(plus, row, apply(cubed, parameter, parameter)) for row in rows)

    def declare(self):
        problem = ocgen.Problem("random")
        constant, parameter = problem.constant("k", 0.71), problem.parameter("p")
        values, running = [], 0
        for index, own in enumerate(self.phases):
            phase = problem.phase(f"phase{index}", t0=own.t0, tf=own.tf)
            bounds = (-2, 2) if own.can_be_cut else None
            states = [phase.state(f"x{k}") for k in range(own.states)]
            controls = [phase.control(f"u{k}", bounds=bounds) for k in range(own.controls)]
            *rows, integrand, cost = own.functions(constant, parameter, phase.t, *states, *controls)
            phase.dynamics(dict(zip(states, rows, strict=False)))
            phase.subject_to([(0, path, 1) for path in rows[own.states :]])
            ends = phase.initial(states[0]), phase.final(states[-1]), phase.final(controls[0])
            values.append([*ends, phase.tf, phase.integral(integrand)])
            running += phase.integral(cost)
        objective, *rows = self._point_functions(constant, parameter, values)
        problem.subject_to([(0, row, 1) for row in rows])
        problem.minimize(objective + running)
        return problem

    def evaluate(self, layout, x, multipliers, factor):
        sums = _Sums(layout, x, multipliers, factor)
        for block in layout.blocks:
            self._add_block(sums, layout, block)
        self._add_points(sums, layout)
        rows, columns, weights = layout.linear.triplets()
        own = rows >= layout.linear.first
        sums.add_linear(rows[own], columns[own], weights[own])
        return sums.results()

    def _add_block(self, sums, layout, block):
        grid, own = block.grid, self.phases[block.phase]
        everything = np.arange(layout.n)
        rows = block.rows_in(np.arange(layout.m))
        weights, fractions = np.zeros((2, grid.size))
        for group in grid.groups:
            points, nodes = grid.points_of(group), grid.nodes_of(group)
            halves = grid.widths[group.intervals, None] / 2
            np.add.at(weights, points, halves * group.rule.weights)
            fractions[points] = grid.breaks[group.intervals, None] + halves * (
                group.rule.points + 1
            )
            for row, state in zip(rows, block.states_in(everything), strict=False):
                sums.add_linear(row[points][..., None], state[nodes][:, None], group.rule.defect)

        scalars = [(-1, layout.binding.constants[0]), (0, None), (-1, fractions), (-1, weights)]
        scalars += [(block.start_column, block.start), (block.length_column, block.length)]
        columns, jets = sums.read(scalars + [(c, None) for c in block.collocated_in(everything)])
        constant, parameter, fraction, weight, start, length, *variables = jets
        time = apply(plus, start, apply(times, fraction, length))
        step = apply(times, weight, length)
        *results, integrand, cost = own.functions(constant, parameter, time, *variables)
        for row, rate in zip(rows[: own.states], results, strict=False):
            sums.add(row, columns, apply(times, step, rate), -1)
        for row, path in zip(rows[own.states :], results[own.states :], strict=True):
            sums.add(row, columns, path)
        (integral,) = layout.description.phases[block.phase].integrals
        sums.add(layout.point_rows[integral.row], columns, apply(times, step, integrand), -1)
        sums.add(layout.m, columns, apply(times, step, cost))

    def _add_points(self, sums, layout):
        description = layout.description
        unknowns = {unknown.name: k for k, unknown in enumerate(description.unknowns)}
        ends = {
            (end.phase, end.variable, end.where): column
            for end, column in zip(description.ends, layout.end_columns, strict=True)
        }
        labels = [row.label for row in description.constraints]
        wanted = [(-1, layout.binding.constants[0]), (0, None)]
        for index, (own, phase) in enumerate(zip(self.phases, description.phases, strict=True)):
            t0, tf, duration = (unknowns.get(f"{phase.name}.{k}", -1) for k in TIMES)
            (integral,) = phase.integrals
            for key in ((0, "initial"), (own.states - 1, "final"), (own.states, "final")):
                wanted.append((ends.get((index, *key), -1), 0.0))
            wanted += [(tf, own.tf), (integral.unknown, None)]
            sums.add_linear(layout.point_rows[integral.row], integral.unknown, 1.0)
            if duration >= 0:
                row = layout.point_rows[labels.index(f"tf = t0 + duration in phase {phase.name!r}")]
                columns, jets = sums.read([(tf, own.tf), (t0, own.t0), (duration, None)])
                for jet, sign in zip(jets, (1, -1, -1), strict=True):
                    sums.add(row, columns, jet, sign)
        columns, (constant, parameter, *jets) = sums.read(wanted)
        values = [jets[first : first + 5] for first in range(0, len(jets), 5)]
        objective, *conditions = self._point_functions(constant, parameter, values)
        sums.add(layout.m, columns, objective)
        declared = [k for k, row in enumerate(description.constraints) if row.handle is not None]
        for row, condition in zip(layout.point_rows[declared], conditions, strict=True):
            sums.add(row, columns, condition)


TIMES = "t0", "tf", "duration"


class _Sums:
    """The rows of an NLP as sums of terms. The objective is one more row, after the last."""

    def __init__(self, layout, x, multipliers, factor):
        self._x, self._weights = x, np.append(multipliers, factor)
        self._values = np.zeros(layout.m + 1)
        self._slopes, self._curvatures = [], []

    def read(self, wanted):
        """Jets for pairs of a column and the value to use where that is -1."""
        columns = [column for column, _ in wanted]
        values = [known if np.min(column) < 0 else self._x[column] for column, known in wanted]
        table = np.array(np.broadcast_arrays(*map(np.atleast_1d, columns + values)))
        return table[: len(wanted)].astype(int), inputs(table[len(wanted) :])

    def add(self, rows, columns, jet, sign=1):
        np.add.at(self._values, np.broadcast_to(rows, jet.value.shape), sign * jet.value)
        self._slopes.append(_entries(rows, columns, sign * jet.gradient))
        weighted = sign * self._weights[rows] * jet.hessian
        self._curvatures.append(_entries(columns[:, None], columns, weighted))

    def add_linear(self, rows, columns, weights):
        rows, columns, weights = entries = _entries(rows, columns, weights)
        np.add.at(self._values, rows, weights * self._x[columns])
        self._slopes.append(entries)

    def results(self):
        n, m = len(self._x), len(self._values) - 1
        slopes = _matrix(self._slopes, (m + 1, n))
        hessian = scipy.sparse.tril(_matrix(self._curvatures, (n, n)), format="csr")
        gradient = slopes[[m]].toarray()[0]
        return Results(self._values[m], gradient, self._values[:m], slopes[:m], hessian)


def _entries(rows, columns, values):
    rows, columns, values = map(np.ravel, np.broadcast_arrays(rows, columns, values))
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return rows[kept], columns[kept], values[kept]


def _matrix(entries, shape):
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_array((values, (rows, columns)), shape)
