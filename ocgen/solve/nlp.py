"""The NLP that users get, for a solver of their own."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ocgen.results.record import Origin
from ocgen.results.solution import Solution
from ocgen.runtime.nlp import Callbacks, MeshNLP, as_vector
from ocgen.runtime.program import Program
from ocgen.solve.foreign import read_point
from ocgen.transcription.binding import Binding
from ocgen.transcription.grid import Discretisation


class NLP(Callbacks):
    __doc__ = Callbacks.__doc__

    def __init__(
        self, program: Program, binding: Binding, discretisation: Discretisation, origin: Origin
    ) -> None:
        super().__init__(program, binding, discretisation)
        self._origin = origin

    @cached_property
    def _inner(self) -> MeshNLP:
        return MeshNLP(self._program, self._layout.binding, self._layout.discretisation)

    def solution(self, x: Any, multipliers: Any = None) -> Solution:
        """Read a point that another solver found. It is a success if it is feasible and stationary.

        The multipliers of the rows have Ipopt's signs. Without them, they are estimated.
        """
        x = np.array(as_vector(x, self.n, "x"))
        if multipliers is not None:
            multipliers = np.array(as_vector(multipliers, self.m, "multipliers"))
        return Solution(read_point(self._inner, x, multipliers), self._origin)
