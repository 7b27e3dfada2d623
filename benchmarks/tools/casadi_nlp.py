"""Radau collocation in CasADi, and its five callbacks in three forms."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.models.statement import TIME, Model, Phase
from benchmarks.tools.common import (
    Array,
    Callbacks,
    Evaluation,
    evaluate,
    intervals_per_phase,
    radau_fractions,
    radau_interval,
)

CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")
# Compiled SX is one block of straight-line code, which is slow to compile at any level.
OPTIMISATION = {"casadi-mx": "-O3", "casadi-compiled-sx": "-O2"}


class Program:
    """A nonlinear program under construction. The model's constants are numbers or inputs."""

    def __init__(self, model: Model, kind: Any, *, vary_constants: bool = False) -> None:
        self.kind = kind
        self.inputs = kind.sym("constants", len(model.constants) if vary_constants else 0)
        self.cost: Any = 0
        self._variables: list[Any] = []
        self._constraints: list[Any] = []
        self._arrays: dict[str, list[Array]] = {k: [] for k in ("x0", "lbx", "ubx", "lbg", "ubg")}

    def variable(self, guess: Any, low: Any, high: Any) -> Any:
        """A matrix of unknowns in the shape of `guess`."""
        guess = np.atleast_2d(guess)
        flat = self.kind.sym("w", guess.size)
        self._variables.append(flat)
        self._extend(guess.shape, x0=guess, lbx=low, ubx=high)
        return ca.reshape(flat, *guess.shape)

    def constrain(self, low: Any, body: Any, high: Any) -> None:
        self._constraints.append(ca.vec(body))
        self._extend(body.shape, lbg=low, ubg=high)

    def function(self) -> ca.Function:
        x, g = ca.vertcat(*self._variables), ca.vertcat(*self._constraints)
        return ca.Function("nlp", [x, self.inputs], [self.cost, g], ["x", "p"], ["f", "g"])

    def arrays(self) -> dict[str, Array]:
        return {name: np.concatenate(parts) for name, parts in self._arrays.items()}

    def _extend(self, shape: tuple[int, ...], **parts: Any) -> None:
        for name, part in parts.items():
            self._arrays[name].append(np.broadcast_to(part, shape).ravel("F").astype(float))


def column(values: Sequence[float]) -> Array:
    return np.array(values, dtype=float).reshape(-1, 1)


def limits(ranges: Sequence[Sequence[Any]]) -> tuple[Array, Array]:
    """The low and the high ends of bounds or constraints, as columns."""
    return column([each[0] for each in ranges]), column([each[-1] for each in ranges])


def pointwise(
    model: Model, phase: Phase, outputs: Sequence[Sequence[Any]], *, vary_constants: bool = False
) -> ca.Function:
    """`outputs` as an SX function of states, controls, time, parameters and constants."""
    groups = [
        [state.symbol for state in phase.states],
        [control.symbol for control in phase.controls],
        [TIME],
        [parameter.symbol for parameter in model.parameters],
        list(model.constants) if vary_constants else [],
    ]
    inputs = [ca.SX.sym("in", len(group)) for group in groups]
    values: dict[Any, Any] = dict(model.constants)
    for group, vector in zip(groups, inputs, strict=True):
        values |= {symbol: vector[index] for index, symbol in enumerate(group)}
    results = [ca.vertcat(ca.SX(0, 1), *evaluate(output, values, ca)) for output in outputs]
    return ca.Function("point", inputs, results, {"cse": True})


def path_outputs(phase: Phase) -> list[Sequence[Any]]:
    return [phase.rates, [body for _, body, _ in phase.path], [phase.running_cost]]


def final_outputs(model: Model) -> list[Sequence[Any]]:
    return [[model.final_cost], [body for _, body, _ in model.final_constraints]]


def transcribe(model: Model, points: int, kind: Any, *, vary_constants: bool = False) -> Program:
    program = Program(model, kind, vary_constants=vary_constants)
    intervals = intervals_per_phase(model, points)
    fractions = radau_fractions(intervals)
    count = len(fractions) - 1
    weights = np.tile(radau_interval()[1], intervals)
    derivative = _derivative_matrix(intervals)
    parameters = program.variable(
        column([parameter.guess[0] for parameter in model.parameters]),
        *limits([parameter.bounds for parameter in model.parameters]),
    )
    previous = None
    for phase in model.phases:
        low, high = (np.tile(end, count + 1) for end in limits([x.bounds for x in phase.states]))
        for row, state in enumerate(phase.states):
            for end, value in ((0, state.initial), (-1, state.final)):
                if value is not None:
                    low[row, end] = high[row, end] = value
        states = program.variable([x.guess_at(fractions) for x in phase.states], low, high)
        controls = program.variable(
            [u.guess_at(fractions[:-1]) for u in phase.controls],
            *limits([u.bounds for u in phase.controls]),
        )
        tf = program.variable(phase.tf_guess, *phase.tf) if phase.has_free_end else phase.tf[0]
        times = phase.t0 + (tf - phase.t0) * ca.DM(fractions[:-1]).T
        step = (tf - phase.t0) / intervals

        point = pointwise(model, phase, path_outputs(phase), vary_constants=vary_constants)
        rates, path, cost = point.map(count)(
            states[:, :-1], controls, times, parameters, program.inputs
        )
        program.constrain(0, ca.mtimes(states, derivative) - step * rates, 0)
        if phase.path:
            low, high = limits(phase.path)
            program.constrain(low, path, high)
        if phase.running_cost != 0:
            program.cost += step * ca.mtimes(cost, ca.DM(weights))
        if previous is not None:
            linked = [row for row, state in enumerate(phase.states) if state.initial is None]
            program.constrain(0, states[linked, 0] - previous[linked, -1], 0)
        previous = states

    final = pointwise(model, phase, final_outputs(model), vary_constants=vary_constants)
    cost, conditions = final(states[:, -1], 0, tf, parameters, program.inputs)
    program.cost += cost
    if model.final_constraints:
        low, high = limits(model.final_constraints)
        program.constrain(low, conditions, high)
    return program


