/* The memory of a controller, and its step. */
#include "ocgen_controller.h"

#include <math.h>

#include "barrier.h"
#include "planner.h"
#include "posing.h"
#include "starts.h"

#define FEASIBLE 1e-6
#define ROUNDING 1e-12 /* of a variable */

enum { DEFAULT_ITERATIONS = 500 }; /* of one search; beyond, the next step is the better bet */

static void create_factors(ocgen_scaled *nlp, Heap *heap)
{
    nlp->factors[OCGEN_OBJECTIVE] = NEW(heap, double, 1);
    nlp->factors[OCGEN_GRADIENT] = NEW(heap, double, nlp->plan->variables);
    nlp->factors[OCGEN_JACOBIAN] = NEW(heap, double, nlp->plan->jacobian_size);
    nlp->factors[OCGEN_HESSIAN] = NEW(heap, double, nlp->plan->hessian_size);
}

static void create_nlp(ocgen_controller *c, Heap *heap, const ocgen_model *model)
{
    const ocgen_horizon *h = c->horizon;
    const ocgen_plan *plan = &c->nlp_plan;
    int n = plan->variables;
    c->nlp = (ocgen_scaled){.model = model, .plan = plan, .sizes = h->sizes, .failed = -1};
    c->nlp.work = ZEROS(heap, double, plan->work_size);
    c->nlp.low = NEW(heap, double, n);
    c->nlp.high = NEW(heap, double, n);
    c->nlp.factors[OCGEN_CONSTRAINTS] = h->row_factors;
    c->nlp.rows[OCGEN_HESSIAN] = h->hessian_rows;
    c->nlp.columns[OCGEN_HESSIAN] = h->hessian_columns;
    c->nlp.x = NEW(heap, double, n);
    c->nlp.failed_x = NEW(heap, double, n);
    c->nlp.multipliers = NEW(heap, double, plan->rows);
    c->whole_nlp = c->nlp;
    create_factors(&c->nlp, heap);
    create_factors(&c->whole_nlp, heap);
}

static void create_planner(ocgen_controller *c, Heap *heap, const ocgen_solver_problem *callbacks)
{
    const ocgen_horizon *h = c->horizon;
    const ocgen_plan *plan = &c->nlp_plan;
    Planner *planner = c->planner = ZEROS(heap, Planner, 1);
    planner->pattern = (ocgen_solver_pattern){
        plan->variables,      plan->rows,          plan->jacobian_size, plan->hessian_size,
        h->jacobian_rows,     h->jacobian_columns, h->hessian_rows,     h->hessian_columns,
        h->variable_interval, h->row_interval};
    planner->problem = *callbacks;
    planner->problem.low = c->low = NEW(heap, double, plan->variables);
    planner->problem.high = c->high = NEW(heap, double, plan->variables);
    planner->problem.row_low = c->row_low = NEW(heap, double, plan->rows);
    planner->problem.row_high = c->row_high = NEW(heap, double, plan->rows);
    planner->problem.data = &c->nlp;
    planner->options = &c->options;
    planner->penalty_scales = c->constants + h->clock + 2;
    planner->penalties = c->nlp.model->constants - h->clock - 2;
    planner->sqp.problem = planner->problem;
    planner->sqp.problem.data = &c->whole_nlp;
    planner_create(planner, heap, h->stages);
}

/* The heap belongs to the caller, so that its state is defined after a jump. */
static ocgen_controller *allocate(Heap *heap, const ocgen_horizon *horizon,
                                  const ocgen_model *model, const ocgen_plan *plan,
                                  const ocgen_solver_problem *callbacks)
{
    if (setjmp(*heap->escape)) return NULL;
    int size = 2 * plan->variables + plan->rows;
    ocgen_controller *c = ZEROS(heap, ocgen_controller, 1);
    c->horizon = horizon;
    c->segment = *plan->segments;
    c->nlp_plan = *plan;
    c->nlp_plan.segments = &c->segment;
    c->nlp_plan.threads = 1;
    c->nlp_plan.constants = c->constants = NEW(heap, double, model->constants);
    copy(c->constants, plan->constants, model->constants);
    c->plan = NEW(heap, double, size);
    c->start = NEW(heap, double, size);
    c->trial = NEW(heap, double, size);
    c->other = NEW(heap, double, size);
    c->rows = NEW(heap, double, plan->rows);
    c->before = NEW(heap, double, horizon->controls);
    create_nlp(c, heap, model);
    create_planner(c, heap, callbacks);
    return c;
}

