"""Changes that make an NLP easier, and that fade from round to round until they do not count."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import scale

ROUGHNESS = 0.1  # of the objective's size, for fast terms as large as their control
LOOSE_ENDS = 1e-3  # at first
FADING = 30.0  # from one round to the next
FADED = 0.1  # of the tolerance


@dataclass(frozen=True)
class Easing:
    """Each is relative to a size, and 0 if it is not in use."""

    roughness: float = 0.0  # the weight of the penalty on chatter, which need not fade
    ends: float = 0.0  # by how much an equation at a point may be missed
    kinks: float = 0.0  # the width over which Abs, Max and Min are rounded

    def faded(self, tolerance: float) -> Easing:
        ends, kinks = (x and max(x / FADING, FADED * tolerance) for x in (self.ends, self.kinks))
        return replace(self, ends=ends, kinks=kinks)


def loosen_ends(nlp: MeshNLP, x: Floats, sizes: Floats, slack: float) -> None:
    """An end condition may follow from the others, as the norm of a quaternion does. On a mesh
    it then contradicts them by the mesh's error, and no multipliers exist."""
    description, scaling = nlp.layout.description, scale(nlp, x, sizes)
    finals = nlp.layout.end_columns[[end.where == "final" for end in description.ends]]
    fixed = finals[nlp.lb[finals] == nlp.ub[finals]]
    variables = [
        description.ends[k] for k in np.flatnonzero(np.isin(nlp.layout.end_columns, fixed))
    ]
    for column, end in zip(fixed, variables, strict=True):
        bound, give = nlp.layout.binding.phases[end.phase], slack * scaling.variables[column]
        nlp.lb[column] = max(nlp.lb[column] - give, bound.low[end.variable])
        nlp.ub[column] = min(nlp.ub[column] + give, bound.high[end.variable])
    for constraint, row in zip(description.constraints, nlp.layout.point_rows, strict=True):
        if row >= 0 and constraint.handle is not None and nlp.cl[row] == nlp.cu[row]:
            nlp.cl[row] -= slack * scaling.row_sizes[row]
            nlp.cu[row] += slack * scaling.row_sizes[row]
