"""Finds the settings with which acados steps fastest, by changing one choice at a time."""

import statistics
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from benchmarks.models.closed_loop import Loop
from benchmarks.tools import PREDICTION_ERROR
from benchmarks.tools.acados_build import Build
from benchmarks.tools.acados_loop import SHIFTS, Controller, Tuning
from benchmarks.tools.plant import Plant, Trace

Settings = dict[str, Any]  # fields of `Build` and of `Tuning`

COST_ALLOWANCE = 1.002  # over the first settings', or speed would be bought with worse control
LEAST_GAIN = 1.02  # less is noise
INTEGRATORS = [
    {"integrator": integrator, "stages": stages, "substeps": substeps}
    for integrator, stages, substeps in (
        *(("DISCRETE", 4, 1), ("DISCRETE", 3, 1), ("DISCRETE", 2, 1)),
        *(("ERK", 4, 1), ("IRK", 2, 1)),
    )
]
# Without the square root, Riccati's recursion needs only the reduced Hessian to be positive.
HESSIANS = [
    {"hessian": "EXACT", "shift": "multipliers", "square_root_riccati": False, "convexify": way}
    for way in (None, "CONVEXIFY", "PROJECT")
]
ACTIVE_SET = [
    {"qp_solver": "FULL_CONDENSING_QPOASES", "blocks": None, "warm_start": 1, "shift": shift}
    | {"qp_tolerance": None, "first_barrier": None}
    for shift in SHIFTS
]


@dataclass(frozen=True)
class Trial:
    settings: Settings
    trace: Trace


def controller(loop: Loop, settings: Settings, *, cython: bool = True) -> Controller:
    built = {field.name for field in fields(Build)}
    build = Build(**{name: value for name, value in settings.items() if name in built})
    tuning = Tuning(**{name: value for name, value in settings.items() if name not in built})
    return Controller(loop, build, tuning, cython=cython)


def converged(loop: Loop) -> Settings:
    search = _Search(loop, Build("SQP", substeps=2))
    search.offer(INTEGRATORS)
    search.offer(HESSIANS)
    search.tune_qp()
    return search.best.settings


def real_time(loop: Loop, exact: Settings) -> Settings:
    """The integrator is that of `exact`, since only a converged plan shows its accuracy."""
    search = _Search(loop, Build("SQP_RTI", **{name: exact[name] for name in INTEGRATORS[0]}))
    search.tune_qp()
    return search.best.settings


class _Search:
    def __init__(self, loop: Loop, build: Build) -> None:
        self._loop, self._plant = loop, Plant(loop)
        self._is_converged = build.method == "SQP"
        self._tried: list[Settings] = []
        self._first = self.best = self._trial(asdict(build) | asdict(Tuning()))

    def tune_qp(self) -> None:
        """Twice, since the best of each choice depends on the others."""
        for _ in range(2):
            self.offer(self._condensings())
            self.offer({"hpipm_mode": mode} for mode in ("SPEED", "SPEED_ABS"))
            self.offer({"square_root_riccati": choice} for choice in (True, False))
            self.offer({"qp_tolerance": tolerance} for tolerance in (1e-6, 1e-4, 1e-2))
            self.offer({"warm_start": level} for level in (1, 2))
            self.offer({"first_barrier": barrier} for barrier in (1e-1, 1e-2, 1e-4))
            self.offer({"shift": shift} for shift in SHIFTS)
        self.offer(ACTIVE_SET)
        self.offer(change | {"hessian": "GAUSS_NEWTON", "convexify": None} for change in ACTIVE_SET)

    def offer(self, changes: Iterable[Settings]) -> None:
        for change in changes:
            settings = self.best.settings | change
            if settings in self._tried:
                continue
            trial = self._trial(settings)
            if self._is_sound(trial.trace) and self._gain(trial) > LEAST_GAIN:
                self.best = trial

    def _condensings(self) -> Iterator[Settings]:
        parts = self._loop.timing.parts
        for blocks in sorted({-(-parts // size) for size in (1, 2, 3, 4, 5, 7, 10, 20)}):
            yield {
                "qp_solver": "PARTIAL_CONDENSING_HPIPM",
                "blocks": blocks if blocks < parts else None,
            }
        yield {"qp_solver": "FULL_CONDENSING_HPIPM", "blocks": None}

    def _trial(self, settings: Settings) -> Trial:
        self._tried.append(settings)
        fresh = controller(self._loop, settings, cython=False)
        return Trial(settings, self._plant.run(fresh, predicts=True, patient=False))

    def _is_sound(self, trace: Trace) -> bool:
        return (
            not trace.failures
            and trace.cost <= COST_ALLOWANCE * self._first.trace.cost
            and (not self._is_converged or trace.prediction_error <= PREDICTION_ERROR)
        )

    def _gain(self, trial: Trial) -> float:
        """The two replay their loops step about, so that the machine's changes touch both alike."""
        rivals = [
            (controller(self._loop, each.settings, cython=False), each.trace.states)
            for each in (self.best, trial)
        ]
        seconds: list[list[float]] = [[], []]
        for index in range(1, self._loop.timing.steps):
            for (rival, states), times in zip(rivals, seconds, strict=True):
                start = time.perf_counter()
                rival.step(states[index])
                times.append(time.perf_counter() - start)
        return statistics.median(seconds[0]) / statistics.median(seconds[1])
