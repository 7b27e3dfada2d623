#include "dense.h"

#include <math.h>

/* `width` is a constant, for each of which the compiler keeps the sums in registers. */
static inline __attribute__((always_inline)) void tile(Matrix out, const double *start, Matrix a,
                                                       const double *b, int depth, int width)
{
    Lanes sum[TILE_ROWS][2];
#pragma GCC unroll 4
    for (int i = 0; i < TILE_ROWS; i++)
        for (int v = 0; v < width; v++)
            sum[i][v] = start ? ((const Lanes *)(start + i * out.stride))[v] : (Lanes){0};
    for (int k = 0; k < depth; k++, a.data += a.stride, b += out.stride) {
#pragma GCC unroll 4
        for (int i = 0; i < TILE_ROWS; i++)
            for (int v = 0; v < width; v++) sum[i][v] += a.data[i] * ((const Lanes *)b)[v];
    }
#pragma GCC unroll 4
    for (int i = 0; i < TILE_ROWS; i++)
        for (int v = 0; v < width; v++) ((Lanes *)row_of(out, i))[v] = sum[i][v];
}

void dense_product(Matrix out, const double *start, Matrix a, const double *b, int rows, int depth,
                   bool is_lower)
{
    for (int i = 0; i < rows; i += TILE_ROWS) {
        int columns = is_lower ? i + TILE_ROWS : out.stride;
        Matrix left = {a.data + i, a.stride};
        for (int j = 0; j < columns; j += 2 * LANES) {
            Matrix part = {row_of(out, i) + j, out.stride};
            const double *first = start ? start + (part.data - out.data) : NULL;
            if (j + LANES < columns) tile(part, first, left, b + j, depth, 2);
            else tile(part, first, left, b + j, depth, 1);
        }
    }
}

/* Gauss-Jordan elimination, with partial pivoting. */
bool dense_invert(Matrix both, int size)
{
    for (int k = 0; k < size; k++) row_of(both, k)[both.stride / 2 + k] = 1;
    for (int k = 0; k < size; k++) {
        double *own = row_of(both, k), *best = own;
        for (int i = k + 1; i < size; i++)
            if (fabs(row_of(both, i)[k]) > fabs(best[k])) best = row_of(both, i);
        if (best[k] == 0) return false;
        double inverse = 1 / best[k];
        int first = k / LANES * LANES;
        for (int j = first; j < both.stride; j += LANES) {
            Lanes pivot = inverse * *(Lanes *)(best + j);
            *(Lanes *)(best + j) = *(Lanes *)(own + j);
            *(Lanes *)(own + j) = pivot;
        }
        for (int i = 0; i < size; i++) {
            double *row = row_of(both, i);
            if (i != k && row[k] != 0)
                dense_add(row + first, -row[k], own + first, both.stride - first);
        }
    }
    return true;
}
