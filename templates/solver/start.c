#include "start.h"

#include <math.h>

/* A warm start moves an unknown by at most this fraction of its range. */
#define WARM_FRACTION 0.1

/* The two bounds of an unknown are listed side by side. */
static double range_of(const Bound *bound)
{
    return bound->is_alone ? INFINITY : fabs(bound[bound->sign].value - bound->value);
}

static bool open_gap(Barrier *b, const Bound *bound, double least)
{
    double *unknown = &b->point.unknowns[bound->unknown];
    if (bound->sign * (*unknown - bound->value) >= least) return false;
    *unknown = bound->value + bound->sign * least;
    return true;
}

static void push_inside(Barrier *b, int first, int end)
{
    for (const Bound *bound = b->bound; bound < b->bound + b->bounds; bound++) {
        if (bound->unknown < first || bound->unknown >= end) continue;
        double size = smaller(larger(1, fabs(bound->value)), LARGEST_SCALED);
        double push = b->options->bound_push * size;
        open_gap(b, bound, smaller(push, b->options->bound_frac * range_of(bound)));
    }
}

/* Evaluates the functions, and gives each slack the value of its row. */
static bool evaluate(Barrier *b)
{
    const ocgen_solver_problem *p = b->problem;
    Point *point = &b->point;
    if (!p->objective(b->variables, point->unknowns, 1, &point->objective, p->data) ||
        !p->constraints(b->variables, point->unknowns, 0, b->rows, point->rows, p->data))
        return false;
    for (int s = 0; s < b->slacks; s++)
        point->unknowns[b->variables + s] = point->rows[b->slack[s].row] - b->slack[s].origin;
    return true;
}

bool start_cold(LineSearch *search)
{
    Barrier *b = search->barrier;
    push_inside(b, 0, b->variables);
    if (!evaluate(b) || !barrier_differentiate(b, &b->point)) return false;
    push_inside(b, b->variables, b->size);
    barrier_complete(b, &b->point);
    fill(b->forces, 1, b->bounds);
    newton_estimate_multipliers(search->newton, &search->step);
    barrier_measure(b);
    return true;
}

/* Gives each bound the gap at which the barrier would balance the pull on it, or more. */
static bool centre(Barrier *b, int first, int end)
{
    double root = sqrt(b->mu);
    bool has_moved = false;
    for (int k = 0; k < b->bounds; k++) {
        const Bound *bound = &b->bound[k];
        if (bound->unknown < first || bound->unknown >= end) continue;
        double force = b->forces[k] = larger(bound->sign * b->pull[bound->unknown], 0);
        double least = smaller(b->mu / (force + root), WARM_FRACTION * range_of(bound));
        has_moved |= open_gap(b, bound, least);
    }
    return has_moved;
}

bool start_warm(Barrier *b)
{
    /* On a bound a slope may be infinite, and yet be finite just inside. */
    bool is_finite = barrier_differentiate(b, &b->point);
    if (is_finite) barrier_find_pull(b);
    else fill(b->pull, 0, b->size);
    if ((centre(b, 0, b->variables) || !is_finite) && !barrier_differentiate(b, &b->point))
        return false;
    if (!evaluate(b)) return false;
    centre(b, b->variables, b->size);
    barrier_complete(b, &b->point);
    for (int k = 0; k < b->bounds; k++) {
        double gap = b->point.gap[k], centred = b->mu / gap;
        b->forces[k] = b->forces[k] > gap ? larger(b->forces[k], centred) : centred;
    }
    barrier_measure(b);
    return true;
}
