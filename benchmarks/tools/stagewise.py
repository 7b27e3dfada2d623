"""An NLP made of small CasADi functions, each used many times, as compiled C.

CasADi's `jit` of the expanded NLP is one block of code, which no compiler finishes at 1,000 points,
and of the unexpanded one is no faster than the interpreter. So each piece is differentiated as SX,
and the callbacks loop over the pieces: the speed of the first with the size of the second.
"""

import hashlib
import os
import subprocess
from collections import defaultdict
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from benchmarks.paths import KEPT

Indices = NDArray[np.int_]
FLAGS = ("-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC")


class Stagewise:
    """A piece maps some of the variables and a number of its own to a cost and some rows."""

    def __init__(self) -> None:
        self._arrays: dict[str, list[float]] = {k: [] for k in ("x0", "lbx", "ubx", "lbg", "ubg")}
        self._uses: dict[Any, list[tuple[Indices, Indices, float]]] = defaultdict(list)

    def variable(self, guess: Any, low: Any, high: Any) -> Indices:
        """The indices of new unknowns, for the elements of `guess` by columns."""
        guess, first = np.atleast_2d(guess), len(self._arrays["x0"])
        for name, part in (("x0", guess), ("lbx", low), ("ubx", high)):
            self._arrays[name] += np.broadcast_to(part, guess.shape).ravel("F").tolist()
        return first + np.arange(guess.size)

    def add(self, piece: ca.Function, columns: Indices, ranges: Any, number: float = 0) -> None:
        self._uses[piece].append(
            (columns, len(self._arrays["lbg"]) + np.arange(len(ranges)), number)
        )
        self._arrays["lbg"] += [each[0] for each in ranges]
        self._arrays["ubg"] += [each[-1] for each in ranges]

    def arrays(self) -> dict[str, Any]:
        return {name: np.array(values, dtype=float) for name, values in self._arrays.items()}

    def compiled(self) -> dict[str, ca.Function]:
        """The NLP, and the callbacks by the names and in the forms that CasADi gives to Fatrop."""
        n, m = len(self._arrays["x0"]), len(self._arrays["lbg"])
        x, p = ca.MX.sym("x", n), ca.MX.sym("p", 0)
        factor, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m)
        shapes = {"f": (1, 1), "g": (m, 1), "grad": (n, 1), "jac": (m, n)}
        shapes |= {"pull": (n, 1), "hess": (n, n)}

        def callback(name: str, *wanted: str) -> ca.Function:
            inputs = [x, p, factor, multipliers] if "hess" in wanted else [x, p]
            parts = [self._loop(piece, wanted, x, factor, multipliers) for piece in self._uses]
            outputs = [_summed([part[k] for part in parts], shapes[k]) for k in wanted]
            return ca.Function(name, inputs, outputs)

        functions = [
            callback("nlp_f", "f"),
            callback("nlp_g", "g"),
            callback("nlp_grad_f", "grad"),
            callback("nlp_jac_g", "g", "jac"),
            callback("nlp_hess_l", "pull", "hess"),
        ]
        both = [function(x, p) for function in functions[:2]]
        return _compiled(functions) | {"nlp": ca.Function("nlp", [x, p], both, [*"xp"], [*"fg"])}

    def _loop(self, piece: Any, wanted: Any, x: Any, factor: Any, multipliers: Any) -> Any:
        """For each result: the rows, columns and values of all the uses of a piece."""
        columns, rows, numbers = map(np.array, zip(*self._uses[piece], strict=True))
        z, number = piece.sx_in()
        cost, values = piece(z, number)
        weight, weights = ca.SX.sym("weight"), ca.SX.sym("weights", values.numel())
        hessian, pull = ca.hessian(weight * cost + ca.dot(weights, values), z)
        nowhere = np.zeros((len(numbers), 1), int)
        results = {
            "f": (cost, nowhere, nowhere),
            "g": (values, rows, nowhere),
            "grad": (ca.gradient(cost, z), columns, nowhere),
            "jac": (ca.jacobian(values, z), rows, columns),
            "pull": (pull, columns, nowhere),
            "hess": (hessian, columns, columns),
        }

        def gather(vector: Any, indices: Indices) -> Any:
            return ca.reshape(vector[indices.ravel().tolist()], *indices.shape[::-1])

        inputs, arguments = [z, number], [gather(x, columns), ca.DM(numbers).T]
        if "hess" in wanted:
            inputs += [weight, weights]
            arguments += [factor, gather(multipliers, rows)]
        nonzeros = [ca.vertcat(ca.SX(0, 1), *results[k][0].nonzeros()) for k in wanted]
        looped = ca.Function("piece", inputs, nonzeros, {"cse": True}).map(len(numbers))
        found = {}
        for kind, output in zip(wanted, looped.call(arguments), strict=True):
            matrix, down, across = results[kind]
            i, j = matrix.sparsity().get_triplet()
            found[kind] = down[:, i].ravel(), across[:, j].ravel(), ca.vec(output)
        return found


def _summed(parts: list[Any], shape: tuple[int, int]) -> Any:
    rows, columns = (np.concatenate([part[k] for part in parts]).astype(int) for k in (0, 1))
    values = ca.vertcat(*(part[2] for part in parts))
    keys, place = np.unique(columns * shape[0] + rows, return_inverse=True)
    if len(keys) == len(place):
        values = values[np.argsort(place).tolist()]
    else:
        ones = ca.DM.ones(len(place))
        adding = ca.DM.triplet(place.tolist(), range(len(place)), ones, len(keys), len(place))
        values = ca.mtimes(adding, values)
    pattern = ca.Sparsity.triplet(*shape, (keys % shape[0]).tolist(), (keys // shape[0]).tolist())
    matrix = ca.sparsity_cast(values, pattern)
    return ca.densify(matrix) if shape[1] == 1 else matrix


def _compiled(functions: list[ca.Function]) -> dict[str, ca.Function]:
    generator = ca.CodeGenerator("callbacks")
    for function in functions:
        generator.add(function)
    source = generator.dump().encode()
    library = KEPT / "stagewise" / f"{hashlib.sha256(source).hexdigest()[:16]}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        partial = library.with_suffix(f".{os.getpid()}")
        command = [os.environ.get("CC", "cc"), *FLAGS, "-xc", "-", "-o", str(partial), "-lm"]
        subprocess.run(command, input=source, check=True)
        partial.replace(library)
    return {each.name(): ca.external(each.name(), str(library)) for each in functions}
