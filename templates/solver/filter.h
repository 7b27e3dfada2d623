/* Pairs of violation and merit that later iterates must improve on: the paper's section 2.3. */
#ifndef OCGEN_SOLVER_FILTER_H
#define OCGEN_SOLVER_FILTER_H

#include <stdbool.h>

/* The margins of equation (18): gamma_theta and gamma_phi. */
#define VIOLATION_MARGIN 1e-5
#define MERIT_MARGIN 1e-8

enum { FILTER_CAPACITY = 64 };

typedef struct {
    double violation, merit;
} Score;

typedef struct {
    double ceiling; /* of the violation */
    int count;
    Score corner[FILTER_CAPACITY];
} Filter;

#pragma GCC visibility push(hidden)

bool filter_admits(const Filter *filter, Score score);

/* Bars all that does not improve on this score by the margins. */
void filter_add(Filter *filter, Score score);

/* Whether `trial` improves on `current` by the margins, give or take rounding. */
bool score_improves(Score trial, Score current);

/* Whether a <= b, but for the rounding errors in numbers of this size. */
bool is_at_most(double a, double b, double size);

#pragma GCC visibility pop

#endif
