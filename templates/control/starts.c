#include "starts.h"

#include <math.h>

#include "barrier.h"
#include "planner.h"
#include "posing.h"

/* In sizes of a state: a plan that misses the measurement by more may be worse than none. */
#define FAR 1.0

enum { PERSISTENCE = 10 }; /* failed steps that go on from each other, before a new choice */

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

static bool is_far(const ocgen_controller *c, const double *point)
{
    for (int state = 0; state < c->horizon->states; state++) {
        int first = column_of(c, state, 0);
        if (!(fabs(point[first] - c->low[first]) <= FAR)) return true;
    }
    return false;
}

/* Returns whether the point has a finite violation, and is near the measurement. */
static bool shift_failure(ocgen_controller *c, double last_time, double *point)
{
    start_shift(c, c->trial, c->time - last_time, point);
    bool is_near = !is_far(c, point);
    fill(point + c->nlp_plan.variables, 0, size_of(c) - c->nlp_plan.variables);
    clip(c, point);
    return is_near && planner_violation(c->planner, point, c->rows) < INFINITY;
}

void start_from_the_past(ocgen_controller *c, double last_time)
{
    /* A model may be infeasible where the problem is not, and then takes several steps to mend. */
    if (c->failures % PERSISTENCE > 1 && shift_failure(c, last_time, c->start)) return;
    start_shift(c, c->plan, c->has_plan ? c->time - c->plan_time : 0, c->start);
    bool is_in_doubt = c->failures || is_far(c, c->start);
    clip(c, c->start);
    if (!is_in_doubt) return;
    rest(c, c->other);
    if (planner_violation(c->planner, c->other, c->rows) <
        planner_violation(c->planner, c->start, c->rows))
        copy(c->start, c->other, size_of(c));
}
