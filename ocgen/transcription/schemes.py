"""The three collocation schemes, on one interval from -1 to 1.

In all three, p collocation points fix a state polynomial of degree p, held as its values at p + 1
nodes. Radau's last node is the end that it does not collocate. Lobatto collocates both ends, so
its last node is an extra point inside; that makes it Lobatto IIIA, of order 2p - 2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ocgen.arrays import Floats, Mask


@dataclass(frozen=True)
class Scheme:
    """Which ends of an interval are collocation points."""

    name: str
    collocates_start: bool
    collocates_end: bool

    @property
    def shares_points(self) -> bool:
        """Whether neighbouring intervals have a point in common, as Lobatto's do."""
        return self.collocates_start and self.collocates_end

    @property
    def fewest_points(self) -> int:
        return self.collocates_start + self.collocates_end


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("radau", collocates_start=True, collocates_end=False),
        Scheme("radau-right", collocates_start=False, collocates_end=True),
        Scheme("lobatto", collocates_start=True, collocates_end=True),
    )
}
DEFAULT_SCHEME = SCHEMES["radau-right"]


def scheme_named(method: str | None) -> Scheme:
    return DEFAULT_SCHEME if method is None else SCHEMES[method]


@dataclass(frozen=True, eq=False)
class Rule:
    points: Floats
    weights: Floats
    nodes: Floats
    defect: Floats  # (point, node): the differentiation matrix, each row times its weight
    point_series: Floats  # values at the points -> Legendre coefficients
    node_series: Floats  # values at the nodes -> Legendre coefficients
    off_diagonal: Mask  # (point, node): all but each point's own node


@cache
def rule(scheme: Scheme, count: int) -> Rule:
    if scheme.shares_points:
        inner = _jacobi_roots(count - 2, 1)
        points = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
        # Off centre, so that no entry of the matrix cancels at a shared point.
        middle = count // 2
        nodes = np.append(points, 0.6 * points[middle - 1] + 0.4 * points[middle])
    else:
        points = np.concatenate([[-1.0], _jacobi_roots(count - 1, 0)])
        nodes = np.append(points, 1.0)
        if scheme.collocates_end:
            points, nodes = -points[::-1], -nodes[::-1]
    point_series = series_matrix(points)
    weights = 2 * point_series[0]
    rows = slice(count) if scheme.collocates_start else slice(1, None)
    defect = weights[:, np.newaxis] * _differentiation(nodes)[rows]
    off_diagonal = points[:, np.newaxis] != nodes
    return Rule(points, weights, nodes, defect, point_series, series_matrix(nodes), off_diagonal)


def series_matrix(points: Floats) -> Floats:
    """Takes values at the points to the Legendre coefficients of their interpolant."""
    return np.asarray(np.linalg.inv(legendre_values(points, len(points) - 1).T), dtype=float)


def legendre_values(points: Floats, degree: int) -> Floats:
    """(degree, point). As NumPy's `legvander`, in fewer calls."""
    values = np.empty((degree + 1, len(points)))
    values[0], values[1:] = 1.0, np.arange(1.0, 2 * degree, 2)[:, np.newaxis] * points
    for k, (before, last, row) in enumerate(zip(values, values[1:], values[2:], strict=False), 2):
        row *= last
        row -= (k - 1.0) * before
        row /= float(k)
    return values


def _jacobi_roots(count: int, alpha: int) -> Floats:
    """For the weight (1 - x)^alpha (1 + x), as eigenvalues (Golub and Welsch, 1969)."""
    k = np.arange(count, dtype=float)
    s = 2 * k + alpha + 1
    matrix = np.diag((1 - alpha) / (s * (s + 2)))
    k, s = k[1:], s[1:]
    below = 2 / s * np.sqrt(k * (k + alpha) * (k + 1) * (k + alpha + 1) / (s * s - 1))
    matrix[np.arange(1, count), np.arange(count - 1)] = below
    return np.asarray(np.linalg.eigvalsh(matrix), dtype=float)


def _differentiation(nodes: Floats) -> Floats:
    """The barycentric form. Its diagonal makes each row sum to zero, as a constant needs."""
    gaps = nodes[:, np.newaxis] - nodes + np.eye(len(nodes))
    products = gaps.prod(axis=1)
    matrix = products[:, np.newaxis] / products / gaps
    np.fill_diagonal(matrix, 0.0)
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))
