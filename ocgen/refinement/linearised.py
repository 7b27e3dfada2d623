"""The optimality conditions, linearised at an answer. One factorisation tells how residuals
spread through the closed loop, whether the answer is a saddle, and how far it is from rest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ocgen.arrays import Floats, Mask
from ocgen.refinement.iterate import Iterate
from ocgen.solvers.saddle_system import SaddleSystem
from ocgen.solvers.scaled import ScaledNLP
from ocgen.solvers.sizes import magnitudes, uneven
from ocgen.solvers.thresholds import NEGLIGIBLE, NOISE
from ocgen.threads import cached_property

# The scaled Hessian's entries are near 1. These are added to its diagonal until it is convex.
SHIFTS = (1e-10, 1e-7, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e8)
FLAT = 1e-4  # negative curvature that the error of the multipliers can explain
REDUNDANT = SHIFTS[0]  # on the diagonal of the equations, which may repeat each other
RIGID = 1e12  # the stiffness of a limit that is exactly met
RELEASES = 3
INVERSE_ITERATIONS = 12


class Linearised:
    """Steps and residuals are in the user's units."""

    def __init__(
        self, iterate: Iterate, scaled: ScaledNLP, system: SaddleSystem, reaches: Floats | None
    ) -> None:
        self._scaled, self._system, self._sizes = scaled, system, iterate.scaling.variables
        point, weights = scaled.scale(iterate.x), scaled.scale_multipliers(iterate.multipliers)
        self._is_free = scaled.lb < scaled.ub
        self._pull = np.nan_to_num(scaled.stationarity(point, weights), posinf=0.0, neginf=0.0)
        # A limit is as stiff as its force over its slack, as in an interior-point method.
        room = np.where(self._pull > 0, point - scaled.lb, scaled.ub - point)
        stiffness = np.minimum(np.abs(self._pull) / np.maximum(room, 1 / RIGID**2), RIGID)
        self._primal = np.where(self._is_free, stiffness, 1.0)
        values = iterate.rows * iterate.scaling.rows
        self._slack = np.clip(
            np.where(weights > 0, scaled.cu, scaled.cl) - values, -1 / NEGLIGIBLE, 1 / NEGLIGIBLE
        )
        give = np.abs(self._slack) / np.maximum(np.abs(weights), 1 / RIGID**2)
        nearest = np.minimum(np.abs(scaled.cu - values), np.abs(values - scaled.cl))
        is_limit = (scaled.cl < scaled.cu) & np.isfinite(nearest)
        self._complementarity = np.abs(weights[is_limit]) @ nearest[is_limit]
        self._dual = np.where(scaled.cl == scaled.cu, 0.0, give) + REDUNDANT
        if reaches is None:
            # What rests at zero has the size of noise, on which no curvature would show. But a
            # plane of symmetry is just where saddles lie.
            is_resting = magnitudes(iterate.nlp, iterate.x) < NOISE * iterate.sizes
            self._reach = np.where(is_resting, 1 / NOISE, 1.0)[iterate.nlp.layout.quantities]
            # And a parameter that the cost does not determine has no error to speak of.
            unknowns = iterate.nlp.layout.description.unknowns
            is_parameter = [unknown.kind == "parameter" for unknown in unknowns]
            least = NEGLIGIBLE * iterate.scaling.objective * iterate.objective_size
            self._primal[: len(unknowns)] += least * np.array(is_parameter)
        else:
            self._reach = np.clip(reaches / self._sizes, 1.0, 1 / NOISE)
        self._weights, self._jacobian = weights, np.nan_to_num(system.jacobian)
        self.shift = self._least_shift()

    def _least_shift(self) -> float:
        return next((s for s in SHIFTS if self._is_convex_with(s)), SHIFTS[-1])

    def _sharpen_shift(self) -> None:
        """Inverse iteration converges only with a shift that is near the eigenvalue."""
        low, high = max(shift for shift in SHIFTS if shift < self.shift), self.shift
        while high > 2 * low:
            middle = (low * high) ** 0.5
            low, high = (low, middle) if self._is_convex_with(middle) else (middle, high)
        self.shift = high
        self._is_convex_with(high)

    def release(self) -> None:
        """Lets go of the limits that Newton's step moves away from. Where limits depend on each
        other, or a slope is faint, the solver's multipliers are wrong about which ones hold."""
        scaled, (rows, columns) = self._scaled, self._scaled.jacobianstructure()
        for _ in range(RELEASES if self.is_known else 0):
            step = self._newton
            changes = np.bincount(rows, self._jacobian * step.take(columns), scaled.m)
            variables = self._is_free & (self._primal > FLAT) & (self._pull * step > 0)
            limits = (scaled.cl < scaled.cu) & (self._dual < 1 / FLAT)
            limits &= self._weights * changes < 0
            if not (variables.any() or limits.any()):
                return
            self._primal[variables], self._dual[limits] = 0.0, RIGID
            forces = np.bincount(
                columns, self._jacobian * (self._weights * limits).take(rows), scaled.n
            )
            self._pull, self._slack[limits] = self._pull - forces, 0.0
            del self._newton
            self.shift = self._least_shift()

    def _is_convex_with(self, shift: float) -> bool:
        shifts = np.maximum(shift / self._reach**2, SHIFTS[0])
        is_bent = self._system.factorise(self._primal + shifts, self._dual)
        return self._system.is_factorised and not is_bent

    @property
    def is_known(self) -> bool:
        return self._system.is_factorised

    @property
    def is_minimum(self) -> bool:
        return self.is_known and self.shift <= FLAT

    def _solve(self, forces: Floats, targets: Floats) -> tuple[Floats, Floats]:
        both = self._system.solve(np.concatenate([forces * self._is_free, targets]))
        return both[: self._scaled.n], both[self._scaled.n :]

    def response(self, residuals: Floats) -> Floats:
        """How the optimum moves if each row is off by its residual."""
        targets = -residuals * self._scaled.scaling.rows
        return self._solve(np.zeros(self._scaled.n), targets)[0] * self._sizes

    def follow(self, forces: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """How the variables and the multipliers move if the Lagrangian's slope gains `forces`."""
        scaling = self._scaled.scaling
        forces = np.where(self._is_free, forces * self._sizes * scaling.objective, 0.0)
        moves, weights = self._solve(-forces, -residuals * scaling.rows)
        return moves * self._sizes, self._scaled.unscale_multipliers(weights)

    def influence(self, weights: Floats) -> Floats:
        """What a residual of each row adds to a weighted sum of the response."""
        adjoint = self._solve(weights * self._sizes, np.zeros(self._scaled.m))[1]
        return np.asarray(-adjoint * self._scaled.scaling.rows)

    @cached_property
    def _newton(self) -> Floats:
        return self._solve(-self._pull, self._slack)[0]

    @property
    def newton_step(self) -> Floats:
        """Towards the optimum with no barrier."""
        return self._newton * self._sizes

    @property
    def newton_gain(self) -> float:
        """What that step promises the objective."""
        gain = abs(self._pull @ self._newton) + self._complementarity
        return float(np.nan_to_num(gain / self._scaled.scaling.objective))

    def softest(self) -> tuple[Floats, bool]:
        """The direction of least curvature, by inverse iteration; and whether it has hardly any."""
        # Nearly level in time, so that a direction with no curvature at all comes out smooth.
        nlp = self._scaled.nlp
        quantities = nlp.layout.quantities
        direction = uneven(quantities) + np.sin(np.arange(nlp.n) ** 2.0) / 20
        direction /= np.where(nlp.program.quantities.is_state[quantities], nlp.n, 1)
        if self.is_known and not self.is_minimum:
            self._sharpen_shift()
        softest, is_flat = self._inverse_iteration(direction)
        # Negligible curvatures are all alike, and the very least may miss the one that matters.
        if is_flat and self.shift < FLAT and self._is_convex_with(FLAT):
            softest = self._inverse_iteration(direction)[0]
        return softest, is_flat

    def _inverse_iteration(self, direction: Floats) -> tuple[Floats, bool]:
        for _ in range(2 if self.is_minimum else INVERSE_ITERATIONS):
            direction = self._solve(direction / self._reach, np.zeros(self._scaled.m))[0]
            direction /= self._reach
            growth = np.abs(direction).max()
            direction /= growth or 1.0
        return direction * self._reach * self._sizes, bool(growth > 1 / FLAT)

    def stiffen(self, rows: Mask | bool = False, variables: Mask | bool = False) -> bool:
        """From now on a response is the shortest move, with these rows met and these variables
        held. False if there is no factorisation."""
        primal = np.where(variables, RIGID, self._primal + max(self.shift, 1.0) / NOISE)
        self._system.factorise(primal, np.where(rows, REDUNDANT, self._dual))
        return self.is_known

    def is_flat(self) -> bool:
        """Whether some direction has no curvature to speak of. This ends the factorisation."""
        return self._system.factorise(self._primal - FLAT, self._dual)


@contextmanager
def linearised(iterate: Iterate, reaches: Floats | None = None) -> Iterator[Linearised]:
    """Curvature is measured over the `reaches` of the variables."""
    scaled = ScaledNLP(iterate.nlp, iterate.scaling, iterate.x)
    point = scaled.scale(iterate.x)
    hessian = scaled.hessian(point, scaled.scale_multipliers(iterate.multipliers), 1.0)
    with np.errstate(all="ignore"), SaddleSystem(scaled, hessian, scaled.jacobian(point)) as system:
        yield Linearised(iterate, scaled, system, reaches)