ocgen_controller *ocgen_controller_create(const ocgen_horizon *horizon, const ocgen_model *model,
                                          const ocgen_plan *plan,
                                          const ocgen_solver_problem *callbacks, int iterations,
                                          void *memory, size_t bytes)
{
    jmp_buf escape;
    Heap heap = {.escape = &escape, .block = memory, .capacity = bytes};
    ocgen_controller *c = memory ? allocate(&heap, horizon, model, plan, callbacks) : NULL;
    if (!c) return NULL;
    c->memory = c->own_memory = heap.peak;
    c->most_iterations = iterations;
    if (!iterations || iterations > SQP_ITERATIONS) {
        c->planner->solver =
            ocgen_solver_create(&c->planner->pattern, heap.block + heap.peak, bytes - heap.peak);
        if (!c->planner->solver) return NULL;
    }
    ocgen_solver_defaults(&c->options, 1);
    c->options.max_iter = DEFAULT_ITERATIONS;
    c->options.acceptable_tol = 10 * c->options.tol;
    c->options.acceptable_iter = 5;
    ocgen_controller_reset(c);
    return c;
}

void ocgen_controller_reset(ocgen_controller *c)
{
    c->success = c->iterations = c->has_plan = c->has_stepped = 0;
    c->failures = 0;
    c->anchor = c->horizon->t0;
    c->periods = 0;
    copy(c->plan, c->horizon->first_plan, c->planner->size);
    copy(c->before, c->horizon->first_before, c->horizon->controls);
    posing_begin(c);
}

void ocgen_controller_read_limits(ocgen_controller *c) { posing_begin(c); }

void ocgen_controller_read_tables(ocgen_controller *c, const double *tables)
{
    c->nlp_plan.tables = tables;
    fill(c->nlp.work, 0, (int)c->nlp_plan.work_size); /* it remembers what they gave */
}

/* The model itself, and not the last step's linear one, at the mesh points. A row holds if it would
 * with each variable moved by a small part of its nominal value. */
static bool keeps_the_constraints(ocgen_controller *c, double *plan)
{
    const Planner *planner = c->planner;
    double total = planner_violation(planner, plan, c->rows);
    double leeway = larger(FEASIBLE, 10 * c->options.acceptable_tol);
    if (!(total > leeway && total < INFINITY)) return total <= leeway;
    for (int i = 0; i < planner->pattern.rows; i++)
        c->rows[i] = larger(c->row_low[i] - c->rows[i], c->rows[i] - c->row_high[i]);
    for (int k = 0; k < planner->pattern.jacobian_size; k++) {
        double rounding = ROUNDING * fabs(plan[planner->pattern.jacobian_columns[k]]);
        c->rows[planner->pattern.jacobian_rows[k]] -=
            (leeway + rounding) * fabs(planner->sqp.jacobian[k]);
    }
    for (int i = 0; i < planner->pattern.rows; i++)
        if (c->rows[i] > leeway) return false;
    return true;
}

/* Leaves the plan in `trial`, or else the point at which the search ended. */
static void replan(ocgen_controller *c)
{
    Planner *planner = c->planner;
    planner->iterations = 0;
    if (c->most_iterations) {
        c->status = planner_improve(planner, c->most_iterations, c->start, c->trial);
        if (c->status == OCGEN_ITERATION_LIMIT &&
            planner_violation(planner, c->trial, c->rows) == INFINITY)
            c->status = OCGEN_INVALID_NUMBER;
        c->success = c->status == OCGEN_SOLVED || c->status == OCGEN_ITERATION_LIMIT;
    } else {
        c->status = planner_converge(planner, c->start, c->trial);
        if (c->status != OCGEN_SOLVED) {
            start_at_rest(c);
            ocgen_status second = planner_search(planner, c->start, c->trial);
            if (second == OCGEN_SOLVED || c->status != OCGEN_INFEASIBLE) c->status = second;
        }
        c->success = c->status == OCGEN_SOLVED;
    }
    if (c->status == OCGEN_SOLVED && !keeps_the_constraints(c, c->trial))
        c->success = 0, c->status = OCGEN_NO_STEP;
    c->iterations = planner->iterations;
    c->memory = c->own_memory + planner->memory;
}

