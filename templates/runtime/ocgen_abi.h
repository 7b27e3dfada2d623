/* The contract between generated kernels, the fixed runtime and Python.
 *
 * A model is the generated code of a problem, and knows no mesh. A plan holds a mesh, the
 * constants and every index. The runtime only reads both. All that it writes, besides its results,
 * is `work`: plan->work_size doubles that the caller zeroes once and uses for one call at a time.
 *
 * cffi reads this file with the preprocessor's lines removed, so it uses no macro but OCGEN_API.
 */
#ifndef OCGEN_ABI_H
#define OCGEN_ABI_H

#include <stddef.h>

#ifndef OCGEN_API
#define OCGEN_API
#endif

enum { OCGEN_ABI_VERSION = 1 };

enum {
    OCGEN_BLOCK = 8,  /* points whose nonzeros are stored together, whatever the vector width */
    OCGEN_TILE = 32,  /* points that one piece of a split kernel handles before the next */
    OCGEN_CHUNK = 512 /* points that are summed together, so that threads change no bit */
};

enum {
    OCGEN_OBJECTIVE,
    OCGEN_GRADIENT,
    OCGEN_CONSTRAINTS,
    OCGEN_JACOBIAN,
    OCGEN_HESSIAN,
    OCGEN_CALLBACKS
};

enum {
    OCGEN_STATES,
    OCGEN_CONTROLS,
    OCGEN_MESH,        /* fraction of the segment, quadrature weight, diagonal of D */
    OCGEN_MULTIPLIERS, /* of the defects, then of the path constraints */
    OCGEN_ROWS,        /* defects, which come in as D·X, then path constraints */
    OCGEN_STATE_GRADIENT,
    OCGEN_CONTROL_GRADIENT,
    OCGEN_ARRAYS
};

/* Row r at point i is data[r * stride + i]. */
typedef struct {
    double *data;
    ptrdiff_t stride;
    int rows;
} ocgen_array;

/* Item k at point i is data[i / OCGEN_BLOCK * step + k * OCGEN_BLOCK + i % OCGEN_BLOCK]. */
typedef struct {
    double *data;
    ptrdiff_t step;
} ocgen_blocks;

/* All that a kernel touches. A scalar kernel reads `scalars` and writes entries.data[k]. */
typedef struct {
    const double *scalars;
    const double *tables;
    ocgen_array arrays[OCGEN_ARRAYS];
    ocgen_blocks entries; /* nonzeros that there is one of at each point */
    ocgen_blocks sums;    /* added to; a step of 0 sums them over the points */
    ocgen_blocks memo;    /* arguments and results of the costly functions */
    double *carry;        /* values on their way from one piece to a later one */
    int is_cut;           /* the segment's start and length are variables of their own */
    ptrdiff_t memo_mask;  /* point i has the memo of point i & memo_mask */
} ocgen_frame;

/* `begin` is a multiple of OCGEN_BLOCK, and the arrays have room for whole blocks. */
typedef void (*ocgen_piece)(const ocgen_frame *frame, ptrdiff_t begin, ptrdiff_t end);

typedef struct {
    const ocgen_piece *pieces;
    int piece_count, entries, sums, carried, operations;
} ocgen_kernel;

typedef struct {
    int states, controls, paths, memo;
    ocgen_kernel hoist; /* makes the scalars that the other kernels read */
    ocgen_kernel kernels[OCGEN_CALLBACKS];
} ocgen_phase;

/* Scalar kernels read the constants, the unknowns, the objective's factor, a segment's start and
 * length, the multipliers of the point rows, and the end values, in that order. */
typedef struct {
    int abi_version, constants, unknowns, point_rows, ends;
    const ocgen_phase *phases;
    ocgen_kernel point[OCGEN_CALLBACKS];
} ocgen_model;

/* Where one callback's results go. */
typedef struct {
    int at, entries;  /* the first of a segment's pointwise nonzeros, and how many a point */
    const int *slots; /* where each scalar result is added; -1 for nowhere */
} ocgen_destination;

/* Nonzeros that never change: `count` of them from `at`, repeating `values`. */
typedef struct {
    int at, count, period;
    const double *values;
} ocgen_fill;

/* A stretch of time with its own start and length: a phase, or a part of one. */
typedef struct {
    int phase, points, is_cut;
    int first_state, state_stride, first_collocated, first_control, first_row;
    int start_column, length_column; /* -1 where the value below is used */
    double start, length;
    const double *mesh;
    int run_count;
    const int *runs;        /* of equal intervals: first point, intervals, points, matrix offset */
    const double *matrices; /* D by columns, padded to whole blocks, without its diagonal */
    int fill_count;
    const ocgen_fill *fills;
    const ocgen_destination *destinations; /* one for each callback */
    ptrdiff_t memo_at;
    int keeps_memo; /* else a thread has room for one tile, which each piece must find intact */
} ocgen_segment;

/* A held control has one variable for many points. Kernels get a copy with a value at each point,
 * and what they yield for those is summed. */
typedef struct {
    int is_held;        /* else the segment has no such control, and the rest is unused */
    const int *columns; /* of each control at each point */
    /* The nonzeros that the pointwise entries sum to, and which each goes to. 0 if none are summed. */
    int jacobian_count;
    const int *jacobian_slots;
    int hessian_count;
    const int *hessian_slots;
} ocgen_hold;

typedef struct {
    int variables, rows, jacobian_size, hessian_size, threads;
    const double *constants;
    const double *tables; /* the offset of each table, then the tables */
    const int *end_columns;
    const int *point_rows; /* the NLP's row for each; -1 for one that is left out */
    int active_point_rows; /* they come first */
    int segment_count;
    const ocgen_segment *segments;
    /* Of the point kernels. Nonzeros from `at` on are sums, and start at zero. */
    const ocgen_destination *destinations;
    /* Rows that are sparse weighted sums of variables. Their weights are nonzeros as they are. */
    int linear_count, linear_at;
    const int *linear_rows, *linear_starts, *linear_columns;
    const double *linear_values;
    /* Offsets into `work`, which starts with the inputs of the scalar kernels. */
    ptrdiff_t results_at, carry_at, memo_at, scratch_at, scratch_size, chunk_sums_at, work_size;
    const ocgen_hold *holds; /* one for each segment, or NULL */
    ptrdiff_t gathered_at, unfolded_at;
} ocgen_plan;

/* One callback. `multipliers` and `objective_factor` are read only for the Hessian. */
OCGEN_API void ocgen_evaluate(const ocgen_model *model, const ocgen_plan *plan, double *work,
                              int callback, const double *x, const double *multipliers,
                              double objective_factor, double *out);

/* One kernel, on a frame of the caller's. */
OCGEN_API void ocgen_run(const ocgen_kernel *kernel, const ocgen_frame *frame, ptrdiff_t begin,
                         ptrdiff_t end);

#endif
