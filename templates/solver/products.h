/* Products with a matrix of triplets. A mesh lists them in runs, down a diagonal for the points of
 * a block or along a row of a differentiation matrix, and a run is faster than its entries. */
#ifndef OCGEN_SOLVER_PRODUCTS_H
#define OCGEN_SOLVER_PRODUCTS_H

#include "structure.h"

typedef struct {
    uint8_t kind, length;
} Stretch;

/* Consecutive triplets of a pattern, and the stretches that they fall into. */
typedef struct {
    const int *row, *column; /* counted from 1 */
    int stretches;
    Stretch *stretch;
} Part;

#pragma GCC visibility push(hidden)

Part part_create(Heap *heap, const int *row, const int *column, int entries);

/* Adds the product with x of the symmetric matrix that has these entries in one triangle. */
void part_multiply(const Part *part, const double *value, const double *x, double *sum);

/* Adds the transpose's product with y, whose first element goes with `first_row`. No entry may lie
 * on the diagonal. */
void part_multiply_transposed(const Part *part, const double *value, const double *y, int first_row,
                              double *sum);

#pragma GCC visibility pop

#endif
