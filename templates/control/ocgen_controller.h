/* A model predictive controller: one phase on a fixed mesh, planned again from each measurement.
 *
 * A controller lives in the caller's memory, and serves one thread at a time. Its variables and
 * rows are scaled; states and controls come and go in the user's units. cffi reads this file too.
 */
#ifndef OCGEN_CONTROLLER_H
#define OCGEN_CONTROLLER_H

#include "ocgen_scaled.h"
#include "ocgen_solver.h"

/* The NLP as a chain of stages. An item is a variable, or after those a row. A stage has a slot for
 * each item that it works with: what it is handed, its inputs, the variables that its equations
 * define, and its other rows. A row that spans stages is a running sum, which each hands on.
 *
 * An array named `first_...` says where each owner's entries start. Slots are named by their place
 * in the stage, and matrix values by their entry in the pattern. */
typedef struct {
    int count;
    const int *carried, *inputs;
    const int *first_slot, *items, *equations; /* the last has a defining row's item, or -1 */
    const int *first_output, *outputs;         /* what a stage hands on, and then what has limits */
    const int *first_term, *term_entries, *term_sources; /* by slot: its row of the Jacobian */
    const int *first_bend, *bend_entries, *bend_sources; /* and of the Hessian */
    /* A block is the next so many defined slots, which its inner entries tie together. */
    const int *first_block, *block_sizes;
    const int *first_inner, *inner_entries, *inner_rows, *inner_columns;
} ocgen_stages;

/* What a step needs to know of the NLP. A controller only reads it. */
typedef struct {
    int states, controls, parts; /* the measured states are the first of the segment */
    double t0, period;
    const double *part_ends;    /* as times from the start */
    const int *control_columns; /* of each one's first part */

    /* A control with a rate has a variable for its value before the horizon, and one for the step
     * from that. Else both are -1. The value before the first step is NaN if it is unknown. */
    const int *before_columns, *step_columns;
    const double *first_before;

    /* Two constants: how far the horizon has moved, and by how much a step signal is read early.
     * The sign of the second is that of `lag_sign`. Any later ones tell the scale of a soft limit's
     * penalty, so that the model can cap it. */
    int clock, lag_sign;

    /* A period later, a state's node is a weighted sum of its nodes now. All else in a point takes
     * the value at its source. */
    const int *shift_starts, *shift_nodes;
    const double *shift_weights;
    const int *sources;
    int most_shifts;

    /* The nodes of a state, and the rows on states alone, from before the first part's end. */
    int early_node_count, early_row_count;
    const int *early_nodes, *early_rows;

    /* By state: whether the model is undefined just past that bound. */
    const int *low_is_edge, *high_is_edge;

    const double *sizes, *row_factors;
    double objective_factor;
    const double *low, *high, *row_low, *row_high;
    const double *guess, *first_plan; /* points: variables, multipliers, the variables' forces */

    const int *jacobian_rows, *jacobian_columns, *hessian_rows, *hessian_columns;
    const int *variable_interval, *row_interval;
    const ocgen_stages *stages;
} ocgen_horizon;

typedef struct ocgen_planner ocgen_planner;

typedef struct {
    /* The caller may change these between steps. */
    double *constants;
    ocgen_solver_options options;

    /* Of the last step. A status of OCGEN_ITERATION_LIMIT may be a success. */
    int success, iterations;
    ocgen_status status;
    double time;
    size_t memory; /* the most bytes of the block that were ever in use */

    /* The last good plan, if `has_plan`: a point, and its time. */
    int has_plan;
    double *plan, plan_time;

    /* The rest is the controller's own. */
    const ocgen_horizon *horizon;
    ocgen_plan nlp_plan;
    ocgen_segment segment;
    ocgen_scaled nlp, whole_nlp; /* the second has slopes by fixed variables too */
    ocgen_planner *planner;
    double *low, *high, *row_low, *row_high;
    double *start, *trial, *other; /* as `plan` */
    double *rows;
    double *before;         /* the controls last returned */
    double anchor, periods; /* the time last given, and the steps since */
    size_t own_memory;      /* the rest of the block is the solver's */
    size_t failures;        /* in a row */
    int most_iterations, has_stepped;
} ocgen_controller;

/* `callbacks` has the five functions of ocgen_scaled.h. A step takes at most `iterations`, unless
 * that is 0. Returns NULL if there is too little memory; a step may also find that. The block needs
 * no alignment, and must not move. */
ocgen_controller *ocgen_controller_create(const ocgen_horizon *horizon, const ocgen_model *model,
                                          const ocgen_plan *plan,
                                          const ocgen_solver_problem *callbacks, int iterations,
                                          void *memory, size_t bytes);

/* Forgets the plan, the time and the last controls. */
void ocgen_controller_reset(ocgen_controller *controller);

/* Call it after a change of the horizon's limits. */
void ocgen_controller_read_limits(ocgen_controller *controller);

/* The tables must outlive their use. Call it again after a change in them. */
void ocgen_controller_read_tables(ocgen_controller *controller, const double *tables);

/* Plans from `state` at `*time`, or a period after the last step if that is NULL, and writes the
 * controls to apply. Returns 0, and changes nothing, if an input is not finite. */
int ocgen_controller_step(ocgen_controller *controller, const double *state, const double *time,
                          double *controls);

/* Writes the state that the last good plan has a period after the last step. With no such plan, it
 * is the state last measured. */
void ocgen_controller_predict(ocgen_controller *controller, double *state);

/* Writes the derivative of the last step's controls by its state, a row for each control. Returns 0
 * if the plan is no strict minimum, and so has none. */
int ocgen_controller_gain(ocgen_controller *controller, double *gain);

#endif
