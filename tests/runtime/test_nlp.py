"""The whole NLP of a tangled problem against differences, and the arrays that it takes."""

import numpy as np
import pytest
import tangled
from probes import differences, matrices

import ocgen
from ocgen.codegen import schedule
from ocgen.runtime.nlp import MeshNLP
from ocgen.transcription.grid import Segment

FACTOR = 0.6


def make(mesh, **arguments):
    return tangled.problem.nlp(mesh=mesh, **arguments)


def lagrangian_gradient(nlp, multipliers):
    rows, columns = nlp.jacobianstructure()
    return lambda x: (
        FACTOR * nlp.gradient(x) + np.bincount(columns, nlp.jacobian(x) * multipliers[rows], nlp.n)
    )


def cut(nlp):
    """The first two phases in three segments each, as at switches of their controls."""
    *phases, last = nlp._layout.discretisation
    phases = [tuple(Segment(whole.grid, share) for share in (0.2, 0.5, 0.3)) for (whole,) in phases]
    return MeshNLP(nlp._program, nlp._layout.binding, (*phases, last))


@pytest.mark.parametrize("method", tangled.METHODS)
def test_every_derivative_on_an_uneven_mesh(method):
    check_derivatives(make(tangled.uneven(method)))


@pytest.mark.parametrize("method", tangled.METHODS)
def test_every_derivative_of_phases_that_are_cut(method):
    check_derivatives(cut(tangled.declare(samples=False).nlp(mesh=tangled.uneven(method))))


def test_kernels_in_pieces_give_the_same_numbers(monkeypatch):
    monkeypatch.setattr(schedule, "PIECE_SIZE", 23)
    pieces, whole = tangled.declare(samples=False), tangled.declare(samples=False)
    pieces.name = "in pieces"  # or the cache would answer
    pieces.compile()
    monkeypatch.undo()
    for mesh in (ocgen.Mesh(1, 3), ocgen.Mesh(15, 5)):
        ours, theirs = pieces.nlp(mesh=mesh), whole.nlp(mesh=mesh)
        np.testing.assert_allclose(tangled.sweep(ours), tangled.sweep(theirs), 1e-12, 1e-13, False)
    check_derivatives(cut(pieces.nlp(mesh=tangled.uneven("radau"))))


def check_derivatives(nlp):
    x, multipliers = tangled.draw(nlp)
    jacobian, hessian = matrices(nlp, x, multipliers, FACTOR)
    for exact, function in (
        (nlp.gradient(x), nlp.objective),
        (jacobian.toarray(), nlp.constraints),
        (hessian.toarray(), lagrangian_gradient(nlp, multipliers)),
    ):
        np.testing.assert_allclose(exact, differences(function, x), 1e-8, 1e-9, equal_nan=False)


@pytest.mark.parametrize("method", tangled.METHODS)
def test_no_position_twice_and_no_structural_zero(method):
    nlp = make(tangled.uneven(method))
    x, multipliers = tangled.draw(nlp)
    unknowns = nlp._layout.description.unknowns
    free_times = {k for k, unknown in enumerate(unknowns) if unknown.name.startswith("free.")}
    for (rows, columns), values, height in (
        (nlp.jacobianstructure(), nlp.jacobian(x), nlp.m),
        (nlp.hessianstructure(), nlp.hessian(x, multipliers, FACTOR), nlp.n),
    ):
        assert len(set(zip(rows, columns, strict=True))) == len(values)
        assert set(rows) <= set(range(height)) and set(columns) <= set(range(nlp.n))
        # Where a phase starts or ends, time does not depend on one of the phase's own times.
        zeros = columns[values == 0]
        assert len(zeros) <= 2 and set(zeros) <= free_times
    assert np.all(np.subtract(*nlp.hessianstructure()) >= 0)


@pytest.mark.parametrize("method", tangled.METHODS)
def test_every_tail_and_chunk_boundary(method):
    for count in [*range(1, 19), 31, 33, 511, 512, 513, 1031]:
        nlp = make(ocgen.Mesh(count, 2 if method == "lobatto" else 1, method))
        x, multipliers = tangled.draw(nlp)
        direction = np.cos(np.arange(nlp.n))
        jacobian, hessian = matrices(nlp, x, multipliers, FACTOR)
        for exact, function in (
            (nlp.gradient(x), nlp.objective),
            (jacobian, nlp.constraints),
            (hessian, lagrangian_gradient(nlp, multipliers)),
        ):
            slope = differences(lambda s, f=function, x=x, d=direction: f(x + s * d), [0.0], 1e-5)
            np.testing.assert_allclose(exact @ direction, slope[..., 0], 1e-6, 1e-7, False)