static void keep_plan(ocgen_controller *c)
{
    double *last = c->plan;
    c->plan = c->trial;
    c->trial = last;
    c->plan_time = c->time;
    c->has_plan = 1;
}

/* What the last good plan has for the period that starts now. With none, the guess. */
static void find_controls(const ocgen_controller *c)
{
    const ocgen_horizon *h = c->horizon;
    double middle = c->has_plan ? c->time - c->plan_time + h->period / 2 : 0;
    const double *plan = c->has_plan ? c->plan : h->guess;
    int part = 0;
    while (part < h->parts - 1 && h->part_ends[part] <= middle) part++;
    for (int k = 0; k < h->controls; k++) {
        int j = h->control_columns[k];
        c->before[k] = h->sizes[j] * smaller(larger(plan[j + part], h->low[j]), h->high[j]);
    }
}

int ocgen_controller_step(ocgen_controller *c, const double *state, const double *time,
                          double *controls)
{
    if (time && !isfinite(*time)) return 0;
    for (int k = 0; k < c->horizon->states; k++)
        if (!isfinite(state[k])) return 0;
    /* Counted, since a sum of periods would drift. */
    if (time) c->anchor = *time, c->periods = 0;
    double last_time = c->time;
    c->time = c->anchor + c->periods++ * c->horizon->period;
    /* Pivots from before a reset would show in the last bits. */
    c->options.keeps_pivots = c->has_stepped;
    posing_advance(c, state);
    start_from_the_past(c, last_time);
    replan(c);
    if (c->success) keep_plan(c);
    c->has_stepped = 1;
    c->failures = c->success ? 0 : c->failures + 1;
    find_controls(c);
    copy(controls, c->before, c->horizon->controls);
    return 1;
}

void ocgen_controller_predict(ocgen_controller *c, double *state)
{
    const ocgen_horizon *h = c->horizon;
    if (c->has_plan) start_shift(c, c->plan, c->time - c->plan_time + h->period, c->other);
    for (int k = 0; k < h->states; k++) {
        int j = column_of(c, k, 0);
        state[k] = h->sizes[j] * (c->has_plan ? c->other : c->low)[j];
    }
}

int ocgen_controller_gain(ocgen_controller *c, double *gain)
{
    const ocgen_horizon *h = c->horizon;
    const Stage *first = c->planner->sqp.condensing.riccati.stage;
    double *response = c->planner->sqp.condensing.slopes;
    fill(gain, 0, h->controls * h->states);
    if (!c->success) return 1; /* its controls were planned earlier */
    /* After a single iteration, the controls are those of its model. */
    bool is_single = c->iterations == 1 && c->status != OCGEN_SOLVED;
    if (!planner_factorise(c->planner, is_single ? NULL : c->plan)) return 0;
    if (c->status == OCGEN_SOLVED && !c->planner->sqp.is_exact) return 0;
    for (int state = 0; state < h->states; state++) {
        int own = column_of(c, state, 0);
        if ((h->low_is_edge[state] && c->low[own] <= h->low[own]) ||
            (h->high_is_edge[state] && c->high[own] >= h->high[own]))
            continue;
        riccati_feedback(first, state, response);
        for (int k = 0, slot = first->carried; k < h->controls; k++) {
            int j = h->control_columns[k];
            while (h->stages->items[slot] != j) slot++;
            if (c->plan[j] > c->low[j] && c->plan[j] < c->high[j])
                gain[k * h->states + state] = response[slot] * h->sizes[j] / h->sizes[own];
        }
    }
    return 1;
}
