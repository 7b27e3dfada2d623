/* Updates of a wide front that have been put off. Applied together, they read and write each row
 * once, and only in the vectors that they change. A row is brought up to date before it is read. */
#ifndef OCGEN_KKT_PANEL_H
#define OCGEN_KKT_PANEL_H

#include <stdbool.h>

#include "lanes.h"

/* So many columns of multipliers stay in the nearest cache. */
enum { PANEL_WIDTH = 8 };

/* Row i loses row[i] times the multipliers, and then its entry in column `index`. */
typedef struct {
    const double *row;
    int index;
} Update;

typedef struct {
    int count;
    Update update[PANEL_WIDTH];
    Lanes *packed;        /* the multipliers, by vector and then by update */
    int *applied;         /* by row: how many of the updates it has had */
    int touched, *vector; /* the vectors in which some multiplier is not zero */
    int *is_touched;      /* by vector */
} Panel;

#pragma GCC visibility push(hidden)

/* For a front whose rows have so many vectors. */
void panel_clear(Panel *panel, int vectors);

void panel_add(Panel *panel, Update update, const Lanes *multipliers, int stride, int vectors);

/* Brings row i up to date. */
void panel_apply(Panel *panel, int i, double *row);

#pragma GCC visibility pop

#endif
