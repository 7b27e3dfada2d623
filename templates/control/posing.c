#include "posing.h"

#include <float.h>
#include <math.h>

#include "barrier.h"
#include "planner.h"

/* Of the period: a step signal's jump this near a part's end is on it, whatever the rounding. */
#define LAG 1e-6

static void set_limits(ocgen_controller *c, int column, double low, double high)
{
    double size = c->horizon->sizes[column];
    c->low[column] = low;
    c->high[column] = high;
    ((double *)c->nlp.low)[column] = low * size;
    ((double *)c->nlp.high)[column] = high * size;
}

static void fix(ocgen_controller *c, int column, double value)
{
    double scaled = value / c->horizon->sizes[column];
    set_limits(c, column, scaled, scaled);
}

/* The interior-point method wants no slope by a fixed variable. */
static double step_of(const ocgen_controller *c, int column, bool is_whole)
{
    return is_whole || c->low[column] < c->high[column] ? c->horizon->sizes[column] : 0;
}

static void find_factors(const ocgen_controller *c, bool is_whole)
{
    const ocgen_horizon *h = c->horizon;
    const ocgen_scaled *nlp = is_whole ? &c->whole_nlp : &c->nlp;
    double *gradient = (double *)nlp->factors[OCGEN_GRADIENT];
    double *jacobian = (double *)nlp->factors[OCGEN_JACOBIAN];
    double *hessian = (double *)nlp->factors[OCGEN_HESSIAN];
    *(double *)nlp->factors[OCGEN_OBJECTIVE] = h->objective_factor;
    for (int j = 0; j < c->nlp_plan.variables; j++)
        gradient[j] = h->objective_factor * step_of(c, j, is_whole);
    for (int k = 0; k < c->nlp_plan.jacobian_size; k++)
        jacobian[k] =
            h->row_factors[h->jacobian_rows[k]] * step_of(c, h->jacobian_columns[k], is_whole);
    for (int k = 0; k < c->nlp_plan.hessian_size; k++)
        hessian[k] =
            step_of(c, h->hessian_rows[k], is_whole) * step_of(c, h->hessian_columns[k], is_whole);
}

/* Until a control has a value before the horizon, its first step is zero instead. Returns whether
 * that has changed for any. */
static bool follow_on(ocgen_controller *c)
{
    const ocgen_horizon *h = c->horizon;
    bool has_changed = false;
    for (int k = 0; k < h->controls; k++) {
        int before = h->before_columns[k], step = h->step_columns[k];
        if (before < 0) continue;
        bool is_known = !isnan(c->before[k]);
        int fixed = is_known ? before : step;
        has_changed |= c->low[fixed] < c->high[fixed];
        fix(c, fixed, is_known ? c->before[k] : 0);
        set_limits(c, is_known ? step : before, -INFINITY, INFINITY);
    }
    return has_changed;
}

void posing_begin(ocgen_controller *c)
{
    const ocgen_horizon *h = c->horizon;
    for (int j = 0; j < c->nlp_plan.variables; j++) set_limits(c, j, h->low[j], h->high[j]);
    copy(c->row_low, h->row_low, c->nlp_plan.rows);
    copy(c->row_high, h->row_high, c->nlp_plan.rows);
    for (int k = 0; k < h->states; k++) fix(c, column_of(c, k, 0), 0);
    follow_on(c);
    find_factors(c, false);
    find_factors(c, true);
}

/* A measurement outside the model's domain is taken to be at its edge. */
static void measure(ocgen_controller *c, int state, double value)
{
    const ocgen_horizon *h = c->horizon;
    int j = column_of(c, state, 0);
    if (h->low_is_edge[state]) value = larger(value, h->low[j] * h->sizes[j]);
    if (h->high_is_edge[state]) value = smaller(value, h->high[j] * h->sizes[j]);
    fix(c, j, value);
}

/* No state can jump. So a limit that the measurement breaks waits for the end of the first part. */
static void excuse_bounds(ocgen_controller *c)
{
    const ocgen_horizon *h = c->horizon;
    for (int k = 0; k < h->states; k++) {
        double measured = c->low[column_of(c, k, 0)];
        for (int e = 0; e < h->early_node_count; e++) {
            int j = column_of(c, k, h->early_nodes[e]);
            if (h->low[j] < h->high[j])
                set_limits(c, j, measured < h->low[j] ? -INFINITY : h->low[j],
                           measured > h->high[j] ? INFINITY : h->high[j]);
        }
    }
}

static void excuse_rows(ocgen_controller *c)
{
    const ocgen_horizon *h = c->horizon;
    if (!h->early_row_count) return;
    copy(c->start, c->plan, c->nlp_plan.variables);
    for (int k = 0; k < h->states; k++)
        for (int e = 0; e < h->early_node_count; e++)
            c->start[column_of(c, k, h->early_nodes[e])] = c->low[column_of(c, k, 0)];
    planner_violation(c->planner, c->start, c->rows);
    for (int e = 0; e < h->early_row_count; e++) {
        int i = h->early_rows[e];
        c->row_low[i] = c->rows[i] < h->row_low[i] ? -INFINITY : h->row_low[i];
        c->row_high[i] = c->rows[i] > h->row_high[i] ? INFINITY : h->row_high[i];
    }
}

void posing_advance(ocgen_controller *c, const double *state)
{
    const ocgen_horizon *h = c->horizon;
    c->segment.start = c->time;
    c->constants[h->clock] = c->time - h->t0;
    c->constants[h->clock + 1] = h->lag_sign * (LAG * h->period + 8 * DBL_EPSILON * fabs(c->time));
    for (int k = 0; k < h->states; k++) measure(c, k, state[k]);
    if (follow_on(c)) find_factors(c, false);
    excuse_bounds(c);
    excuse_rows(c);
}
