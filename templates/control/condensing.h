/* Turns the NLP's quadratic model into one in stages, by eliminating the variables that its
 * equations define. `ocgen_stages` says which those are. */
#ifndef OCGEN_CONTROL_CONDENSING_H
#define OCGEN_CONTROL_CONDENSING_H

#include "ocgen_controller.h"
#include "riccati.h"

typedef struct {
    const ocgen_stages *tables;
    int variables;
    Riccati riccati;
    int *limited;                  /* by limit: its variable, or after those its row */
    bool *is_input;                /* and whether that is an input */
    double *terms, *bends, *inner; /* the matrices' values, in the order of the tables */
    double **inverse;              /* by block: minus that of its transpose */
    bool has_inverses;             /* for the values in `inner` */
    /* For one stage at a time, by slot: */
    double *slopes, *bent; /* by the stage's point, and the Hessian times those */
    double *steps, *pulls, *block;
} Condensing;

#pragma GCC visibility push(hidden)

void condensing_create(Condensing *c, Heap *heap, const ocgen_stages *tables, int variables);

/* Writes the stages' Hessians and outputs. After its entries, the Jacobian has a 1. Returns false
 * if the equations do not define their variables. */
bool condensing_reduce(Condensing *c, const double *jacobian, const double *hessian);

/* Writes the stages' gradients and offsets. `residual` has the Lagrangian's slope, and then for
 * each row what it is off by if it defines a variable, or else minus its multiplier. */
void condensing_load(const Condensing *c, const double *residual);

/* From the stages' points and the limits' forces, writes the step of each variable, and then of
 * each multiplier. */
void condensing_expand(const Condensing *c, const double *residual, const double *forces,
                       double *step);

#pragma GCC visibility pop

#endif
