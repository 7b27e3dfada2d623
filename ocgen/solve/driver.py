"""A whole solve: rounds on better and better meshes, until the answer can be trusted."""

from __future__ import annotations

from dataclasses import replace

from ocgen.limits import MAX_REFINED_POINTS, MAX_ROUNDS
from ocgen.refinement.refine import coarsen
from ocgen.results.record import Record
from ocgen.solve.adaptation import ASTRAY, Adaptation, uncut
from ocgen.solve.attempts import Outcome
from ocgen.solve.rounds import Rounds
from ocgen.solve.settings import Settings
from ocgen.solvers.scaled import Manner
from ocgen.transcription.grid import Discretisation, Segment

RETRIES = 2  # after failures
COARSER = 10  # times fewer intervals, for a sketch
LEAST_SKETCHED = 400  # points
FINER = 3  # times as many intervals, for a retry


class Driver:
    def __init__(self, rounds: Rounds, settings: Settings, guess: Record | None) -> None:
        self._rounds, self._settings, self._guess = rounds, settings, guess
        self._adaptation = Adaptation(settings)
        self._has_gone_back = False  # to the guess, from an earlier mesh that misled
        self._retries = RETRIES if settings.refine else 0

    def solve(self, discretisation: Discretisation) -> Outcome:
        rounds, source = self._rounds, self._guess
        if source is None and not self._settings.caps_iterations:
            sketch = self._sketch(discretisation)
            if sketch is not None and self._settings.ends_with(sketch.status):
                return sketch
            source = sketch.record if sketch else None
        while True:
            outcome = rounds.solve(discretisation, source, self._safest(discretisation))
            self._report(outcome)
            if self._settings.ends_with(outcome.status):
                return outcome
            if outcome.status == "solved":
                following = self._adaptation.following(outcome)
                is_astray = self._settings.refine and outcome.record.mesh_error > ASTRAY
                source = self._guess if is_astray else outcome.record
            else:
                following, source = self._recover(discretisation, source)
            if following is None:
                return outcome
            if rounds.attempts.rounds >= MAX_ROUNDS:
                return self._at_limit(outcome, f"{MAX_ROUNDS} meshes")
            if _points(following) > max(MAX_REFINED_POINTS, _points(discretisation)):
                return self._at_limit(outcome, f"{MAX_REFINED_POINTS:,} points")
            discretisation = following

    def _safest(self, discretisation: Discretisation) -> Manner:
        """Cuts that fail are better dropped, and MUMPS is too slow to try on every retry."""
        if _cut_phases(discretisation):
            return Manner.COLD
        return (
            Manner.GENTLE if self._settings.refine and self._retries < RETRIES else Manner.CAUTIOUS
        )

    def _sketch(self, discretisation: Discretisation) -> Outcome | None:
        """Most iterations go into finding the trajectory's shape, which a far coarser mesh does
        for a fraction of the cost. None if there is no such mesh, or it cannot be believed."""
        coarse = tuple((Segment(coarsen(part[0].grid, COARSER)),) for part in discretisation)
        if _points(discretisation) < max(LEAST_SKETCHED, 3 * _points(coarse)):
            return None
        earlier = self._sketch(coarse)
        if earlier is not None and self._settings.ends_with(earlier.status):
            return earlier
        outcome = self._rounds.solve(coarse, earlier.record if earlier else None, Manner.COLD)
        self._report(outcome)
        is_sound = outcome.status == "solved" and outcome.record.mesh_error < ASTRAY / 3
        return outcome if is_sound or self._settings.ends_with(outcome.status) else None

    def _recover(
        self, failed: Discretisation, source: Record | None
    ) -> tuple[Discretisation | None, Record | None]:
        """What to try after a failure, and from where."""
        if _cut_phases(failed):
            self._adaptation.discourage_cuts(_cut_phases(failed))
            return uncut(failed, 2 if self._settings.refine else 1), source
        if source is not None and source is not self._guess and not self._has_gone_back:
            self._has_gone_back = True
            return failed, self._guess
        if not self._retries:
            return None, None
        self._retries -= 1
        # A guess from another solve may be what misleads, so the last try does without.
        return uncut(failed, FINER), self._guess if self._retries else None

    def _at_limit(self, outcome: Outcome, limit: str) -> Outcome:
        if outcome.status != "solved" or self._adaptation.is_accurate(outcome):
            return outcome
        phase = max(outcome.record.phases, key=lambda phase: phase.errors.max())
        worst = int(phase.errors.argmax())
        time = phase.t0 + phase.curves.breaks[worst : worst + 2].mean() * (phase.tf - phase.t0)
        message = (
            f"Refinement reached its limit of {limit} short of the tolerance of "
            f"{self._settings.tolerance:g}. The mesh error is {outcome.record.mesh_error:.2g}, "
            f"largest in phase {phase.name!r} at t = {time:.6g}. Loosen the tolerance, or start a "
            "new phase at any jump there."
        )
        return replace(outcome, status="mesh limit", message=message)

    def _report(self, outcome: Outcome) -> None:
        if self._settings.verbose:
            record, points = outcome.record, _points(outcome.iterate.nlp.layout.discretisation)
            print(
                f"Mesh {self._rounds.attempts.rounds}: {points} points, {outcome.status}, "
                f"objective {record.objective:.10g}, mesh error {record.mesh_error:.1e}",
                flush=True,
            )


def _cut_phases(discretisation: Discretisation) -> list[int]:
    return [phase for phase, segments in enumerate(discretisation) if len(segments) > 1]


def _points(discretisation: Discretisation) -> int:
    return sum(segment.grid.size for segments in discretisation for segment in segments)
