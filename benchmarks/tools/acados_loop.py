"""The closed loops in acados."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.models.closed_loop import Array, Loop
from benchmarks.tools import SETTLING_STEPS, acados_build
from benchmarks.tools.acados_build import Build

SHIFTS = ("nothing", "plan", "multipliers")  # in the order of acados_update.c


@dataclass(frozen=True)
class Tuning:
    """The choices that need no compiler. `None` leaves acados' own value."""

    shift: str = "plan"
    warm_start: int = 0
    qp_tolerance: float | None = None
    first_barrier: float | None = None


class Controller:
    def __init__(self, loop: Loop, build: Build, tuning: Tuning, *, cython: bool = True) -> None:
        # The wrapper in ctypes can change the condensing, which spares a search many builds.
        compiled = build if cython else replace(build, blocks=None)
        self._solver = solver = acados_build.solver(loop, compiled, cython=cython)
        if compiled != build:
            solver.update_qp_solver_cond_N(build.blocks)
        self._is_real_time = build.method == "SQP_RTI"

        states, stages = len(loop.states), loop.timing.parts + 1
        self._data = np.zeros(1 + states + stages * len(loop.tracked))
        self._state, self._preview = self._data[1 : 1 + states], self._data[1 + states :]
        targets = loop.targets
        self._previews = [targets[now : now + stages].ravel() for now in range(loop.timing.steps)]

        trim = np.array([control.variable.guess[0] for control in loop.controls], dtype=float)
        for stage in range(stages):
            solver.set(stage, "x", loop.start)
        for stage in range(stages - 1):
            solver.set(stage, "u", trim)
        for _ in range(SETTLING_STEPS if self._is_real_time else 1):
            self._now = 0
            self.first = self.step(loop.start)
        self._tune(tuning)

    def step(self, state: Array) -> Array:
        solver = self._solver
        self._state[:] = state
        self._preview[:] = self._previews[self._now]
        self._now += 1
        solver.custom_update(self._data)
        self._status = solver.solve()
        controls: Array = solver.get(0, "u")
        return controls

    def outcome(self) -> dict[str, float]:
        iterations = 1 if self._is_real_time else self._statistic("sqp_iter")
        inner = self._statistic("time_tot")
        return {"failed": self._status != 0, "iterations": iterations, "inner_seconds": inner}

    def prediction(self) -> Array:
        state: Array = self._solver.get(1, "x")
        return state

    def _statistic(self, name: str) -> float:
        return float(np.ravel(self._solver.get_stats(name))[0])

    def _tune(self, tuning: Tuning) -> None:
        self._data[0] = SHIFTS.index(tuning.shift)
        choose = self._solver.options_set
        choose("qp_warm_start", tuning.warm_start)
        choose("warm_start_first_qp", int(tuning.warm_start > 0))
        if tuning.qp_tolerance:
            for residual in ("stat", "eq", "ineq", "comp"):
                choose(f"qp_tol_{residual}", tuning.qp_tolerance)
        if tuning.first_barrier:
            choose("qp_mu0", tuning.first_barrier)
