/* Eliminates the interior of every block, reusing plans for as long as they stay stable. */
#ifndef OCGEN_KKT_INTERIORS_H
#define OCGEN_KKT_INTERIORS_H

#include "batch.h"
#include "lanes.h"

typedef struct Pool Pool;

typedef struct {
    int batch, lane;
} Seat;

typedef struct {
    Heap *heap;
    const Structure *structure;
    Pool *pool[2];        /* by shape; [1] serves matrices with a nonzero dual diagonal */
    const Plan **plan[2]; /* by block: the plan that last worked */
    const Plan **marked[2]; /* the same, at the mark */
    Seat *seat;           /* by block: where its factor is */
    int batches;
    Batch *batch;
    Buffer *storage; /* by batch */
    Buffer search;
    Lanes *work;
    int *waiting, *chosen;
    long searches; /* pivot searches so far */
} Interiors;

#pragma GCC visibility push(hidden)

void interiors_create(Interiors *interiors, Heap *heap, const Structure *structure);

/* Makes the present plans outlast `interiors_forget`. */
void interiors_mark(Interiors *interiors);

/* Drops every plan since the mark, so that the next factorisation depends on none since. */
void interiors_forget(Interiors *interiors);

/* Returns the number of negative eigenvalues among the pivots. If `is_impatient`, it returns INT_MAX
 * at the first block that has more of them than multipliers, since no other block can cure that. */
int interiors_factorise(Interiors *interiors, const double *values, double tolerance,
                        bool is_impatient);

#pragma GCC visibility pop

#endif
