"""A model predictive controller, as users run it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from ocgen.arrays import Floats
from ocgen.control.design import design
from ocgen.control.engine import Engine
from ocgen.control.measurements import as_state, as_time
from ocgen.control.plans import Setting, Verdict, solution_of
from ocgen.control.receding import changed_by
from ocgen.errors import ModelError, OcgenError
from ocgen.results.record import Origin
from ocgen.results.solution import Solution
from ocgen.runtime.abi import DOUBLES, ffi
from ocgen.runtime.program import Program
from ocgen.solvers.interior_point import meaning_of, require_understood, set_options
from ocgen.solvers.option_names import plain_names
from ocgen.status import Status
from ocgen.transcription.binding import Binding
from ocgen.transcription.origins import counted_from

_FLOAT = np.dtype(np.float64)
_AT_THE_CAP = "The step reached its limit of iterations, with a plan that can be used."


class Controller:
    """Made by `Problem.controller`. Each is independent of all others, in any thread."""

    def __init__(
        self,
        program: Program,
        origin: Origin,
        mesh: Any,
        iterations: int | None,
        constants: Mapping[Any, Any] | None,
        options: Mapping[str, Any] | None,
    ) -> None:
        options = _checked(iterations, options)
        most = min(int(iterations or 0), 2**29)
        self._declared, self._origin = program.description, origin
        self._engine = engine = Engine(design(program, mesh, constants), most)
        self._c, horizon = engine.c, engine.design.horizon
        if "tol" in options:
            self._c.options.acceptable_tol *= options["tol"] / self._c.options.tol
        set_options(self._c.options, options)
        self._binding = engine.design.nlp.layout.binding
        self._calendar = self._binding.description.calendar  # no forecast moves it
        self._setting = self._planned = Setting(self._binding.description, self._binding.constants)
        self._verdict = self._c.success, self._c.status, self._c.iterations  # of the last good plan
        self._solution: Solution | None = None
        self._names = [state.name for state in self._declared.phases[0].states[: horizon.states]]
        self._state, self._controls = np.zeros(horizon.states), np.zeros(horizon.controls)
        self._shape, self._time = self._state.shape, ffi.new("double *")
        self._pointers = [ffi.from_buffer(DOUBLES, a) for a in (self._state, self._controls)]
        self._step, self._lock = engine.library.ocgen_controller_step, threading.RLock()

    def __repr__(self) -> str:
        return f"<Controller of {self._declared.name!r}: every {self.period:g}>"

    def __reduce__(self) -> NoReturn:
        raise OcgenError(
            "A controller cannot be copied or pickled. Pass problem.compile() instead, and call "
            "its controller() for each copy."
        )

    def step(
        self, state: Any, *, t: Any = None, constants: Mapping[Any, Any] | None = None
    ) -> Floats:
        """Plan from the measured state, and return the held controls to apply now.

        `t` is the time now; by default a period after the last step. `constants` stay in force.
        A step that fails returns the next controls of the last good plan: see `success`.
        """
        is_plain = type(state) is np.ndarray and state.dtype is _FLOAT
        if constants is not None or not (is_plain and state.shape == self._shape):
            state = as_state(state, self._names)
        with self._lock:
            c, time = self._c, ffi.NULL
            if t is not None:
                time, self._time[0] = self._time, as_time(t, self._calendar)
            if constants is not None:
                self._change(constants)
            self._state[:] = state
            if not self._step(c, self._pointers[0], time, self._pointers[1]):
                as_state(state, self._names)
            if c.success or not c.has_plan:
                self._planned, self._solution = self._setting, None
                self._verdict = c.success, c.status, c.iterations
            return self._controls.copy()

    def reset(self) -> None:
        """Forget the plan, the time and the last control. The constants stay."""
        with self._lock:
            self._engine.library.ocgen_controller_reset(self._c)

    @property
    def success(self) -> bool:
        """Whether the last step found a plan."""
        return bool(self._c.success)

    @property
    def status(self) -> str | None:
        """How the last step ended, in a word or two. None before the first."""
        return meaning_of(self._c.status)[0] if self._c.has_stepped else None

    @property
    def iterations(self) -> int:
        """How many times the last step linearised the model."""
        return int(self._c.iterations)

    @property
    def period(self) -> float:
        """The time between steps: the length of the first part."""
        return float(self._engine.design.horizon.period)

    @property
    def solution(self) -> Solution:
        """The last good plan. If there has been none, where the last step ended."""
        with self._lock:
            self._require_step("solution")
            if self._solution is None:
                success, code, iterations = self._verdict
                status, message = meaning_of(code)
                if success and status is Status.ITERATION_LIMIT:
                    message = _AT_THE_CAP
                verdict = Verdict(bool(success), status, message, iterations)
                self._solution = solution_of(self._engine, self._planned, verdict, self._origin)
            return self._solution

    @property
    def gain(self) -> Floats:
        """The derivative of the last step's controls by its state: (control, state)."""
        with self._lock:
            self._require_step("gain")
            gain = np.empty((len(self._controls), len(self._state)))
            out = ffi.from_buffer(DOUBLES, gain)
            if not self._engine.library.ocgen_controller_gain(self._c, out):
                raise OcgenError(
                    "The last plan is not the only best one, so its controls have no derivative. "
                    "Give each control a cost."
                )
            return gain

    def _require_step(self, member: str) -> None:
        if not self._c.has_stepped:
            raise OcgenError(f"The controller has no {member} yet. Call step first.")

    def _change(self, constants: Mapping[Any, Any]) -> None:
        """All is checked before anything changes."""
        old, description = self._binding, self._setting.description
        binding, signals = changed_by(self._declared, old, constants)
        signals = {name: counted_from(self._calendar, own) for name, own in signals.items()}
        if binding.low is not old.low:
            self._require_same_times(binding)
            self._engine.take_limits(binding)
        if signals:
            description = description.with_signals(signals)
            self._engine.take_tables(description.packed_tables)
        self._engine.constants[:] = binding.constants
        self._binding, self._setting = binding, Setting(description, binding.constants)

    def _require_same_times(self, binding: Binding) -> None:
        description, (phase,) = binding.description, binding.description.phases
        samples = [end.time for end in description.ends if end.time is not None]
        for _, index in description.graph.inputs([phase.t0, phase.duration, *samples]):
            if binding.constants[index] != self._binding.constants[index]:
                raise ModelError(
                    f"Constant {description.constants[index].name!r} sets a time of the horizon, "
                    "which cannot change between steps. Make a new controller with it."
                )


def _checked(iterations: Any, options: Any) -> Mapping[str, Any]:
    if iterations is not None and (
        isinstance(iterations, bool) or not isinstance(iterations, Integral) or iterations < 1
    ):
        raise ModelError(
            f"iterations must be a whole number from 1 up, or None to converge, not {iterations!r}."
        )
    if not isinstance(options, Mapping | None):
        raise ModelError(f"options must be a dict, {{name: value}}, not {options!r}.")
    given: Mapping[str, Any] = plain_names(options or {})
    for name in ("max_cpu_time", "max_wall_time", "print_level"):
        if given.get(name):
            raise ModelError(
                f"A controller neither prints nor reads a clock, so it cannot take the option "
                f"{name!r}. To cap the work of a step, use iterations=."
            )
    require_understood(given, "A controller runs on that solver alone.")
    return given
