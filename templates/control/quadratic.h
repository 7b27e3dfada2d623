/* The quadratic model of a problem at one point, as a problem of its own. */
#ifndef OCGEN_CONTROL_QUADRATIC_H
#define OCGEN_CONTROL_QUADRATIC_H

#include "heap.h"
#include "ocgen_solver.h"

typedef struct {
    const ocgen_solver_pattern *pattern;
    const double *origin;
    double *gradient, *rows, *jacobian, *hessian;
    ocgen_solver_problem problem;
} Quadratic;

#pragma GCC visibility push(hidden)

void quadratic_create(Quadratic *model, Heap *heap, const ocgen_solver_pattern *pattern);

/* `origin` has the variables and then the multipliers, and must stay as it is while the model is in
 * use. Returns false if a function is not finite there. */
bool quadratic_fit(Quadratic *model, const ocgen_solver_problem *problem, double *origin);

#pragma GCC visibility pop

#endif