def test_values_against_a_transcription_by_hand():
    """Polynomial states that obey the dynamics leave no defect, and integrate exactly."""
    problem = ocgen.Problem("cubic")
    phase = problem.phase("only", t0=(0, 2), tf=(2, 4), time_guess=(1, 3))
    t = phase.t
    x, u = phase.state("x", guess=t**3), phase.control("u", guess=3 * t)
    phase.dynamics({x: u * t})
    problem.maximize(phase.integral(x + u) + phase.final(x * t) - phase.initial(u))
    for method in tangled.METHODS:
        nlp = problem.nlp(mesh=ocgen.Mesh([0, 0.2, 1], [4, 7], method))
        assert nlp.objective(nlp.x0) == pytest.approx(-(20 + 12 + 81 - 3), 1e-13)
        np.testing.assert_allclose(nlp.constraints(nlp.x0), nlp.cl, atol=1e-12)


def test_no_call_depends_on_the_calls_before_it():
    """Kernels keep the results of costly functions between calls."""
    mesh = tangled.uneven("radau")
    used = make(mesh)
    x, multipliers = tangled.draw(used)
    for earlier in (np.full(used.n, np.nan), np.zeros(used.n), np.where(x > 0.6, x, 0.1)):
        used.hessian(earlier, multipliers, 1.0), used.constraints(earlier), used.gradient(earlier)
        assert np.array_equal(tangled.sweep(used), tangled.sweep(make(mesh)))


def test_a_constant_changes_the_numbers_and_not_the_code():
    mesh = tangled.uneven("radau")
    nominal, changed = make(mesh), make(mesh, constants={"k": 0.9})
    assert changed._program is nominal._program
    assert changed.objective(tangled.draw(changed)[0]) != nominal.objective(
        tangled.draw(nominal)[0]
    )


def test_any_kind_of_array_gives_the_same_result():
    nlp = make(ocgen.Mesh(2, 3))
    x, ones = 1.0 + np.arange(nlp.n) % 2, np.ones(nlp.m)
    frozen = x.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1)
    kinds = [np.repeat(x, 2)[::2], x[::-1].copy()[::-1], x.astype(np.float32), x.astype(int)]
    for other in [*kinds, x.tolist(), tuple(x), x.astype(">f8"), frozen, unaligned]:
        assert nlp.objective(other) == nlp.objective(x)
        assert np.array_equal(nlp.jacobian(other), nlp.jacobian(x))
        assert np.array_equal(nlp.hessian(other, [1] * nlp.m, 1), nlp.hessian(x, ones, 1.0))


def test_a_wrong_array_is_refused():
    nlp = make(ocgen.Mesh(2, 3))
    x, multipliers = tangled.draw(nlp)
    for wrong in (x[:-1], np.append(x, 1), x[:, np.newaxis], x + 1j, None, "x", 1.0, []):
        for call in (nlp.objective, nlp.gradient, nlp.constraints, nlp.jacobian):
            with pytest.raises(ocgen.ModelError, match="x must"):
                call(wrong)
    with pytest.raises(ocgen.ModelError, match="multipliers"):
        nlp.hessian(x, multipliers[:-1], 1.0)
    for out in (x[:-1].copy(), x.astype(np.float32), np.empty(2 * nlp.n)[::2], list(x), x):
        with pytest.raises(ocgen.ModelError, match="out must"):
            nlp.gradient(x, out=out)


def test_out_is_filled_to_its_end_and_no_further():
    nlp = make(ocgen.Mesh(3, 3))
    x, multipliers = tangled.draw(nlp)
    for call, arguments in (
        (nlp.gradient, [x]), (nlp.constraints, [x]), (nlp.jacobian, [x]),
        (nlp.hessian, [x, multipliers, FACTOR]),
    ):  # fmt: skip
        expected = call(*arguments)
        room = np.full(len(expected) + 32, np.nan)
        out = room[15:-17]
        assert call(*arguments, out=out) is out
        assert np.array_equal(out, expected) and np.isnan(room).sum() == 32


def test_limits_refuse_before_anything_is_allocated():
    with pytest.raises(ocgen.ModelError, match="limit is 20,000,000"):
        ocgen.Mesh(10**12, 5)
    with pytest.raises(ocgen.ModelError, match="limit of 200"):
        ocgen.Mesh(1, 10**6)
    with pytest.raises(ocgen.ModelError, match="32-bit"):
        make(ocgen.Mesh(100_000, 200))
