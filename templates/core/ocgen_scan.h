/* Follows expressions along a trajectory with certainty: by enclosures, which are halved until they
 * are tight. No feature is too narrow to be seen. cffi reads this file too. */
#ifndef OCGEN_SCAN_H
#define OCGEN_SCAN_H

#include <stddef.h>

/* After the first three, they are named as in ocgen/graph/operations.py. */
typedef enum {
    OCGEN_OP_SCALAR, OCGEN_OP_VARIABLE, OCGEN_OP_TABLE,
    OCGEN_OP_NEG, OCGEN_OP_ADD, OCGEN_OP_SUB, OCGEN_OP_MUL, OCGEN_OP_POWER, OCGEN_OP_POW,
    OCGEN_OP_ATAN2, OCGEN_OP_ABS, OCGEN_OP_MAX, OCGEN_OP_MIN, OCGEN_OP_NOT, OCGEN_OP_AND,
    OCGEN_OP_SELECT, OCGEN_OP_LESS, OCGEN_OP_AT_MOST, OCGEN_OP_UNEQUAL, OCGEN_OP_SIGN,
    OCGEN_OP_FLOOR, OCGEN_OP_MOD, OCGEN_OP_QUOTIENT, OCGEN_OP_NEGATIVE,
    OCGEN_OP_RECIPROCAL, OCGEN_OP_SQRT, OCGEN_OP_EXP, OCGEN_OP_EXPM1, OCGEN_OP_LOG, OCGEN_OP_LOG1P,
    OCGEN_OP_LOGISTIC, OCGEN_OP_SOFTPLUS, OCGEN_OP_SIN, OCGEN_OP_COS, OCGEN_OP_TAN, OCGEN_OP_ASIN,
    OCGEN_OP_ACOS, OCGEN_OP_ATAN, OCGEN_OP_SINH, OCGEN_OP_COSH, OCGEN_OP_TANH, OCGEN_OP_ASINH,
    OCGEN_OP_ACOSH, OCGEN_OP_ATANH, OCGEN_OP_ERF, OCGEN_OP_ERFC
} ocgen_operation;

typedef struct {
    int operation, arity, arguments[3]; /* which are earlier instructions */
    int index, orders[3];               /* of a scalar, a variable or a table; and its derivative */
} ocgen_instruction;

typedef struct {
    int size, steady; /* the first `steady` instructions read no variable */
    const ocgen_instruction *instructions;
    int root_count;
    const int *roots;
} ocgen_tape;

/* In each cell, each variable is a Legendre series that is clipped to its bounds. */
typedef struct {
    const double *scalars, *tables;
    int cells, terms;
    const double *series; /* (variable, cell, term) */
    const double *low, *high;
    const double *errors; /* by variable: what it may be off by */
    int most_pieces;      /* of one cell; after so many, the enclosures stay as wide as they are */
} ocgen_trajectory;

/* The size of `work`, in doubles. Results are by (root, cell). */
size_t ocgen_scan_room(const ocgen_tape *tape, const ocgen_trajectory *trajectory);

/* The range of each root in the middle of each cell, with each variable off by up to its error. */
void ocgen_scan_ranges(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                       double *low, double *high);

/* The maximum of sign · root - limit: a value that it reaches, where in the cell (from -1 to 1),
 * and a value that it never exceeds. That is within the root's resolution or 10% of the first. */
void ocgen_scan_maxima(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                       const double *signs, const double *limits, const double *resolutions,
                       double *reached, double *places, double *bounds);

/* The mean of each root, and what that may be off by: about its resolution, unless it is undefined
 * somewhere or rests on a jump. */
void ocgen_scan_means(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                      const double *resolutions, double *means, double *errors);

#endif
