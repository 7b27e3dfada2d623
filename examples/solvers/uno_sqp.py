"""Uno's active-set SQP as ocgen's solver, on Bryson and Denham's problem.

pip install unopy
python examples/solvers/uno_sqp.py
"""

import runpy
from pathlib import Path

import numpy as np
import unopy


def uno_sqp(nlp):
    """Takes the scaled NLP of one round, and returns the point and the rows' multipliers."""
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, nlp.n, nlp.lb, nlp.ub, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, nlp.objective, nlp.gradient)
    rows, columns = nlp.jacobianstructure()
    model.set_constraints(
        nlp.m, nlp.constraints, nlp.cl, nlp.cu, len(rows), rows, columns, nlp.jacobian
    )

    def hessian(x, objective_factor, multipliers, out):
        nlp.hessian(x, multipliers, objective_factor, out)

    rows, columns = nlp.hessianstructure()
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)  # as in Ipopt
    model.set_initial_primal_iterate(nlp.x0)

    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    result = solver.optimize(model)
    return np.array(result.primal_solution), np.array(result.constraint_dual_solution)


if __name__ == "__main__":
    problem = runpy.run_path(str(Path(__file__).parents[1] / "bryson_denham.py"))["problem"]
    solution = problem.solve(solver=uno_sqp)
    for run in solution.history:
        print(f"{run.solver} on {run.points} points: {run}")
