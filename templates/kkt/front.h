/* Threshold pivoting in a small dense matrix, of which only the complete rows may be eliminated. */
#ifndef OCGEN_KKT_FRONT_H
#define OCGEN_KKT_FRONT_H

#include "panel.h"
#include "structure.h"

enum { VACANT = -1 };

/* Both triangles, so that all work runs along rows. An unknown keeps its row until it is
 * eliminated; that clears its column, and leaves the row to a later unknown. */
typedef struct {
    int capacity; /* rows, and doubles in a row: a multiple of LANES */
    int vectors;  /* that reach the last row in use */
    double *matrix, *mass;
    int *unknown;      /* by row, or VACANT */
    int size, *member; /* the rows in use */
    int incomplete;    /* the first members, to which later blocks will add */
    double limit;      /* of a pivot's growth */
    double enough;     /* growth that ends a search */
    int cursor;        /* the member that was tried last */
    Panel panel;       /* empty unless the front is wide */
} Front;

typedef struct {
    int width; /* 1 or 2 */
    int vectors, row[2], unknown[2];
    double inverse[3]; /* at (0, 0), (0, 1) and (1, 1) */
} DensePivot;

/* The matrix being factorised; its row norms are computed only if it looks singular. */
typedef struct {
    const Structure *structure;
    const double *values;
    double *row_norm;
    bool has_row_norms;
} Original;

typedef enum { PIVOT_FOUND, PIVOT_NONE, PIVOT_SINGULAR } PivotSearch;

#pragma GCC visibility push(hidden)

/* Starts the search for pivots afresh, after a block has been added. */
void front_begin(Front *front, double limit);

/* Looks for a pivot whose growth is within the limit, and takes it out of the members. */
PivotSearch front_choose(Front *front, Original *original, DensePivot *pivot);

/* Eliminates that pivot and returns its number of negative eigenvalues. Writes the multipliers of
 * its rows, a vector of each in turn. */
int front_eliminate(Front *front, DensePivot *pivot, Lanes *multipliers);

/* Applies the updates that were put off, so that a block can be added. */
void front_settle(Front *front);

#pragma GCC visibility pop

static inline double *front_row(const Front *front, int i)
{
    return front->matrix + (size_t)i * front->capacity;
}

#endif
