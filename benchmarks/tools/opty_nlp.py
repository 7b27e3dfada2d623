"""The equations of motion and their Jacobian in opty, by backward Euler, its cheaper scheme."""

import os
from pathlib import Path

import numpy as np
import sympy as sp
from opty.direct_collocation import ConstraintCollocator

from benchmarks.models.statement import TIME, Model
from benchmarks.tools.common import Array, Callbacks, Evaluation


def build(tool: str, model: Model, points: int, folder: Path) -> Callbacks:
    return load(tool, model, points, folder)


def keep(tool: str, built: Callbacks, folder: Path) -> None:
    """opty has already written its cache."""


def load(tool: str, model: Model, points: int, folder: Path) -> Callbacks:
    """opty has no phases, so each is a collocator of its own. End conditions are left out."""
    os.environ["CFLAGS"] = "-O3 -march=native -fno-math-errno"
    nodes = points // len(model.phases)
    fractions = np.linspace(0, 1, nodes)
    time = sp.Symbol("t", real=True)
    functions, guesses, rows = [], [], 0
    for index, phase in enumerate(model.phases):
        trajectories = {
            sp.Function(f"{v.symbol}_", real=True)(time): v
            for v in (*phase.states, *phase.controls)
        }
        parameters = {sp.Symbol(f"{p.symbol}_", real=True): p for p in model.parameters}
        names = {v.symbol: own for own, v in (trajectories | parameters).items()}
        names |= model.constants | {TIME: time}
        states = [names[state.symbol] for state in phase.states]
        equations = [
            *(x.diff() - rate.xreplace(names) for x, rate in zip(states, phase.rates, strict=True)),
            *(body.xreplace(names) for _, body, _ in phase.path),
        ]
        step = (phase.tf_guess - phase.t0) / (nodes - 1)
        collocator = ConstraintCollocator(
            sp.Matrix(equations),
            states,
            nodes,
            sp.Symbol("step", real=True) if phase.has_free_end else step,
            time_symbol=time,
            tmp_dir=str(folder / f"phase{index}"),
        )
        functions.append(
            (collocator.generate_constraint_function(), collocator.generate_jacobian_function())
        )
        unknown = [*states, *collocator.unknown_input_trajectories]
        guesses.append(
            np.concatenate(
                [
                    *(trajectories[each].guess_at(fractions) for each in unknown),
                    [parameters[each].guess[0] for each in collocator.unknown_parameters],
                    [step] if phase.has_free_end else [],
                ]
            )
        )
        rows += collocator.num_constraints

    def bind(x: Array, multipliers: Array) -> Evaluation:
        pieces = np.split(x, np.cumsum([len(guess) for guess in guesses])[:-1])
        calls = [(f, piece) for pair, piece in zip(functions, pieces, strict=True) for f in pair]
        return lambda: [function(piece) for function, piece in calls]

    x0 = np.concatenate(guesses)
    free = np.full(len(x0), np.inf)
    return Callbacks(None, bind, x0, -free, free, np.zeros(rows), np.zeros(rows))
