/* Newton steps for a barrier problem, with the inertia correction of the paper's section 3.1. */
#ifndef OCGEN_SOLVER_NEWTON_H
#define OCGEN_SOLVER_NEWTON_H

#include "barrier.h"

typedef struct {
    double *unknowns, *multipliers, *forces;
    double longest, longest_dual; /* the lengths that keep gaps and forces positive */
    double slope;                 /* of the merit function */
} Step;

/* What earlier iterations of this solve needed. */
typedef struct {
    double shift, dual_shift; /* in the current factor: the paper's delta_w and delta_c */
    double last_shift;        /* that was not zero */
    int sure_shifts;          /* iterations in which one is still taken to be needed */
    int rank_losses;          /* iterations in a row in which the dual shift cured a singularity */
    int broken_hessians;      /* in a row */
} Corrections;

typedef struct {
    Barrier *barrier;
    Corrections corrections;
    double *stiffness;  /* by unknown: what its bounds add to the Hessian's diagonal */
    double *compliance; /* by slack: the reciprocal of its whole diagonal */
    double *closeness;  /* by bound: the reciprocal of its gap */
    double *product;    /* by bound: what the step aims its gap times its force at */
} Newton;

typedef enum { NEWTON_FOUND, NEWTON_FAILED, NEWTON_NOT_FINITE, NEWTON_DECLINED } NewtonOutcome;

#pragma GCC visibility push(hidden)

void newton_create(Newton *newton, Heap *heap, Barrier *barrier, int most_slacks, int most_bounds);
Step step_create(Heap *heap, int size, int rows, int bounds);

/* Factorises at the iterate, and finds the step that aims every product at `product`. */
NewtonOutcome newton_step(Newton *newton, double product, Step *step);

/* Another step from the same factor, for `newton->product` and this residual of the rows. */
void newton_resolve(Newton *newton, const double *residual, Step *step);

/* Sets the multipliers by least squares, equation (36), or to zero if those are implausible. */
void newton_estimate_multipliers(Newton *newton, Step *spare);

#pragma GCC visibility pop

#endif
