/* Balances a KKT matrix whose multipliers or barrier terms have grown large. The threshold tests
 * would otherwise refuse most pivots of such a matrix, or take it for singular. */
#ifndef OCGEN_KKT_SCALING_H
#define OCGEN_KKT_SCALING_H

#include "structure.h"

#pragma GCC visibility push(hidden)

/* Writes S A S, and the diagonal of S, whose entries are powers of two. */
void scaling_balance(const Pattern *pattern, const double *values, double *balanced, double *scale);

void scaling_apply(int size, const double *scale, double *x);

#pragma GCC visibility pop

#endif
