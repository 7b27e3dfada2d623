"""A problem that is ready to solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ocgen.description import Description
from ocgen.errors import OcgenError, SolveError, suggests_keywords
from ocgen.reformulation.forms import Form
from ocgen.results.record import Neighbours, Record, Simulation
from ocgen.results.solution import Solution, Solutions
from ocgen.runtime.program import Program
from ocgen.solve.meshes import first_discretisation
from ocgen.solve.nlp import NLP
from ocgen.solve.restart import is_kindred
from ocgen.solve.sensitivity import Optimum
from ocgen.solve.settings import DEFAULT_TOLERANCE, Progress, Settings
from ocgen.solve.starts import solve_from_starts
from ocgen.solvers.choice import AUTO, choose_solver
from ocgen.solvers.option_names import plain_names
from ocgen.transcription.binding import bind
from ocgen.transcription.mesh import Mesh
from ocgen.transcription.pattern import Pattern

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ocgen.control.controller import Controller

Meshes = Mesh | Mapping[Any, Mesh] | None


class _DataFrame(Protocol):
    """That of pandas, which need not be installed."""

    @property
    def columns(self) -> Any: ...


class CompiledProblem:
    """Made by `Problem.compile`. It is immutable, can be pickled, and threads can share it."""

    __slots__ = ("__weakref__", "_program")
    _program: Program

    def __init__(
        self,
        description: Description,
        sources: Mapping[str, str],
        prebuilt: Mapping[str, Path] | None = None,
    ) -> None:
        self._program = Program(description, sources, prebuilt or {}, "")

    @classmethod
    def _of(cls, program: Program) -> CompiledProblem:
        compiled = cls.__new__(cls)
        compiled._program = program
        return compiled

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledProblem._of, (self._program,)

    def __repr__(self) -> str:
        return f"<CompiledProblem {self.name!r}>"

    @property
    def name(self) -> str:
        """The problem's."""
        return self._description.name

    @property
    def _description(self) -> Description:
        return self._program.description

    @property
    def _pattern(self) -> Pattern:
        return self._program.pattern

    @property
    def _sources(self) -> dict[str, str]:
        return self._program.sources

    @suggests_keywords
    def nlp(self, *, mesh: Meshes = None, constants: Mapping[Any, Any] | None = None) -> NLP:
        """The unscaled nonlinear programme on one mesh, for any solver."""
        binding = bind(self._description, constants)
        discretisation = first_discretisation(binding, self._pattern, mesh, None, refine=False)
        return NLP(self._program, binding, discretisation, self)

    @suggests_keywords
    def solve(
        self,
        *,
        mesh: Meshes = None,
        refine: bool = True,
        tolerance: float | None = None,
        guess: Solution | Mapping[Any, Any] | _DataFrame | str | None = None,
        constants: Mapping[Any, Any] | None = None,
        solver: str | Callable[[Any], Any] | None = AUTO,
        options: Mapping[str, Any] | None = None,
        callback: Callable[[Progress], object] | None = None,
        verbose: bool = False,
        check: bool = True,
        time_limit: float | None = None,
        starts: int = 1,
    ) -> Solution:
        """Solve, refining the mesh until its relative error is within `tolerance`.

        By default that is 1e-6, or else what a fair amount of work gives, if that is "acceptable".
        A failure raises SolveError, or with `check=False` returns the best that it has. Ctrl-C
        raises KeyboardInterrupt; both errors carry `.solution`.
        """
        given = {} if options is None else plain_names(options)
        settings = Settings(
            bool(refine),
            DEFAULT_TOLERANCE if tolerance is None else tolerance,
            choose_solver(solver, given),
            given,
            callback,
            bool(verbose),
            time_limit,
            is_lenient=tolerance is None,
        )
        solution = solve_from_starts(
            self._program, settings, self, starts, mesh=mesh, guess=guess, constants=constants
        )
        if check and not solution.success:
            raise SolveError(f"Problem {self.name!r} was not solved. {solution.message}", solution)
        return solution

    def sweep(
        self,
        cases: Iterable[Mapping[Any, Any]],
        *,
        executor: Executor | None = None,
        **solve_arguments: Any,
    ) -> Solutions:
        """One solution for each dict of constants, in order. A failed case is not a `success`."""
        from ocgen.sweeps.sweep import sweep

        return sweep(self, cases, executor, solve_arguments)

    @suggests_keywords
    def controller(
        self,
        *,
        mesh: Meshes = None,
        iterations: int | None = None,
        constants: Mapping[Any, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Controller:
        """A model predictive controller. `iterations` caps the work of a step; None converges."""
        from ocgen.control.controller import Controller

        return Controller(self._program, self, mesh, iterations, constants, options)

    def _sensitivity(self, record: Record, constant: str) -> float:
        slope = self._optimum(record).objective_slope(constant)
        if slope is not None:
            return slope
        below, above, step = self._solved_neighbours(record, constant)
        return (above.objective - below.objective) / (2 * step)

    def _neighbours(self, record: Record, constant: str) -> Neighbours:
        if not record.success:
            raise OcgenError(f"Only an optimum follows a constant. {record.message}")
        found = self._optimum(record).neighbours(constant)
        return found or self._solved_neighbours(record, constant)

    def _solved_neighbours(self, record: Record, constant: str) -> Neighbours:
        value, guess = record.constants[constant], Solution(record)
        step = 1e-4 * (abs(value) or 1.0)
        cases = (
            {**record.signals, **record.constants, constant: value + change}
            for change in (-step, step)
        )
        below, above = (self.solve(constants=c, guess=guess, tolerance=1e-9) for c in cases)
        return Neighbours(below._record, above._record, step)

    def _optimum(self, record: Record) -> Optimum:
        _require_iterate(record)
        return Optimum(self._program_of(record, rounds="widths" in record.restart), record)

    def _simulate(self, record: Record) -> Simulation:
        from ocgen.diagnostics.simulation import simulate

        _require_iterate(record)
        return simulate(self._program, record, self._program_of(record).description)

    def _program_of(self, record: Record, *, rounds: bool = False) -> Program:
        """The form in which a record's variables and multipliers are laid out."""
        forms = (
            form
            for key, form in self._program.forms.items()
            if form and Form(*key).rounds == rounds
        )
        return next((form for form in forms if is_kindred(record, form.description)), self._program)


def _require_iterate(record: Record) -> None:
    if "x" not in record.restart:
        raise OcgenError(f"This solve left no trajectory to work from. {record.message}")
