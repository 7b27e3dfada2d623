/* An NLP in scaled variables, as the callbacks of Ipopt's C interface. cffi reads this file too. */
#ifndef OCGEN_SCALED_H
#define OCGEN_SCALED_H

#include "ocgen_abi.h"

/* Ipopt's user data. The caller owns every array. */
typedef struct {
    const ocgen_model *model;
    const ocgen_plan *plan;
    double *work;
    const double *sizes;      /* x = size · the solver's variable, */
    const double *low, *high; /* which rounding must not carry over these */
    const double *factors[OCGEN_CALLBACKS]; /* one for each result */
    const int *rows[OCGEN_CALLBACKS], *columns[OCGEN_CALLBACKS];
    double *x, *multipliers;
    double *failed_x; /* the last point at which a result was not finite, */
    int failed;       /* and the callback; -1 if the last call went well */
    double seconds;
    /* A quadratic form that joins the objective. Its triangle is the end of the Hessian's. */
    int penalty_size;
    const double *penalty;
    const double *shifts; /* added to x, so that an offset costs the solver no digits; or NULL */
} ocgen_scaled;

/* Ipopt's Bool is int before 3.14 and bool from it. A result of 0 or 1 suits both, and the flags
 * are never read. */
int ocgen_scaled_objective(int n, double *z, int is_new, double *out, void *scaled);
int ocgen_scaled_gradient(int n, double *z, int is_new, double *out, void *scaled);
int ocgen_scaled_constraints(int n, double *z, int is_new, int m, double *out, void *scaled);
int ocgen_scaled_jacobian(int n, double *z, int is_new, int m, int size, int *rows, int *columns,
                          double *out, void *scaled);
int ocgen_scaled_hessian(int n, double *z, int is_new, double objective_factor, int m,
                         double *multipliers, int are_new, int size, int *rows, int *columns,
                         double *out, void *scaled);

#endif
