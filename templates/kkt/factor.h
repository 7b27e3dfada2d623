/* The factorisation of one matrix pattern: analyse once, then compute and solve at will. */
#ifndef OCGEN_KKT_FACTOR_H
#define OCGEN_KKT_FACTOR_H

#include "chain.h"

/* The numbers are MA27's. After the first, the pattern must be analysed again. */
enum { FACTOR_DECLINED = -1, FACTOR_SINGULAR = -5 };

/* Starts as zeros, but for the heap's block. Its parts point to each other, so it cannot move. */
typedef struct {
    Heap heap;
    Structure structure;
    Interiors interiors;
    Chain chain;
    double tolerance; /* of the last factorisation */
    bool is_balanced; /* false until a matrix shows the need */
    /* Set by the caller. It may then stop as soon as the negative eigenvalues must outnumber the
     * multipliers, and return INT_MAX with no factor to solve with. */
    bool is_impatient;
    double *scale, *balanced;
} Factor;

#pragma GCC visibility push(hidden)

/* Frees all that the factor held. Returns false if the pattern does not suit, or memory ran out. */
bool factor_analyse(Factor *factor, const Pattern *pattern);

/* Keeps the analysis and the memory, but nothing that was learnt from values since the mark. */
void factor_forget(Factor *factor);

/* Returns the number of negative eigenvalues, or one of the flags above. */
int factor_compute(Factor *factor, const Pattern *pattern, const double *values, double tolerance);

void factor_solve(const Factor *factor, double *x);

#pragma GCC visibility pop

#endif
