/* Newton's method from the answer to a nearby problem, with no barrier and no line search.
 *
 * Each iteration solves a quadratic model, by the primal-dual active-set rule of Hintermüller, Ito
 * and Kunisch, SIAM J. Optim. 13 (2002): hold some limits, step, then let go of those that pull and
 * hold those that were crossed. It is fast where it works, and gives up early where it does not. */
#ifndef OCGEN_SOLVER_ACTIVE_SET_H
#define OCGEN_SOLVER_ACTIVE_SET_H

#include "system.h"

/* Each array has an entry for each variable, and then for each row. */
typedef struct {
    System *system;
    const ocgen_solver_problem *problem;
    double *x, *multipliers; /* the caller's */
    signed char *side;       /* the limit that holds it: -1 the lower, 1 the upper, 0 none */
    double *response;        /* the Lagrangian's slope, or the row's value */
    double *step;            /* of the variable, or of the row's multiplier */
    double *predicted;       /* the response after that step */
    double give;             /* how far the step leaves the limits that hold it, at most */
    double guard;            /* on the diagonal of the equations, if they repeat each other */
} ActiveSet;

#pragma GCC visibility push(hidden)

void active_set_create(ActiveSet *set, Heap *heap, System *system);

/* The system has begun, and x lies within its bounds. */
ocgen_status active_set_follow(ActiveSet *set, const ocgen_solver_options *options,
                               ocgen_solver_report *report);

#pragma GCC visibility pop

#endif
