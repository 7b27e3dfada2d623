"""Seeded random KKT matrices with the structure of a collocation problem."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre


@dataclass(frozen=True)
class Matrix:
    """Triplets of a symmetric matrix, as Ipopt passes them but counted from 0."""

    interval: np.ndarray
    primal: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @property
    def size(self):
        return self.interval.size

    def dense(self):
        half = np.zeros((self.size, self.size))
        np.add.at(half, (self.rows, self.columns), self.values)
        return half + half.T - np.diag(np.diag(half))

    def with_values(self, values):
        return replace(self, values=values)

    def scaled(self, factors):
        """A congruent matrix, which has the same inertia."""
        return self.with_values(self.values * factors[self.rows] * factors[self.columns])

    def with_dependent_row(self, weights, interval):
        """One more constraint: a combination of the rows that are the keys of `weights`."""
        row = sum(weight * self.dense()[key, : self.primal] for key, weight in weights.items())
        columns = np.append(np.flatnonzero(row), self.size)
        return Matrix(
            np.append(self.interval, interval),
            self.primal,
            np.append(self.rows, np.full(columns.size, self.size)),
            np.append(self.columns, columns),
            np.concatenate([self.values, row[row != 0], [0.0]]),
        )

    def regularised(self, amount):
        """Ipopt's remedy for dependent constraints."""
        dual_diagonal = (self.rows == self.columns) & (self.rows >= self.primal)
        return self.with_values(self.values - amount * dual_diagonal)


@dataclass(frozen=True)
class Design:
    """`phases` lists the degrees of each phase's intervals."""

    phases: tuple = ((3,) * 9,)
    states: int = 3
    controls: int = 2
    parameters: int = 1
    equalities: int = 0
    inequalities: int = 1
    integrals: int = 0
    periodic: bool = False
    scheme: str = "right"
    curvature: str = "indefinite"  # or "convex", or "none" but for barrier terms on the controls


def random_design(seed):
    random = np.random.default_rng(seed)

    def mesh():
        count = random.integers(1, 8)
        return tuple(random.integers(1, 6, random.choice([1, count])) * np.ones(count, int))

    controls = random.integers(1, 4)
    return Design(
        phases=tuple(mesh() for _ in range(random.integers(1, 4))),
        states=random.integers(1, 5),
        controls=controls,
        parameters=random.integers(0, 3),
        equalities=random.integers(0, controls),
        inequalities=random.integers(0, 3),
        integrals=random.integers(0, 3),
        periodic=random.random() < 0.4,
        scheme=random.choice(["left", "right", "lobatto"]),
        curvature=random.choice(["indefinite", "convex", "none"]),
    )


def collocation_matrix(design, seed):
    """The design decides the pattern, and the seed the values."""
    builder = _Builder(design, np.random.default_rng(seed))
    ends = [builder.add_phase(degrees) for degrees in design.phases]
    for (_, final), (initial, _) in pairwise(ends):
        builder.link(final, initial)
    if design.periodic:
        builder.link(ends[-1][1], ends[0][0])
    else:
        for state in ends[0][0]:
            builder.constrain(-1, [state], [1.0])
    return builder.finish()


def unstructured_matrix(seed):
    """A sparse matrix whose labels say nothing about it."""
    random = np.random.default_rng(seed)
    size = random.integers(1, 50)
    rows, columns = random.integers(0, size, (2, 4 * size))
    values = random.normal(size=rows.size)
    return Matrix(random.integers(-1, 5, size), random.integers(size + 1), rows, columns, values)


def _derivative(degree):
    nodes = np.append(-1, legendre.leggauss(degree)[0])
    slopes = legendre.legval(nodes, legendre.legder(np.eye(degree + 1))).T
    return (slopes @ np.linalg.inv(legendre.legvander(nodes, degree)))[1:]


class _Builder:
    def __init__(self, design, random):
        self.design, self.random = design, random
        self.variables, self.constraints, self.hessian, self.jacobian = [], [], [], []
        self.intervals = 0
        self.parameters = self.declare(design.parameters, -1, bounded=True)

    def declare(self, count, interval, *, bounded):
        new = list(range(len(self.variables), len(self.variables) + count))
        self.variables += [interval] * count
        barrier = bounded or self.design.curvature == "convex"
        self.hessian += [(i, i, barrier * 10 ** self.random.uniform(-2, 2)) for i in new]
        return new

    def constrain(self, interval, variables, slopes):
        row = len(self.constraints)
        self.constraints.append(interval)
        self.jacobian += [(row, *entry) for entry in zip(variables, slopes, strict=True)]

    def noise(self, variables):
        return list(self.random.normal(size=len(variables)))

    def link(self, first, second):
        for pair in zip(first, second, strict=True):
            self.constrain(-1, pair, [1.0, -1.0])

    def add_phase(self, degrees):
        """Returns the states at the two ends."""
        scalars = self.declare(1, -1, bounded=True) + self.parameters
        initial = final = self.declare(self.design.states, self.intervals, bounded=False)
        integrand = []
        for degree in degrees:
            final = self.add_interval(degree, final, scalars, integrand)
        for integral in self.declare(self.design.integrals, -1, bounded=True):
            self.constrain(-1, [integral, *integrand], [-1.0, *self.noise(integrand)])
        return initial, final

    def add_interval(self, degree, start, scalars, integrand):
        design, here = self.design, self.intervals
        self.intervals += 1
        states = [start] + [self.declare(design.states, here, bounded=False) for _ in range(degree)]
        collocated = states[:-1] if design.scheme == "left" else states[1:]
        for slopes, point in zip(_derivative(degree), collocated, strict=True):
            controls = self.declare(design.controls, here, bounded=True)
            inputs = point + controls + scalars
            integrand += point + controls
            self.curve(inputs)
            for i in range(design.states):
                used = [v for k, v in enumerate(inputs) if (i + k) % 3]
                used += start * (design.scheme == "lobatto")
                rate = [0.3 * slope for slope in self.noise(used)]
                self.constrain(here, [each[i] for each in states] + used, [*slopes, *rate])
            for _ in range(design.equalities):
                self.constrain(here, inputs, self.noise(inputs))
            for slack in self.declare(design.inequalities, here, bounded=True):
                self.constrain(here, [slack, *inputs], [-1.0, *self.noise(inputs)])
        return states[-1]

    def curve(self, inputs):
        factor = self.random.normal(size=(len(inputs),) * 2)
        kinds = {"indefinite": factor, "convex": factor @ factor.T, "none": 0 * factor}
        block = kinds[self.design.curvature]
        pairs = zip(*np.tril_indices_from(block), strict=True)
        self.hessian += [(inputs[i], inputs[j], block[i, j]) for i, j in pairs]

    def finish(self):
        primal, duals = len(self.variables), len(self.constraints)
        triplets = self.hessian + [(primal + i, j, value) for i, j, value in self.jacobian]
        triplets += [(i, i, 0.0) for i in range(primal, primal + duals)]
        rows, columns, values = map(np.array, zip(*triplets, strict=True))
        return Matrix(np.array(self.variables + self.constraints), primal, rows, columns, values)
