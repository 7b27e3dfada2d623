#include "starts.h"

#include <math.h>

#include "barrier.h"
#include "planner.h"
#include "posing.h"

/* In sizes of a state: a plan that misses the measurement by more may be worse than none. */
#define FAR 1.0

static int size_of(const ocgen_controller *c) { return c->planner->size; }

static void clip(const ocgen_controller *c, double *x)
{
    for (int j = 0; j < c->nlp_plan.variables; j++)
        x[j] = smaller(larger(x[j], c->low[j]), c->high[j]);
}

static void shift_once(const ocgen_controller *c, const double *from, double *to)
{
    const ocgen_horizon *h = c->horizon;
    for (int k = 0; k < size_of(c); k++) to[k] = from[h->sources[k]];
    for (int state = 0; state < c->nlp.model->phases->states; state++) {
        int first = column_of(c, state, 0);
        for (int node = 0; node < c->segment.state_stride; node++) {
            double sum = 0;
            for (int e = h->shift_starts[node]; e < h->shift_starts[node + 1]; e++)
                sum += h->shift_weights[e] * from[first + h->shift_nodes[e]];
            to[first + node] = sum;
        }
    }
}

void start_shift(const ocgen_controller *c, const double *from, double elapsed, double *to)
{
    double periods = elapsed / c->horizon->period + 0.5, *spare = c->planner->spare;
    int count = (int)larger(smaller(periods, c->horizon->most_shifts), 0);
    for (; count > 0; count--, from = spare) {
        shift_once(c, from, to);
        if (count == 1) return;
        copy(spare, to, size_of(c));
    }
    copy(to, from, size_of(c));
}

static void rest(const ocgen_controller *c, double *point)
{
    copy(point, c->horizon->guess, size_of(c));
    for (int state = 0; state < c->horizon->states; state++) {
        int first = column_of(c, state, 0);
        fill(point + first, c->low[first], c->segment.state_stride);
    }
    clip(c, point);
}

void start_at_rest(ocgen_controller *c) { rest(c, c->start); }

static bool is_far(const ocgen_controller *c)
{
    for (int state = 0; state < c->horizon->states; state++) {
        int first = column_of(c, state, 0);
        if (!(fabs(c->start[first] - c->low[first]) <= FAR)) return true;
    }
    return false;
}

/* Makes `other` the start if it breaks the constraints less. Returns the start's violation. */
static double prefer(ocgen_controller *c, double *other, double violation)
{
    double others = planner_violation(c->planner, other, c->rows);
    if (!(others < violation)) return violation;
    copy(c->start, other, size_of(c));
    return others;
}

void start_from_the_past(ocgen_controller *c, double last_time)
{
    bool has_failed = c->has_stepped && !c->success;
    start_shift(c, c->plan, c->has_plan ? c->time - c->plan_time : 0, c->start);
    bool is_in_doubt = has_failed || is_far(c);
    clip(c, c->start);
    if (!is_in_doubt) return;
    double violation = planner_violation(c->planner, c->start, c->rows), *other = c->other;
    /* Where the last step ended, so that steps with few iterations each go on towards feasibility.
     */
    if (has_failed) {
        start_shift(c, c->trial, c->time - last_time, other);
        fill(other + c->nlp_plan.variables, 0, size_of(c) - c->nlp_plan.variables);
        clip(c, other);
        violation = prefer(c, other, violation);
    }
    rest(c, other);
    prefer(c, other, violation);
}
