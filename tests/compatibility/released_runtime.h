/* The types that the libraries of the first release were compiled with. */

enum { OCGEN_ABI_VERSION = 1 };

enum {
    OCGEN_BLOCK = 8,
    OCGEN_TILE = 32,
    OCGEN_CHUNK = 512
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
    OCGEN_MESH,
    OCGEN_MULTIPLIERS,
    OCGEN_ROWS,
    OCGEN_STATE_GRADIENT,
    OCGEN_CONTROL_GRADIENT,
    OCGEN_ARRAYS
};

typedef struct {
    double *data;
    ptrdiff_t stride;
    int rows;
} ocgen_array;

typedef struct {
    double *data;
    ptrdiff_t step;
} ocgen_blocks;

typedef struct {
    const double *scalars;
    const double *tables;
    ocgen_array arrays[OCGEN_ARRAYS];
    ocgen_blocks entries;
    ocgen_blocks sums;
    ocgen_blocks memo;
    double *carry;
    int is_cut;
} ocgen_frame;

typedef void (*ocgen_piece)(const ocgen_frame *frame, ptrdiff_t begin, ptrdiff_t end);

typedef struct {
    const ocgen_piece *pieces;
    int piece_count, entries, sums, carried, operations;
} ocgen_kernel;

typedef struct {
    int states, controls, paths, memo;
    ocgen_kernel hoist;
    ocgen_kernel kernels[OCGEN_CALLBACKS];
} ocgen_phase;

typedef struct {
    int abi_version, constants, unknowns, point_rows, ends;
    const ocgen_phase *phases;
    ocgen_kernel point[OCGEN_CALLBACKS];
} ocgen_model;

typedef struct {
    int at, entries;
    const int *slots;
} ocgen_destination;

typedef struct {
    int at, count, period;
    const double *values;
} ocgen_fill;

typedef struct {
    int phase, points, is_cut;
    int first_state, state_stride, first_collocated, first_control, first_row;
    int start_column, length_column;
    double start, length;
    const double *mesh;
    int run_count;
    const int *runs;
    const double *matrices;
    int fill_count;
    const ocgen_fill *fills;
    const ocgen_destination *destinations;
    ptrdiff_t memo_at;
    int keeps_memo;
} ocgen_segment;

typedef struct {
    int variables, rows, jacobian_size, hessian_size, threads;
    const double *constants;
    const double *tables;
    const int *end_columns;
    const int *point_rows;
    int active_point_rows;
    int segment_count;
    const ocgen_segment *segments;
    const ocgen_destination *destinations;
    int linear_count, linear_at;
    const int *linear_rows, *linear_starts, *linear_columns;
    const double *linear_values;
    ptrdiff_t results_at, carry_at, memo_at, scratch_at, scratch_size, chunk_sums_at, work_size;
} ocgen_plan;

typedef struct {
    const ocgen_model *model;
    const ocgen_plan *plan;
    double *work;
    int is_busy;
} ocgen_bound;

typedef struct {
    const ocgen_model *model;
    const ocgen_plan *plan;
    double *work;
    const double *sizes;
    const double *low, *high;
    const double *factors[OCGEN_CALLBACKS];
    const int *rows[OCGEN_CALLBACKS], *columns[OCGEN_CALLBACKS];
    double *x, *multipliers;
    double *failed_x;
    int failed;
    double seconds;
} ocgen_scaled;
