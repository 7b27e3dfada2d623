#define _POSIX_C_SOURCE 200809L

#include "ocgen_bound.h"

#include <sched.h>

#include "ocgen_arithmetic.h" /* a file of its own would cost a run of the compiler */

static void evaluate(ocgen_bound *nlp, int callback, const double *x, const double *multipliers,
                     double objective_factor, double *out) {
    while (__atomic_exchange_n(&nlp->is_busy, 1, __ATOMIC_ACQUIRE)) sched_yield();
    ocgen_evaluate(nlp->model, nlp->plan, nlp->work, callback, x, multipliers, objective_factor, out);
    __atomic_store_n(&nlp->is_busy, 0, __ATOMIC_RELEASE);
}

double ocgen_bound_objective(ocgen_bound *nlp, const double *x) {
    double value;
    evaluate(nlp, OCGEN_OBJECTIVE, x, NULL, 1.0, &value);
    return value;
}

void ocgen_bound_gradient(ocgen_bound *nlp, const double *x, double *out) {
    evaluate(nlp, OCGEN_GRADIENT, x, NULL, 1.0, out);
}

void ocgen_bound_constraints(ocgen_bound *nlp, const double *x, double *out) {
    evaluate(nlp, OCGEN_CONSTRAINTS, x, NULL, 1.0, out);
}

void ocgen_bound_jacobian(ocgen_bound *nlp, const double *x, double *out) {
    evaluate(nlp, OCGEN_JACOBIAN, x, NULL, 1.0, out);
}

void ocgen_bound_hessian(ocgen_bound *nlp, const double *multipliers, double objective_factor,
                         const double *x, double *out) {
    evaluate(nlp, OCGEN_HESSIAN, x, multipliers, objective_factor, out);
}
