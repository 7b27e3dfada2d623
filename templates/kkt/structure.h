/* Cuts a symmetric matrix into a sum of blocks, one for each mesh interval. */
#ifndef OCGEN_KKT_STRUCTURE_H
#define OCGEN_KKT_STRUCTURE_H

#include <stdbool.h>
#include <stdint.h>

#include "heap.h"

/* Even a caller who has asked for this solver is better served by another beyond this. */
#define TOLERABLE_SLOWDOWN 10.0

/* Triplets of either triangle, counted from 1. Repeats add up. */
typedef struct {
    int size, entries;
    const int *row, *column;
    const int *interval; /* for each unknown: its mesh interval, or -1 */
    int primal;          /* the unknowns from here on are multipliers */
    /* By multiplier, or NULL: its diagonal holds an eliminated slack, and so is never zero. */
    const bool *has_slack;
} Pattern;

/* Whether an unknown's diagonal is zero unless the matrix is regularised. */
static inline bool is_bare_multiplier(const Pattern *pattern, int i)
{
    return i >= pattern->primal && !(pattern->has_slack && pattern->has_slack[i - pattern->primal]);
}

enum {
    INTERIOR = 1, /* the unknown occurs in no other block */
    MULTIPLIER = 2 /* a bare one */
};

typedef struct {
    uint16_t row, column;
} LocalEntry;

/* The pattern that equal blocks share, in local numbers. */
typedef struct {
    int size, entries;
    uint8_t *kind; /* for each unknown: the flags above */
    LocalEntry *entry;
    uint64_t hash;
    int members, *member; /* its blocks, in order */
} Shape;

typedef struct {
    int shape, multipliers;
    int *unknown; /* local number -> unknown of the matrix */
    int *triplet; /* local entry -> triplet of the matrix */
} Block;

typedef struct {
    int size, blocks, shapes;
    Block *block;
    Shape *shape;
    int *last_block; /* for each unknown: after this block, its row is complete */
    int largest_block;
    long shared_rows; /* of all fronts together, if no pivot is delayed */
    double slowdown;  /* predicted, against a general sparse solver; below 1 it says only that */
    bool has_empty_row;
    int dual_diagonals, *dual_diagonal; /* the triplets on the diagonal of bare multipliers */
} Structure;

#pragma GCC visibility push(hidden)

/* Gives up if a block is too large or too many unknowns are shared between blocks. */
void structure_analyse(Heap *heap, const Pattern *pattern, Structure *structure);

#pragma GCC visibility pop

#endif