def _derivative_matrix(intervals: int) -> ca.DM:
    """Sparse, with one row a state point and one column a collocation point."""
    block = radau_interval()[2]
    columns, rows = np.indices(block.shape).reshape(2, -1)
    starts = len(block) * np.arange(intervals)[:, None]
    return ca.DM.triplet(
        (starts + rows).ravel().tolist(),
        (starts + columns).ravel().tolist(),
        ca.DM(np.tile(block.ravel(), intervals)),
    )


def differentiate(program: Program) -> list[ca.Function]:
    """The five callbacks, each computing its own result and nothing else."""
    nlp = program.function()
    x, p = program.kind.sym("x", nlp.size1_in(0)), program.inputs
    gradient = nlp.factory("sparse_gradient", ["x", "p"], ["grad:f:x"])
    dense = ca.densify(gradient.call([x, p], True, False)[0])
    return [
        nlp.factory("objective", ["x", "p"], ["f"]),
        ca.Function("gradient", [x, p], [dense]),
        nlp.factory("constraints", ["x", "p"], ["g"]),
        nlp.factory("jacobian", ["x", "p"], ["jac:g:x"]),
        nlp.factory(
            "hessian",
            ["x", "p", "lam:f", "lam:g"],
            ["triu:hess:gamma:x:x"],
            {"gamma": ["f", "g"]},
        ),
    ]


def build(tool: str, model: Model, points: int, folder: Path) -> tuple[Program, list[ca.Function]]:
    program = transcribe(model, points, ca.MX if tool == "casadi-mx" else ca.SX)
    functions = differentiate(program)
    if tool == "casadi-compiled-sx":
        functions = [_without_repeats(function) for function in functions]
    if tool in OPTIMISATION:
        for function in functions:
            _compile(function, folder, OPTIMISATION[tool])
    return program, functions


def _without_repeats(function: ca.Function) -> ca.Function:
    """Saves up to a tenth of the instructions, but takes gigabytes at 1,000 points."""
    inputs = function.sx_in()
    return ca.Function(function.name(), inputs, function.call(inputs), {"cse": True})


def keep(tool: str, built: tuple[Program, list[ca.Function]], folder: Path) -> None:
    program, functions = built
    np.savez(folder / "arrays.npz", **program.arrays())
    if tool not in OPTIMISATION:
        for function in functions:
            function.save(str(folder / f"{function.name()}.casadi"))


def _compile(function: ca.Function, folder: Path, level: str) -> None:
    generator = ca.CodeGenerator(f"{function.name()}.c")
    generator.add(function)
    source = Path(generator.generate(f"{folder}{os.sep}"))
    flags = [level, "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
    library = source.with_suffix(".so")
    subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library, "-lm"], check=True)
    source.unlink()


def load(tool: str, model: Model, points: int, folder: Path) -> Callbacks:
    functions = [
        ca.external(name, str(folder / f"{name}.so"))
        if tool in OPTIMISATION
        else ca.Function.load(str(folder / f"{name}.casadi"))
        for name in CALLBACKS
    ]
    problem = _Problem(functions)
    arrays = np.load(folder / "arrays.npz")
    return Callbacks(
        problem, problem.bind, *(arrays[name] for name in ("x0", "lbx", "ubx", "lbg", "ubg"))
    )


class _Problem:
    """The callbacks for cyipopt, and through CasADi's buffers, which check and copy nothing."""

    def __init__(self, functions: list[ca.Function]) -> None:
        self._functions = dict(zip(CALLBACKS, functions, strict=True))
        self._alive: list[Any] = []

    def bind(self, x: Array, multipliers: Array) -> Evaluation:
        arguments = {0: x, 2: np.ones(1), 3: multipliers}
        outputs, calls = [], []
        for function in self._functions.values():
            buffer, call = function.buffer()
            for index, argument in arguments.items():
                if index < function.n_in():
                    buffer.set_arg(index, memoryview(argument))
            outputs.append(np.empty(function.nnz_out(0)))
            buffer.set_res(0, memoryview(outputs[-1]))
            calls.append(call)
            self._alive += [buffer, arguments, outputs]
        objective, gradient, constraints, jacobian, hessian = calls
        arrays = outputs[1:]

        def evaluate() -> list[Array]:
            objective()
            gradient()
            constraints()
            jacobian()
            hessian()
            return arrays

        return evaluate

    def _values(self, name: str, x: Array, *more: Any) -> Array:
        return np.array(self._functions[name](x, [], *more).nonzeros())

    def objective(self, x: Array) -> float:
        return float(self._values("objective", x)[0])

    def gradient(self, x: Array) -> Array:
        return self._values("gradient", x)

    def constraints(self, x: Array) -> Array:
        return self._values("constraints", x)

    def jacobian(self, x: Array) -> Array:
        return self._values("jacobian", x)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        return self._values("hessian", x, objective_factor, multipliers)

    def jacobianstructure(self) -> Any:
        return self._functions["jacobian"].sparsity_out(0).get_triplet()

    def hessianstructure(self) -> Any:
        return self._functions["hessian"].sparsity_out(0).get_triplet()[::-1]
