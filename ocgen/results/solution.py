"""The result of a solve, as users read it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from ocgen.arrays import Floats
from ocgen.errors import ModelError, OcgenError, suggestion, suggests_keywords
from ocgen.names import each, element_names, name_of
from ocgen.results.plain_numbers import check_index, check_plotted
from ocgen.results.record import Accuracy, Neighbours, Origin, PhaseRecord, Record, Run, Simulation
from ocgen.results.sampling import Instants, Varies, known_names, number
from ocgen.results.slopes import path_slope, point_slope
from ocgen.results.suffixes import ARCHIVE, IN_PYTHON, TABLE, warn_of_suffix
from ocgen.results.timeline import Timeline
from ocgen.transcription.mesh import Mesh, without_empty

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure


class Solution:
    """What a solve found, in the user's units.

    Wherever a call takes an expression, it also takes a name, a list or a matrix. Along the
    solution, a variable is NaN in the phases that lack it.
    """

    __iter__ = None  # indexing takes expressions, so Python's fallback would never end

    def __init__(self, record: Record, origin: Origin | None = None) -> None:
        self._record = record
        self._origin = origin
        self._chosen: PhaseRecord | None = None  # by `phases[name]`
        self._sensitivities: dict[str, float] = {}
        self._neighbours: dict[str, Neighbours] = {}

    def __repr__(self) -> str:
        record = self._record
        part = f", phase {self._phases[0].name!r}" if self._is_part else ""
        outcome = f"{record.status}, objective {record.objective:.10g}"
        return f"<Solution of {record.problem!r}{part}: {outcome}>"

    def _repr_html_(self) -> str:
        from ocgen.results.summary import summary_html

        return summary_html(self._record, self._phases)

    @property
    def _phases(self) -> tuple[PhaseRecord, ...]:
        return self._record.phases if self._chosen is None else (self._chosen,)

    @property
    def _is_part(self) -> bool:
        return self._chosen is not None and len(self._record.phases) > 1

    @property
    def _timeline(self) -> Timeline:
        return Timeline(self._record, self._phases)

    def _each(self, item: Any, function: Callable[[Any], Any]) -> Any:
        return each(item, function, lambda: known_names(self._record))

    @property
    def success(self) -> bool:
        """Whether the answer passed the check against the problem as it was declared."""
        return bool(self._record.success)

    @property
    def status(self) -> str:
        """How the solve ended, in a word or two."""
        return self._record.status

    @property
    def message(self) -> str:
        """How the solve ended, in full."""
        return self._record.message

    @property
    def objective(self) -> float:
        """In the sense declared: a maximum keeps its sign."""
        return float(self._record.objective)

    @property
    def iterations(self) -> int:
        """The solver's iterations, over all meshes."""
        return int(self._record.iterations)

    @property
    def rounds(self) -> int:
        """How many meshes were solved on."""
        return int(self._record.rounds)

    @property
    def history(self) -> list[Run]:
        """A record of each run of a solver: why it was tried, and what came of it."""
        return list(self._record.history)

    @property
    def solver(self) -> str:
        """The solver that gave the answer."""
        return self._record.solver

    @property
    def linear_solver(self) -> str:
        """What factorised the solver's linear systems."""
        return self._record.linear_solver

    @property
    def accuracy(self) -> Accuracy:
        """The estimated relative errors of the `objective`, the `states` and the `constraints`."""
        return self._record.accuracy

    @property
    def mesh_error(self) -> float:
        """What refinement compares with the tolerance. It discounts rough intervals."""
        return float(self._phases[0].errors.max() if self._is_part else self._record.mesh_error)

    @property
    def mesh(self) -> dict[str, Mesh]:
        """The final mesh of each phase, by name."""
        return {phase.name: _mesh_of(phase) for phase in self._phases}

    @property
    def timings(self) -> dict[str, float]:
        """Seconds spent: "callbacks", "solver" and "total"."""
        return dict(self._record.timings)

    @property
    def constants(self) -> dict[str, Any]:
        """The number or the array that each constant was in this solve, by name."""
        record = self._record
        return _Constants(record) if record.arrays else dict(record.constants)

    @property
    def phases(self) -> dict[str, Solution]:
        """The same calls for each phase alone, by name."""
        parts = _Phases()
        for phase in self._phases:
            parts[phase.name] = part = copy(self)
            part._chosen = phase
        return parts

    @property
    def t(self) -> Floats:
        """The times of the mesh points. Where phases meet, the time appears once for each."""
        return self._timeline.times()

    def __getitem__(self, expr: Any) -> Any:
        """An expression of states, controls and time, at the times `t`."""
        check_index(expr)
        return self.sample(expr, None)

    @suggests_keywords
    def sample(self, expr: Any, times: Any) -> Any:
        """An expression of states, controls and time, from the collocation polynomials."""
        timeline = self._timeline
        return self._each(expr, lambda entry: timeline.evaluate(entry, times))

    def value(self, expr: Any) -> Any:
        """An expression of end values, times, integrals, parameters and constants."""
        return self._each(expr, lambda entry: number(self._record, entry))

    @suggests_keywords
    def costate(self, state: Any, times: Any = None) -> Any:
        """λ in H = L + λ·f, for the problem as a minimisation; by default at the times `t`."""
        return self._each(state, lambda entry: self._costate(name_of(entry), times))

    def _costate(self, name: str, times: Any) -> Any:
        known = [state.name for phase in self._phases for state in phase.states]
        if name not in known:
            raise ModelError(
                f"{name!r} is not a state here, and only states have costates."
                + suggestion(name, known)
            )
        return self._timeline.read(lambda at: at.costate(name), times)

    @suggests_keywords
    def hamiltonian(self, times: Any = None) -> Any:
        """H = L + λ·f, for the problem as a minimisation; by default at the times `t`."""
        return self._timeline.read(Instants.hamiltonian, times)

    @suggests_keywords
    def multiplier(self, handle: Any, times: Any = None) -> Any:
        """The multiplier of what `subject_to` returned, or of the constraint of that name.

        That of a path constraint is per unit of time, by default at the times `t`, and zero in
        other phases. A constraint with several elements has a row for each.
        """
        name, record = name_of(handle), self._record
        owner = next((phase for phase in record.phases if name in phase.path_handles), None)
        if owner is not None:
            if owner not in self._phases:
                raise ModelError(f"The constraint {name!r} belongs to phase {owner.name!r}.")
            rows = [self._path_multiplier(owner, row, times) for row in owner.path_handles[name]]
        elif name in record.point_multipliers:
            rows = [float(value) for value in record.point_multipliers[name]]
        else:
            known = [*record.point_multipliers, *(n for p in record.phases for n in p.path_handles)]
            raise ModelError(f"There is no constraint {name!r}.{suggestion(name, known)}")
        return rows[0] if len(rows) == 1 else np.array(rows)

    def _path_multiplier(self, owner: PhaseRecord, row: int, times: Any) -> Any:
        def reading(at: Instants) -> Floats:
            if at.phase is not owner:
                return np.zeros_like(at.fractions)
            return at.curve(owner.path_multipliers, int(row))

        return self._timeline.read(reading, times)

    @suggests_keywords
    def sensitivity(self, constant: Any, *, of: Any = None, times: Any = None) -> Any:
        """How the objective, or the expression `of`, changes as the optimum follows a constant.

        One that varies in time is differentiated at fixed times, by default at the times `t`.
        """
        return self._each(constant, lambda entry: self._sensitivity(entry, of, times))

    def _sensitivity(self, constant: Any, of: Any, times: Any) -> Any:
        name, known = name_of(constant), self._record.constants
        if name not in known:
            raise ModelError(f"{name!r} is not a constant.{suggestion(name, known)}")
        if of is not None:
            return self._slopes(name, of, times)
        if times is not None:
            raise ModelError("The objective has no times. Say what to differentiate, with of=.")
        if name not in self._sensitivities:
            origin = self._compiled("This sensitivity was not saved, and")
            self._sensitivities[name] = float(origin._sensitivity(self._record, name))
        return self._sensitivities[name]

    def _slopes(self, constant: str, of: Any, times: Any) -> Any:
        if constant not in self._neighbours:
            origin = self._compiled("The sensitivity of an expression")
            self._neighbours[constant] = origin._neighbours(self._record, constant)
        sides, timeline = self._neighbours[constant], self._timeline
        if times is None:
            with suppress(Varies):
                return self._each(of, lambda entry: point_slope(sides, entry))
        return self._each(of, lambda entry: path_slope(sides, timeline, entry, times))

    def simulate(self) -> Simulation:
        """Integrate the dynamics under the optimal control. `.error` is the largest drift."""
        return self._compiled("A simulation")._simulate(self._record)

    def _compiled(self, subject: str) -> Origin:
        if self._origin is None:
            raise OcgenError(
                f"{subject} needs the problem's equations, which a solution file does not hold. "
                "Use problem.solve(guess=solution) first."
            )
        return self._origin

    @suggests_keywords
    def plot(
        self,
        *expressions: Any,
        costates: bool = False,
        hamiltonian: bool = False,
        mesh: bool = False,
        path: str | PathLike[str] | None = None,
    ) -> Figure:
        """Draw the states and controls against time, or else the expressions given.

        A dict gives expressions their titles. The flags add panels; `mesh` shows each interval's
        error and points. With `path`, the picture is also written to that file.
        """
        from ocgen.results.plots import plot

        check_plotted(expressions)
        extras = {"costates": costates, "hamiltonian": hamiltonian, "mesh": mesh}
        return plot(self._record, self._phases, expressions, path=path, **extras)

    @suggests_keywords
    def to_pandas(self, times: Any = None) -> Any:
        """A DataFrame of the states and controls, indexed by time; by default at the times `t`."""
        from ocgen.results.frames import trajectory_frame

        return trajectory_frame(self._record, self._phases, times)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the time, states and controls at the mesh points, with every digit."""
        from ocgen.results.spreadsheet import write_trajectory

        warn_of_suffix(path, TABLE, IN_PYTHON)
        write_trajectory(self._record, self._phases, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole solution to a .npz file that `ocgen.load` reads."""
        from ocgen.results.files import save

        warn_of_suffix(path, ARCHIVE, IN_PYTHON)
        save(self, path)


