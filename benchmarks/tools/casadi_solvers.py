"""CasADi's own solvers, with no Python between iterations."""

from typing import Any

import casadi as ca
import numpy as np

from benchmarks.models.statement import Model
from benchmarks.processes import Row
from benchmarks.tools import TOLERANCE, casadi_nlp, fatrop_nlp


class Solver:
    def __init__(self, nlp: ca.Function, arrays: Row, plugin: str, options: Row) -> None:
        self._solver = ca.nlpsol("solver", plugin, nlp, {"print_time": False, **options})
        self._arrays = {name: ca.DM(array) for name, array in arrays.items()}
        self.last: dict[str, Any] = {}

    def solve(self, **arguments: Any) -> Row:
        self.last = self._solver(**(self._arrays | arguments))
        stats = self._solver.stats()
        spent = (stats[key] for key in stats if key.startswith("t_wall_nlp_"))
        return {
            "function_seconds": sum(spent),
            "success": bool(stats["success"]),
            "objective": float(self.last["f"]),
            "iterations": stats.get("fatrop", {}).get("iterations_count", stats.get("iter_count")),
        }


class Ipopt(Solver):
    def __init__(
        self, model: Model, points: int, options: dict[str, Any], *, vary_constants: bool = False
    ) -> None:
        program = casadi_nlp.transcribe(model, points, ca.SX, vary_constants=vary_constants)
        quiet = {"print_level": 0, "sb": "yes", "tol": TOLERANCE, "linear_solver": "mumps"}
        settings = {"ipopt": quiet | options, "calc_lam_p": False}
        super().__init__(program.function(), program.arrays(), "ipopt", settings)


class Fatrop(Solver):
    def __init__(self, model: Model, points: int, options: dict[str, Any]) -> None:
        program = fatrop_nlp.transcribe(model, points)
        arrays, functions = program.arrays(), program.compiled()
        nlp = functions.pop("nlp")
        structure = {
            "structure_detection": "auto",
            "cache": functions,
            "calc_lam_p": False,
            "record_time": True,
            "equality": np.equal(arrays["lbg"], arrays["ubg"]).tolist(),
            "fatrop": {"print_level": 0, "tol": TOLERANCE, **options},
        }
        super().__init__(nlp, arrays, "fatrop", structure)
