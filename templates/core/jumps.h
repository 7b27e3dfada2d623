/* Enclosures of what jumps or is made of pieces: comparisons, floors and tables.
 *
 * A trajectory is only known to within a `blur` of each argument. So one that only reaches that far
 * past a jump is taken to stop at it, and one that stays that near it may be on either side. */
#ifndef OCGEN_JUMPS_H
#define OCGEN_JUMPS_H

#include "enclosure.h"

/* `below` where x < 0, `at` where x = 0 and `above` where x > 0. */
void enclose_step(Enclosure *out, const Enclosure *x, double blur, double below, double at,
                  double above);

void enclose_floor(Enclosure *out, const Enclosure *x, double blur);

/* A derivative of one of the tables of ocgen_tables.h. */
void enclose_table(Enclosure *out, const double *tables, int index, int axes, const int *orders,
                   const Enclosure *const *arguments, const double *blurs);

#endif
