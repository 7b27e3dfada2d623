/* Variables shrink until the Hessian's entries are of order one at most. Then each constraint is
 * brought to order one. That takes two passes, where an iterative equilibration takes many. */
#include "scaling.h"

#include <math.h>
#include <string.h>

enum { MANTISSA_BITS = 52, BIAS = 1023, MAX_EXPONENT = 200 };

/* About size^(-1 / root). A size that is zero or not finite gives 1. */
static double reciprocal_root(double size, int root)
{
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    int exponent = ((int)(bits >> MANTISSA_BITS) - BIAS) / root;
    if (exponent < -MAX_EXPONENT || exponent > MAX_EXPONENT) return 1;
    bits = (uint64_t)(BIAS - exponent) << MANTISSA_BITS;
    memcpy(&size, &bits, sizeof bits);
    return size;
}

static void raise_to(double *largest, double size) { *largest = size > *largest ? size : *largest; }

void scaling_balance(const Pattern *pattern, const double *values, double *balanced, double *scale)
{
    const int *row = pattern->row, *column = pattern->column;
    int primal = pattern->primal;
    for (int i = 0; i < pattern->size; i++) scale[i] = i < primal;
    for (int t = 0; t < pattern->entries; t++) {
        if (row[t] > primal || column[t] > primal) continue;
        raise_to(&scale[row[t] - 1], fabs(values[t]));
        raise_to(&scale[column[t] - 1], fabs(values[t]));
    }
    for (int i = 0; i < primal; i++) scale[i] = reciprocal_root(scale[i], 2);
    for (int t = 0; t < pattern->entries; t++) {
        int dual = (row[t] > column[t] ? row[t] : column[t]) - 1;
        int other = row[t] + column[t] - dual - 2;
        if (dual < primal) continue;
        double size = fabs(values[t]);
        raise_to(&scale[dual], other < primal ? size * scale[other] : sqrt(size));
    }
    for (int i = primal; i < pattern->size; i++) scale[i] = reciprocal_root(scale[i], 1);
    for (int t = 0; t < pattern->entries; t++)
        balanced[t] = values[t] * (scale[row[t] - 1] * scale[column[t] - 1]);
}

void scaling_apply(int size, const double *scale, double *x)
{
    for (int i = 0; i < size; i++) x[i] *= scale[i];
}
