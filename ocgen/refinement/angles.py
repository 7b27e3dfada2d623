"""A steering angle may differ by whole turns from one point to the next, at no cost to the NLP."""

from __future__ import annotations

from math import tau

import numpy as np

from ocgen.arrays import Floats
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import Scaling
from ocgen.solvers.thresholds import FAINT


def unwind(nlp: MeshNLP, x: Floats, scaling: Scaling) -> Floats:
    """The same solution with smooth angles, wherever the bounds and the model allow that."""
    layout, is_angle = nlp.layout, nlp.program.quantities.is_angle
    firsts = layout.description.first_quantities()
    for block in layout.blocks:
        angles = is_angle[firsts[block.phase] + block.states :][: block.controls]
        for control in (k for k in np.flatnonzero(angles).tolist() if k not in block.held):
            if np.abs(np.diff(block.controls_in(x)[control])).max(initial=0.0) > np.pi:
                trial = x.copy()
                values = trial[block.first_column(block.states + control) :][: block.grid.size]
                smooth = np.unwrap(values)
                values[:] = smooth - tau * np.round(np.median(smooth - values) / tau)
                low, high = (block.controls_in(side)[control] for side in (nlp.lb, nlp.ub))
                values += tau * np.ceil(max((low - values).max(), 0.0) / tau)
                values -= tau * np.ceil(max((values - high).max(), 0.0) / tau)
                if (values >= low).all() and _is_equivalent(nlp, x, trial, scaling):
                    x = trial
    return x


def _is_equivalent(nlp: MeshNLP, x: Floats, trial: Floats, scaling: Scaling) -> bool:
    rows = np.abs(nlp.constraints(trial) - nlp.constraints(x)) / scaling.row_sizes
    objective = abs(nlp.objective(trial) - nlp.objective(x)) / scaling.objective_size
    return bool(rows.max(initial=0.0) < FAINT and objective < FAINT)
