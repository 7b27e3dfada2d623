"""The structured linear solver against LAPACK, through the calls that Ipopt makes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from kkt_driver import FATAL, SINGULAR, Ma27, load, mesh_of, recording_library, replay
from kkt_matrices import Design, Matrix, collocation_matrix, random_design, unstructured_matrix

from ocgen.solvers.kkt import suits

SEEDS = range(25)


@pytest.fixture(scope="module")
def library():
    return load(recording_library())


def negative_eigenvalues(matrix):
    eigenvalues = np.linalg.eigvalsh(matrix.dense())
    assert abs(eigenvalues).min() > 1e-14 * abs(eigenvalues).max(), "LAPACK cannot tell"
    return np.count_nonzero(eigenvalues < 0)


def right_side(matrix):
    return matrix.dense() @ np.cos(np.arange(matrix.size))


def backward_error(matrix, x):
    dense, wanted = matrix.dense(), right_side(matrix)
    return abs(dense @ x - wanted).max() / (abs(dense) @ abs(x) + abs(wanted)).max()


def factorise(library, matrix, tolerance=1e-8):
    with mesh_of(library, matrix):
        solver = Ma27(library, matrix)
        return solver.factorise(matrix.values, tolerance), solver.solve(right_side(matrix))


def random_matrix(seed):
    return collocation_matrix(random_design(seed), seed)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-8, 1e-9), (1e-2, 1e-13)])
def test_inertia_and_residual_of_collocation_matrices(library, tolerance, error):
    for seed in SEEDS:
        matrix = random_matrix(seed)
        negatives, x = factorise(library, matrix, tolerance)
        assert negatives == negative_eigenvalues(matrix), seed
        assert backward_error(matrix, x) < error, seed


def test_a_front_of_many_rows(library):
    matrix = collocation_matrix(Design(phases=((2,) * 3,), states=30, periodic=True), 0)
    negatives, x = factorise(library, matrix, 1e-2)
    assert negatives == negative_eigenvalues(matrix)
    assert backward_error(matrix, x) < 1e-13


def test_labels_affect_only_the_speed(library):
    for seed in range(100):
        matrix = unstructured_matrix(seed)
        negatives, x = factorise(library, matrix, 1e-2)
        if np.linalg.matrix_rank(matrix.dense()) < matrix.size:
            assert negatives == SINGULAR, seed
        else:
            assert negatives == negative_eigenvalues(matrix), seed
            assert backward_error(matrix, x) < 1e-13, seed


@pytest.mark.parametrize("decades", [3, 6])
def test_bad_scaling_leaves_the_inertia(library, decades):
    for seed in SEEDS:
        matrix = random_matrix(seed)
        exponents = np.random.default_rng(seed).uniform(-decades, decades, matrix.size)
        scaled = matrix.scaled(10**exponents)
        negatives, x = factorise(library, scaled)
        assert negatives == negative_eigenvalues(matrix), seed
        assert backward_error(scaled, x) < 1e-9, seed


def test_huge_multipliers(library):
    """They scale the Hessian alone, and a second factorisation is the first to be balanced."""
    matrix = collocation_matrix(Design(phases=((3,) * 20,)), 0)
    factors = np.where(np.arange(matrix.size) < matrix.primal, 1e6, 1e-6)
    scaled, exact = matrix.scaled(factors), np.cos(np.arange(matrix.size))
    with mesh_of(library, matrix):
        solver = Ma27(library, matrix)
        for _ in range(2):
            assert solver.factorise(scaled.values, 1e-2) == negative_eigenvalues(matrix)
        x = solver.solve(factors * right_side(matrix))
    np.testing.assert_allclose(factors * x, exact, atol=1e-9)


@pytest.mark.parametrize("rows", [1, 2])
def test_dependent_constraints_are_singular_until_regularised(library, rows):
    for seed in SEEDS:
        random, matrix = np.random.default_rng(seed), random_matrix(seed)
        keys = random.integers(matrix.primal, matrix.size, rows)
        weights = {key: random.normal() for key in keys}
        matrix = matrix.with_dependent_row(weights, matrix.interval[keys[0]] if rows == 1 else -1)
        mended = matrix.regularised(1e-8)
        with mesh_of(library, matrix):
            solver = Ma27(library, matrix)
            assert solver.factorise(matrix.values) == SINGULAR, seed
            assert np.isnan(solver.solve(right_side(matrix))).all()
            assert solver.factorise(mended.values) == negative_eigenvalues(mended), seed
            assert backward_error(mended, solver.solve(right_side(mended))) < 1e-9, seed


@pytest.mark.parametrize("poison", [0.0, np.nan, np.inf])
def test_a_zero_or_non_finite_row_is_singular_and_does_no_lasting_harm(library, poison):
    matrix = collocation_matrix(Design(), 0)
    expected = negative_eigenvalues(matrix)
    with mesh_of(library, matrix):
        solver = Ma27(library, matrix)
        for row in range(0, matrix.size, 7):
            in_row = (matrix.rows == row) | (matrix.columns == row)
            assert solver.factorise(np.where(in_row, poison, matrix.values)) == SINGULAR, row
            assert solver.factorise(matrix.values) == expected, row
            assert backward_error(matrix, solver.solve(right_side(matrix))) < 1e-9, row


def test_pivots_are_reused_while_stable_and_replaced_when_not(library):
    design = Design(phases=((3,) * 21,), curvature="convex")
    matrix = collocation_matrix(design, 0)
    with mesh_of(library, matrix) as report:
        solver = Ma27(library, matrix)
        solver.factorise(matrix.values)
        searches = report.pivot_searches
        assert searches < 8
        solver.factorise(matrix.values * (1 + 0.01 * np.sin(np.arange(matrix.values.size))))
        assert report.pivot_searches == searches
        for seed, curvature in enumerate(["none", "indefinite", "convex", "none"]):
            changed = collocation_matrix(replace(design, curvature=curvature), seed)
            assert solver.factorise(changed.values, 1e-2) == negative_eigenvalues(changed)
            assert backward_error(changed, solver.solve(right_side(changed))) < 1e-13
        assert report.pivot_searches > searches


def test_a_stricter_tolerance_rejects_a_pivot_that_was_accepted(library):
    rows, columns = np.tril_indices(3)
    sturdy = Matrix(np.zeros(3, int), 3, rows, columns, np.array([9, 0.1, 0.7, 0.3, 0.9, 1.3]))
    for small in range(3):
        frail = sturdy.with_values(
            np.where((rows == small) & (columns == small), 1.1e-7, sturdy.values)
        )
        with mesh_of(library, sturdy):
            solver = Ma27(library, sturdy)
            solver.factorise(sturdy.values)
            solver.factorise(frail.values, 1e-8)
            solver.factorise(frail.values, 1e-2)
            assert backward_error(frail, solver.solve(right_side(frail))) < 1e-14


def test_two_solvers_share_a_context_as_in_the_restoration_phase(library):
    first = collocation_matrix(Design(), 0)
    second = collocation_matrix(Design(), 1).regularised(1.0)
    with mesh_of(library, first):
        pairs = [(Ma27(library, matrix), matrix) for matrix in (first, second)]
        for solver, matrix in pairs:
            assert solver.factorise(matrix.values) == negative_eigenvalues(matrix)
        for solver, matrix in pairs:
            assert backward_error(matrix, solver.solve(right_side(matrix))) < 1e-9


def test_contexts_nest(library):
    outer = random_matrix(0)
    with mesh_of(library, outer):
        solver = Ma27(library, outer)
        solver.factorise(outer.values)
        factorise(library, random_matrix(1))
        assert backward_error(outer, solver.solve(right_side(outer))) < 1e-9


def test_threads_give_the_serial_answers(library):
    matrices = [random_matrix(seed) for seed in range(6)]
    serial = [factorise(library, matrix) for matrix in matrices]
    with ThreadPoolExecutor(4) as pool:
        parallel = list(pool.map(lambda matrix: factorise(library, matrix), matrices * 4))
    np.testing.assert_equal(parallel, serial * 4)


def test_declines_a_wide_border_and_a_matrix_of_another_size(library):
    size = 700
    rows, columns = np.divmod(np.arange(2 * size), size)
    wide = Matrix(np.r_[[-1] * size, 0, 1], size, rows + size, columns, np.ones(2 * size))
    for announced, given in [(wide, wide), (random_matrix(0), random_matrix(1))]:
        with mesh_of(library, announced) as report:
            assert Ma27(library, given).factorise(given.values) == FATAL
            assert report.declined


def test_fails_without_a_context(library):
    matrix = random_matrix(0)
    assert Ma27(library, matrix).factorise(matrix.values) == FATAL


def test_suits_thin_borders_and_small_intervals():
    mesh = np.repeat(np.arange(50, dtype=np.int32), 40)
    assert suits(np.append(mesh, [-1] * 10), mesh)
    assert not suits(np.append(mesh, [-1] * 5000), mesh)
    assert not suits(0 * mesh, 0 * mesh)
    assert suits(mesh // 10, mesh // 10)
    assert not suits(mesh // 25, mesh // 25)
    assert not suits(0 * mesh[:5] - 1, mesh[:0])


def test_equal_intervals_share_pivots_whatever_the_order_of_their_triplets(library):
    matrix = collocation_matrix(Design(phases=((3,) * 21,), curvature="convex"), 0)
    order = np.random.default_rng(0).permutation(matrix.values.size)
    parts = {name: getattr(matrix, name)[order] for name in ("rows", "columns", "values")}
    shuffled = replace(matrix, **parts)
    with mesh_of(library, shuffled) as report:
        solver = Ma27(library, shuffled)
        assert solver.factorise(shuffled.values) == negative_eigenvalues(matrix)
        assert backward_error(matrix, solver.solve(right_side(matrix))) < 1e-9
        assert report.pivot_searches < 8


@pytest.mark.parametrize("lanes", [1, 2, 8])
def test_other_widths_under_the_sanitizers(lanes):
    series = []
    for seed in range(lanes, lanes + 6):
        matrix = random_matrix(seed)
        broken = matrix.with_values(np.where(matrix.rows == seed, np.nan, matrix.values))
        steps = [(matrix, 1e-8), (matrix.regularised(1e-3), 1e-4), (broken, 1e-4), (matrix, 0.1)]
        series.append([(step, tolerance, right_side(step)) for step, tolerance in steps])
    wide = collocation_matrix(Design(phases=((2,) * 3,), states=30, periodic=True), 0)
    series.append([(wide, 1e-4, right_side(wide))])
    matrices = [step[0] for steps in series for step in steps]
    for matrix, (result, x) in zip(matrices, replay(lanes, series), strict=True):
        if np.isnan(matrix.values).any():
            assert result == SINGULAR
        else:
            assert result == negative_eigenvalues(matrix)
            assert backward_error(matrix, x) < 1e-9
