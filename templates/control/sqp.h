/* Sequential quadratic programming with whole steps, for a start near the answer.
 *
 * A point has the variables, then the rows' multipliers, and then the forces of the variables'
 * limits. */
#ifndef OCGEN_CONTROL_SQP_H
#define OCGEN_CONTROL_SQP_H

#include "condensing.h"
#include "stage_qp.h"

typedef struct {
    const ocgen_solver_pattern *pattern;
    ocgen_solver_problem problem; /* with slopes by the fixed variables too */
    Condensing condensing;
    StageQp qp;
    double *jacobian, *hessian, *rows;
    double *residual, *step; /* by variable, and then by row */
    bool is_exact;           /* the last model had the Lagrangian's own Hessian, and a minimum */
} Sqp;

#pragma GCC visibility push(hidden)

/* The caller sets the problem. */
void sqp_create(Sqp *sqp, Heap *heap, const ocgen_solver_pattern *pattern,
                const ocgen_stages *stages);

/* In place, and within the limits. Unless it is patient, it stops when its steps do not shrink.
 * Adds its iterations to `used`. At OCGEN_ITERATION_LIMIT the point solves the last quadratic
 * model, and at OCGEN_INFEASIBLE it comes as near to that as it can. */
ocgen_status sqp_solve(Sqp *sqp, double tolerance, int most, bool is_patient, double *point,
                       int *used);

/* Moves the variables a little, each by another amount. */
void sqp_nudge(const Sqp *sqp, double *x);

/* Whether the limits that hold a stationary point leave it a way down. This uses the point up. */
bool sqp_is_saddle(Sqp *sqp, double *point);

/* Gives the variables' limits the forces that balance the point. */
void sqp_balance(const Sqp *sqp, double *point);

#pragma GCC visibility pop

#endif