class Solutions(list[Solution]):
    """What a sweep returns: a solution for each case."""

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each case: its constants, outcome and parameters."""
        from ocgen.results.frames import sweep_frame

        return sweep_frame([solution._record for solution in self])


class _NoSuchPhase(ModelError, KeyError):
    __str__ = Exception.__str__  # a KeyError would put the message in quotes


class _Phases(dict[str, Solution]):
    """Takes a phase or its name."""

    def __missing__(self, phase: Any) -> Solution:
        name = name_of(phase)
        if name not in self:
            raise _NoSuchPhase(f"The solution has no phase {name!r}.{suggestion(name, self)}")
        return self[name]


class _Constants(dict[str, Any]):
    """Holds an array whole, and gives its elements by name too."""

    def __init__(self, record: Record) -> None:
        self._elements = elements = record.constants
        owners = {own: name for name, shape in record.arrays for own in element_names(name, shape)}
        super().__init__({owners.get(name, name): value for name, value in elements.items()})
        for name, shape in record.arrays:
            if name in self:
                self[name] = np.reshape(
                    [elements[own] for own in element_names(name, shape)], shape
                )

    def __missing__(self, name: str) -> float:
        return self._elements[name]


def _mesh_of(phase: PhaseRecord) -> Mesh:
    breaks, counts = without_empty(phase.curves.breaks, phase.points)
    return Mesh(breaks, counts.tolist(), phase.method)
