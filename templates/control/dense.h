/* Small dense matrices, by rows. Rows are aligned, and padded to a stride from `stride_for`. So is
 * the number of rows that `dense_product` writes. */
#ifndef OCGEN_CONTROL_DENSE_H
#define OCGEN_CONTROL_DENSE_H

#include <stdbool.h>
#include <stddef.h>

#include "lanes.h"

enum { TILE_ROWS = 4, PADDING = LANES > TILE_ROWS ? LANES : TILE_ROWS };

typedef struct {
    double *data;
    int stride;
} Matrix;

#pragma GCC visibility push(hidden)

/* out = start + a' b, over `depth` rows of a and b. `start` may be NULL, and has the stride of
 * `out` and b. If `is_lower`, the upper triangle may be left as it is. */
void dense_product(Matrix out, const double *start, Matrix a, const double *b, int rows, int depth,
                   bool is_lower);

/* `both` has a square matrix, and from the middle of its rows on, zeros. These become its inverse.
 * Returns false if it is singular. */
bool dense_invert(Matrix both, int size);

#pragma GCC visibility pop

static inline int stride_for(int columns) { return (columns + PADDING - 1) / PADDING * PADDING; }

static inline double *row_of(Matrix matrix, int row)
{
    return matrix.data + (ptrdiff_t)row * matrix.stride;
}

static inline void dense_add(double *sum, double factor, const double *row, int count)
{
    for (int j = 0; j < count; j += LANES)
        *(Lanes *)(sum + j) += factor * *(const Lanes *)(row + j);
}

static inline void dense_scale(double *out, double factor, const double *row, int count)
{
    for (int j = 0; j < count; j += LANES) *(Lanes *)(out + j) = factor * *(const Lanes *)(row + j);
}

/* It reads whole vectors, so one of the two must be zero past `count`. */
static inline double dense_dot(const double *a, const double *b, int count)
{
    Lanes sum = {0};
    for (int j = 0; j < count; j += LANES) sum += *(const Lanes *)(a + j) * *(const Lanes *)(b + j);
    return lanes_sum(sum);
}

/* out = start + the rows of a matrix, each times its weight. `out` may be `start`. */
static inline void dense_combine(double *out, const double *start, const double *weights,
                                 Matrix matrix, int rows)
{
    for (int j = 0; j < matrix.stride; j += LANES) {
        Lanes even = *(const Lanes *)(start + j), odd = {0};
        const double *entry = matrix.data + j;
        int i = 0;
        for (; i + 1 < rows; i += 2, entry += 2 * matrix.stride) {
            even += weights[i] * *(const Lanes *)entry;
            odd += weights[i + 1] * *(const Lanes *)(entry + matrix.stride);
        }
        if (i < rows) even += weights[i] * *(const Lanes *)entry;
        *(Lanes *)(out + j) = even + odd;
    }
}

#endif
