"""Changes that make an NLP easier, and that fade from round to round until they do not count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats
from ocgen.description import Description
from ocgen.graph.pieces import Pieces, RoundedPieces, unrounded
from ocgen.refinement.adaptation import MEANINGLESS
from ocgen.refinement.iterate import Iterate
from ocgen.runtime.hidden import along
from ocgen.runtime.nlp import MeshNLP
from ocgen.solve.trials import Outcome
from ocgen.solvers.scaling import scale
from ocgen.solvers.thresholds import NEGLIGIBLE
from ocgen.transcription.binding import Binding

# Of the objective's size, for fast terms as large as their control. The heavy one keeps a solver
# from exploiting a mesh that is far too coarse, and lasts a round.
LIGHT_ROUGHNESS, HEAVY_ROUGHNESS = 0.1, 10.0
HIGH_BARRIER = 5e-4  # its gap in the objective leaves an answer acceptable
WIDEST_CORNER = 0.4  # of the time between a signal's samples
FADING = 30.0  # from one round to the next
ROUND_KINKS = 1 / FADING  # at first
FADED = 0.1  # of the tolerance, or of what else an easing is compared with


@dataclass(frozen=True)
class Easing:
    """Each is relative to a size, and 0 if it is not in use."""

    roughness: float = 0.0  # the weight of the penalty on chatter
    kinks: float = 0.0  # the width over which Abs, Max and Min are rounded
    barrier: float = 0.0  # the solver's tolerance, which then keeps its barrier up
    is_plain: bool = False  # the controls are, for as long as the barrier is: see roughness.py
    is_elastic: bool = False  # rows may be missed by a part of the mesh's error: see elastic.py

    @property
    def is_drastic(self) -> bool:
        return self.is_elastic or self.roughness > LIGHT_ROUGHNESS

    def faded(self, answer: Outcome, error: float, tolerance: float) -> Easing:
        """For the next round, whose mesh is to mend `error`. It stays once it no longer counts."""
        kinks, barrier = self.kinks, self.barrier
        # A kink that is sharper than the next mesh can tell only slows the solver.
        aim = max(tolerance, error / FADING, FADED * barrier)
        if (
            kinks > least_miss(tolerance)
            and (excess := _cost_of_rounding(answer.iterate) / aim) > 1
        ):
            # Where a trajectory only crosses a kink, the cost falls nearly with the width squared.
            kinks /= min(2 * excess**0.5, FADING)
        # The barrier keeps the solver from exploiting the mesh, until that has settled.
        if max(FADING * error, answer.last_change) < max(barrier, tolerance):
            barrier = barrier / FADING if barrier > FADING * tolerance else 0.0
        is_plain = self.is_plain and barrier == self.barrier
        roughness = self.roughness if is_plain else min(self.roughness, LIGHT_ROUGHNESS)
        # Rows that are still missed may well contradict each other.
        is_elastic = self.is_elastic and (error > MEANINGLESS or not answer.is_feasible)
        return Easing(roughness, kinks, barrier, is_plain, is_elastic)

    def counts(self, faded: Easing) -> bool:
        """Whether it still changes the answer."""
        return bool(self.barrier) or (faded.roughness, faded.kinks) != (self.roughness, self.kinks)


def least_miss(tolerance: float) -> float:
    return FADED * min(tolerance, NEGLIGIBLE)


def _cost_of_rounding(iterate: Iterate) -> float:
    """What the true kinks would change: in the objective, a state or a constraint. Relative."""
    nlp, x, layout = iterate.nlp, iterate.x, iterate.nlp.layout
    is_kept = [constant.rounds is None for constant in layout.description.constants]
    binding = _with_signals(layout.binding, unrounded(layout.description.signals))
    binding = binding.with_constants(binding.constants * is_kept)
    sharp = MeshNLP(nlp.program, binding, layout.discretisation)
    rows = sharp.constraints(x)
    loss = sharp.objective(x) - iterate.objective + iterate.multipliers @ (rows - iterate.rows)
    misses = np.abs(nlp.misses(rows) - nlp.misses(iterate.rows)) / iterate.scaling.row_sizes
    drifts = [b.rows_in(misses)[: b.states].sum(axis=1).max(initial=0.0) for b in layout.blocks]
    cost = np.max([abs(loss) / iterate.objective_size, misses.max(initial=0.0), sum(drifts)])
    return float(np.nan_to_num(cost, nan=np.inf))


def blur_events(nlp: MeshNLP, x: Floats, sizes: Floats, blur: float) -> None:
    """Fixes each mode that is not pinned at the width of its smooth step, in `x` too."""
    for block in nlp.layout.blocks:
        events = nlp.layout.description.phases[block.phase].events
        if events and not block.segment.pins:
            values = block.rows_in(nlp.constraints(x))[block.states :]
            terms = block.rows_in(scale(nlp, x, sizes).row_sizes)[block.states :]
            for event in events:
                width = blur * np.fmax(np.ptp(values[event.path]), FADED * terms[event.path, 0])
                for array in (x, nlp.lb, nlp.ub):
                    block.controls_in(array)[event.control] = -width


def moving_corners(description: Description) -> list[Pieces]:
    """The linear signals whose corners the points of a phase with free times pass over."""
    free = (k for k in range(len(description.phases)) if not description.has_fixed_times(k))
    read = (signal for k in free for signal in description.signals_in(k).values())
    sharp = unrounded({signal.name: signal for signal in read}).values()
    return [
        s for s in sharp if s.interpolation == "linear" and s.before is None and len(s.grid) > 1
    ]


def with_round_kinks(nlp: MeshNLP, x: Floats, kinks: float) -> Binding:
    binding = nlp.layout.binding.with_constants(_kink_widths(nlp, x, kinks))
    corners, share = moving_corners(binding.description), WIDEST_CORNER * kinks / ROUND_KINKS
    return _with_signals(binding, {own.name: RoundedPieces.of(own, share) for own in corners})


def _with_signals(binding: Binding, signals: dict[str, Pieces]) -> Binding:
    changed = binding.description.with_signals(signals)
    is_same = changed is binding.description
    return binding if is_same else Binding(changed, binding.constants, check=False)


def _kink_widths(nlp: MeshNLP, x: Floats, share: float) -> Floats:
    """The constants, with each kink's width a share of the largest value of its argument."""
    layout, constants = nlp.layout, nlp.layout.binding.constants.copy()
    for phase, blocks in enumerate(layout.phases):
        pairs = enumerate(constant.rounds for constant in layout.description.constants)
        gaps = {k: rounds[1] for k, rounds in pairs if rounds and rounds[0] == phase}
        values = [along(layout, block, x, list(gaps.values())) for block in blocks]
        for index, gap in gaps.items():
            largest = max(np.abs(np.nan_to_num(part[gap])).max() for part in values)
            constants[index] = share * (largest or 1.0)
    return constants
