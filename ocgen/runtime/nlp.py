"""A problem on one mesh, as a nonlinear programme."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from ocgen.arrays import Floats, Indices
from ocgen.errors import ModelError
from ocgen.runtime.abi import DOUBLES, Memory, aligned, ffi
from ocgen.runtime.guess import declared_guess
from ocgen.runtime.program import Program, thread_limit
from ocgen.threads import cached_property
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation
from ocgen.transcription.layout import Layout
from ocgen.transcription.pattern import CONSTRAINTS, GRADIENT, HESSIAN, JACOBIAN

_UNUSABLE = AttributeError, ValueError, BufferError, TypeError  # from what is no plain array
_FLOAT = np.dtype(np.float64)
_from_buffer = ffi.from_buffer


class Callbacks:
    """Minimise objective(x) for lb <= x <= ub and cl <= constraints(x) <= cu. It is not scaled.

    Matrices are in coordinate form, zero-based, with no position twice; the Hessian is its lower
    triangle. A call that returns an array writes it to `out`, if that is given.
    """

    def __init__(self, program: Program, binding: Binding, discretisation: Discretisation) -> None:
        self._program = program
        self._layout = layout = Layout(binding, program.pattern, discretisation)
        self.n, self.m = layout.n, layout.m
        self._geometry = geometry = program.geometries.of(layout, thread_limit())
        self._sizes = 1, self.n, self.m, geometry.jacobian.size, geometry.hessian.size
        self._memory = memory = Memory()
        work = memory.pointer(aligned(geometry.plan.work_size))
        self._handles = program.model, memory.structs([geometry.plan]), work
        self._bound, self._runtime = ffi.new("ocgen_bound *", self._handles), program.runtime
        self._shapes = [(size,) for size in self._sizes]

    def __repr__(self) -> str:
        name = self._program.description.name
        return f"<NLP of {name!r}: {self.n} variables, {self.m} constraints>"

    @cached_property
    def _variable_bounds(self) -> tuple[Floats, Floats]:
        return self._layout.variable_bounds()

    @cached_property
    def _row_bounds(self) -> tuple[Floats, Floats]:
        return self._layout.row_bounds()

    @property
    def lb(self) -> Floats:
        """The lower bounds of the variables."""
        return self._variable_bounds[0]

    @property
    def ub(self) -> Floats:
        """The upper bounds of the variables."""
        return self._variable_bounds[1]

    @property
    def cl(self) -> Floats:
        """The lower bounds of the constraints."""
        return self._row_bounds[0]

    @property
    def cu(self) -> Floats:
        """The upper bounds of the constraints."""
        return self._row_bounds[1]

    @cached_property
    def x0(self) -> Floats:
        """The guess."""
        return declared_guess(self._program, self._layout, self.lb, self.ub)

    def objective(self, x: Any) -> float:
        """As a minimisation."""
        point = _readable(x, self._shapes[GRADIENT], "x")
        return self._runtime.ocgen_bound_objective(self._bound, point)  # type: ignore[no-any-return]

    def gradient(self, x: Any, out: Floats | None = None) -> Floats:
        """Of the objective, dense."""
        point, target, out = self._arguments(GRADIENT, x, out)
        self._runtime.ocgen_bound_gradient(self._bound, point, target)
        return out

    def constraints(self, x: Any, out: Floats | None = None) -> Floats:
        """The value of each row."""
        point, target, out = self._arguments(CONSTRAINTS, x, out)
        self._runtime.ocgen_bound_constraints(self._bound, point, target)
        return out

    def jacobian(self, x: Any, out: Floats | None = None) -> Floats:
        """The nonzeros, in the order of `jacobianstructure`."""
        point, target, out = self._arguments(JACOBIAN, x, out)
        self._runtime.ocgen_bound_jacobian(self._bound, point, target)
        return out

    def hessian(
        self, x: Any, multipliers: Any, objective_factor: float, out: Floats | None = None
    ) -> Floats:
        """Of objective_factor · objective + multipliers · constraints."""
        weights = _readable(multipliers, self._shapes[CONSTRAINTS], "multipliers")
        point, target, out = self._arguments(HESSIAN, x, out)
        self._runtime.ocgen_bound_hessian(self._bound, weights, objective_factor, point, target)
        return out

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        """The row and the column of each nonzero."""
        return self._geometry.jacobian.structure

    def hessianstructure(self) -> tuple[Indices, Indices]:
        """The row and the column of each nonzero of the lower triangle."""
        return self._geometry.hessian.structure

    def _arguments(self, callback: int, x: Any, out: Any) -> tuple[Any, Any, Floats]:
        """Pointers to x and to the result, and the result. The usual case comes first."""
        shapes = self._shapes
        try:
            is_usual = x.dtype is _FLOAT is out.dtype and out is not x
            if is_usual and x.shape == shapes[GRADIENT] and out.shape == shapes[callback]:
                return _from_buffer(DOUBLES, x, False), _from_buffer(DOUBLES, out, True), out
        except _UNUSABLE:
            pass
        point, size = _readable(x, shapes[GRADIENT], "x"), self._sizes[callback]
        if out is None:
            out = aligned(size, np.empty) if size > 4096 else np.empty(size)
        with suppress(*_UNUSABLE):
            if out.dtype == _FLOAT and out.shape == shapes[callback] and out is not x:
                return point, _from_buffer(DOUBLES, out, True), out
        raise ModelError(
            f"out must be a writable, contiguous float64 array of length {size}, apart from x."
        )

    def _unchecked_sweep(self, x: Floats, multipliers: Floats) -> Callable[[], None]:
        """The five callbacks on these very arrays, for benchmarks."""
        point, weights = self._memory.pointer(x), self._memory.pointer(multipliers)
        outs = [self._memory.pointer(aligned(size)) for size in self._sizes[GRADIENT:]]
        runtime, bound = self._runtime, self._bound

        def sweep() -> None:
            runtime.ocgen_bound_objective(bound, point)
            runtime.ocgen_bound_gradient(bound, point, outs[0])
            runtime.ocgen_bound_constraints(bound, point, outs[1])
            runtime.ocgen_bound_jacobian(bound, point, outs[2])
            runtime.ocgen_bound_hessian(bound, weights, 1.0, point, outs[3])

        return sweep


class MeshNLP(Callbacks):
    """The NLP as the rest of ocgen sees it: with the records that say what its numbers are."""

    def __init__(self, program: Program, binding: Binding, discretisation: Discretisation) -> None:
        super().__init__(program, binding, discretisation)
        self.program, self.layout, self.geometry = program, self._layout, self._geometry
        self.handles = self._handles  # the model, the plan and the workspace, for C
        self.lengths = self._sizes  # of each callback's result

    def with_own_limits(self) -> MeshNLP:
        """The same NLP, with bounds that can be changed in place."""
        other = copy(self)
        other._variable_bounds = self.lb.copy(), self.ub.copy()
        other._row_bounds = self.cl.copy(), self.cu.copy()
        return other

    def stationarity(self, x: Floats, multipliers: Floats) -> Floats:
        """∇f + Jᵀλ: what the multipliers of the bounds have to balance."""
        rows, columns = self.jacobianstructure()
        return self.gradient(x) + np.bincount(
            columns, self.jacobian(x) * multipliers.take(rows), self.n
        )

    def misses(self, rows: Floats) -> Floats:
        """How far the value of each row lies outside its bounds."""
        with np.errstate(invalid="ignore"):
            return np.abs(rows - np.clip(rows, self.cl, self.cu))


def _readable(values: Any, shape: tuple[int], name: str) -> Any:
    try:
        if values.dtype is _FLOAT and values.shape == shape:
            return _from_buffer(DOUBLES, values, False)
    except _UNUSABLE:
        pass
    return _from_buffer(DOUBLES, as_vector(values, *shape, name), False)


def as_vector(values: Any, size: int, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.ascontiguousarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be {size} real numbers.") from None
    if array.shape != (size,):
        raise ModelError(f"{name} must have the shape ({size},) on this mesh, not {array.shape}.")
    return array
