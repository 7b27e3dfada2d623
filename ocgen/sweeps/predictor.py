"""Guessing a case's solution: along the tangents of one solved case, or by a polynomial in the
constants through several.

`values` has a row for each case and a column for each constant. Nothing here depends on the order
of the rows.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ocgen.arrays import Floats, Integers
from ocgen.errors import OcgenError
from ocgen.results.record import Record
from ocgen.solve.sensitivity import Optimum
from ocgen.sweeps.deferred import DeferredRecord

HIGHEST_DEGREE = 5
MOST_SCOUTS = 120
SCOUTS_A_TERM = 1.6  # the surplus shows how well a fit predicts
WORTHWHILE = 0.3  # the error that a fit may leave, relative to the spread of the solutions
PREDICTED = ("x", "multipliers")
FARTHEST = 0.5  # of the sizes: a tangent is followed no further
GOLDEN = (5**0.5 - 1) / 2


def by_centrality(values: Floats) -> list[int]:
    """The cases, from the one nearest the median of each constant."""
    cases = _in_order(values)
    if not cases.size:
        return []
    distances = np.square(_Coordinates.of(values[cases])(values[cases])).sum(axis=1)
    return list(map(int, cases[np.argsort(distances, kind="stable")]))


def choose_scouts(values: Floats) -> list[int]:
    """Enough cases, spread among the others, for the best polynomial that the sweep can afford."""
    cases = _in_order(values)
    varied = len(_Coordinates.of(values[cases]).columns) if cases.size else 0
    needs = (_scouts_needed(varied, degree) for degree in range(1, HIGHEST_DEGREE + 1))
    count = max((need for need in needs if need <= min(len(cases) / 4, MOST_SCOUTS)), default=0)
    if not (count and varied):
        return []
    # An even stride would fall into step with a grid of cases.
    places = np.append(np.arange(count - 1) * GOLDEN % 1, 1) * (len(cases) - 1)
    return list(map(int, cases[np.unique(places.round().astype(int))]))


def _scouts_needed(varied: int, degree: int) -> int:
    return int(SCOUTS_A_TERM * comb(varied + degree, degree)) + 2


def _in_order(values: Floats) -> Integers:
    finite = np.flatnonzero(np.isfinite(values).all(axis=1))
    return finite[np.lexsort(values[finite].T)] if values.size else finite


@dataclass(frozen=True, eq=False)
class _Coordinates:
    """The constants that vary, centred and of size 1."""

    columns: Integers
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats) -> _Coordinates:
        centre = np.median(values, axis=0)
        spread = abs(values - centre).max(axis=0)
        columns = np.flatnonzero(spread)
        return cls(columns, centre[columns], spread[columns])

    def __call__(self, values: Floats) -> Floats:
        return (values[..., self.columns] - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class Tangents:
    start: Record
    columns: Integers  # of the constants that have one
    slopes: Floats  # (constant, variable or multiplier)
    sizes: Floats  # of the variables

    @classmethod
    def of(cls, optimum: Optimum, values: Floats, start: Record) -> Tangents | None:
        """None if they would cost more than they save, or the start has none."""
        names, known = list(start.constants), list(start.constants.values())
        varied = np.flatnonzero((values[:, : len(known)] != known).any(axis=0))
        if not 0 < len(varied) < len(values) - 1:
            return None
        try:
            found = dict(zip(varied, optimum.tangents([names[k] for k in varied]), strict=True))
        except OcgenError:
            return None
        slopes = {k: np.concatenate(tangent) for k, tangent in found.items() if tangent}
        slopes = {k: row for k, row in slopes.items() if np.isfinite(row).all()}
        if not slopes:
            return None
        return cls(start, np.array([*slopes]), np.array([*slopes.values()]), optimum.sizes)

    def __call__(self, constants: Floats) -> dict[str, Floats]:
        """The entries of `Record.restart` to change."""
        changes = constants[self.columns] - np.array([*self.start.constants.values()])[self.columns]
        with np.errstate(all="ignore"):
            step = np.einsum("c,cv->v", changes, self.slopes)
            step /= max(np.abs(step[: len(self.sizes)] / self.sizes).max() / FARTHEST, 1.0)
        parts = step[: len(self.sizes)], step[len(self.sizes) :]
        return {
            key: self.start.restart[key] + part for key, part in zip(PREDICTED, parts, strict=True)
        }


@dataclass(frozen=True, eq=False)
class Predictor:
    coordinates: _Coordinates
    powers: Integers  # (term, coordinate)
    coefficients: Floats  # (term, variable or multiplier)
    variables: int

    @classmethod
    def fit(cls, values: Floats, scouts: Mapping[int, Record], start: Record) -> Predictor | None:
        """The degree that best predicts each scout from the others; None if none does well."""
        known = [index for index, record in scouts.items() if _shares_mesh(record, start)]
        if len(known) < 3:
            return None
        coordinates = _Coordinates.of(values[known])
        points, varied = coordinates(values[known]), len(coordinates.columns)
        answers = np.array(
            [np.concatenate([scouts[k].restart[p] for p in PREDICTED]) for k in known]
        )
        spread = answers.std(axis=0)
        moves = spread > 1e-9 * abs(answers).max(axis=0)
        best, least = None, WORTHWHILE
        for degree in range(1, HIGHEST_DEGREE + 1):
            if comb(varied + degree, degree) + 2 > len(known) or not (varied and moves.any()):
                break
            powers = _powers(varied, degree)
            terms = (points[:, np.newaxis] ** powers).prod(axis=2)
            inverse = np.linalg.pinv(terms, 1e-8)
            coefficients = inverse @ answers
            leverage = np.einsum("ct,tc->c", terms, inverse)[:, np.newaxis]
            left_out = (answers - terms @ coefficients) / np.maximum(1 - leverage, 1e-9)
            error = float(np.median(abs(left_out[:, moves]) / spread[moves]))
            if error < least:
                best, least = cls(coordinates, powers, coefficients, len(start.restart["x"])), error
        return best

    def __call__(self, constants: Floats) -> dict[str, Floats]:
        """The entries of `Record.restart` to change."""
        with np.errstate(all="ignore"):
            terms = (self.coordinates(constants) ** self.powers).prod(axis=1)
        # Not a matrix product: BLAS would wake its threads, which spin beside the workers.
        answer = np.einsum("t,tv->v", terms, self.coefficients)
        return {"x": answer[: self.variables], "multipliers": answer[self.variables :]}


def _powers(varied: int, degree: int) -> Integers:
    products = combinations_with_replacement(range(varied + 1), degree)
    return np.array([np.bincount(factors, minlength=varied + 1)[1:] for factors in products])


def _shares_mesh(record: Record, start: Record) -> bool:
    if isinstance(record, DeferredRecord):
        return True
    if not record.success or any(
        record.restart[key].shape != start.restart[key].shape for key in PREDICTED
    ):
        return False
    pairs = zip(record.phases, start.phases, strict=True)
    return all(np.array_equal(ours.points, theirs.points) for ours, theirs in pairs)
