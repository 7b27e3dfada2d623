#include "restoration.h"

#include <math.h>

/* Restoration ends only once the violation has fallen to this fraction: kappa_resto. */
#define REQUIRED_REDUCTION 0.9
/* Its own violation starts at zero and says little, so its filter's ceiling is far off. */
#define CEILING_FACTOR 1e8
/* If a force is beyond this afterwards, all start again from 1. */
#define PLAUSIBLE_FORCE 1e3
#define TO_BOUNDARY 0.99

/* The smaller elastic for a residual of this size: equation (33), without cancellation. */
static double lesser_elastic(double size, double mu)
{
    double balance = mu / ELASTIC_PRICE;
    return balance / 2 * (1 + balance / (hypot(size, balance) + size));
}

bool restoration_relax(Barrier *b)
{
    double *elastic = b->point.unknowns + b->first_elastic;
    double *force = b->forces + b->bounds - 2 * b->rows;
    for (int i = 0; i < b->rows; i++, elastic += 2, force += 2) {
        double residual = b->point.residual[i] + elastic[0] - elastic[1];
        double lesser = lesser_elastic(fabs(residual), b->mu);
        elastic[0] = lesser + larger(residual, 0);
        elastic[1] = lesser + larger(-residual, 0);
        force[0] = b->mu / elastic[0];
        force[1] = b->mu / elastic[1];
    }
    barrier_complete(b, &b->point);
    if (!barrier_differentiate(b, &b->point)) return false;
    barrier_measure(b);
    return true;
}

static void pose(Barrier *b, const Barrier *outer)
{
    b->problem = outer->problem;
    b->options = outer->options;
    b->anchor = outer->point.unknowns;
    b->spring = 0;
    b->size = b->first_elastic = outer->size;
    for (b->slacks = 0; b->slacks < outer->slacks; b->slacks++)
        b->slack[b->slacks] = outer->slack[b->slacks];
    for (b->bounds = 0; b->bounds < outer->bounds; b->bounds++)
        b->bound[b->bounds] = outer->bound[b->bounds];
    for (int k = 0; k < 2 * b->rows; k++) {
        b->slack[b->slacks++] = (Slack){k / 2, k % 2 ? 1 : -1, 0};
        b->bound[b->bounds++] = (Bound){0, b->size++, 1, true};
    }
}

bool restoration_enter(LineSearch *restoring, LineSearch *outer)
{
    Barrier *b = restoring->barrier;
    const Barrier *from = outer->barrier;
    filter_add(&outer->memory.filter, score_of(from, &from->point));
    outer->memory.shortened = outer->memory.soft_steps = 0;
    pose(b, from);
    b->mu = larger(from->mu, from->point.infeasibility);
    copy(b->point.unknowns, from->point.unknowns, from->size);
    fill(b->point.unknowns + from->size, 0, 2 * b->rows);
    copy(b->point.rows, from->point.rows, b->rows);
    copy(b->point.residual, from->point.residual, b->rows);
    fill(b->multipliers, 0, b->rows);
    for (int k = 0; k < from->bounds; k++) b->forces[k] = smaller(from->forces[k], ELASTIC_PRICE);
    if (!restoration_relax(b)) return false;
    restoring->newton->corrections = (Corrections){0};
    line_search_begin(restoring, CEILING_FACTOR);
    return true;
}

bool restoration_square(LineSearch *restoring, const Barrier *outer)
{
    Barrier *b = restoring->barrier;
    b->mu = larger(outer->mu, outer->trial.infeasibility);
    b->spring = ELASTIC_PRICE / b->mu; /* the worst row then pulls about as hard as before */
    line_search_forget(restoring);
    return restoration_relax(b);
}

bool restoration_project(const Barrier *restoring, Barrier *outer)
{
    const ocgen_solver_problem *p = outer->problem;
    Point *trial = &outer->trial;
    copy(trial->unknowns, restoring->point.unknowns, outer->size);
    copy(trial->rows, restoring->point.rows, outer->rows);
    for (int k = 0; k < outer->bounds; k++) outer->bound[k].value = restoring->bound[k].value;
    barrier_complete(outer, trial);
    return p->objective(outer->variables, trial->unknowns, 1, &trial->objective, p->data);
}

bool restoration_suffices(const LineSearch *outer)
{
    const Barrier *b = outer->barrier;
    return b->trial.infeasibility <= REQUIRED_REDUCTION * b->point.infeasibility &&
           filter_admits(&outer->memory.filter, score_of(b, &b->trial));
}

/* As if the whole restoration had been one Newton step. */
static double force_change(const Barrier *b, int k)
{
    return (b->mu - b->forces[k] * b->trial.gap[k]) / b->point.gap[k];
}

bool restoration_leave(Barrier *b)
{
    if (!barrier_differentiate(b, &b->trial)) return false;
    double length = 1, largest = 0;
    for (int k = 0; k < b->bounds; k++) {
        double change = force_change(b, k);
        if (change < 0) length = smaller(-TO_BOUNDARY * b->forces[k] / change, length);
    }
    for (int k = 0; k < b->bounds; k++) {
        b->forces[k] += length * force_change(b, k);
        largest = larger(b->forces[k], largest);
    }
    if (largest > PLAUSIBLE_FORCE) fill(b->forces, 1, b->bounds);
    Point left = b->point;
    b->point = b->trial;
    b->trial = left;
    fill(b->multipliers, 0, b->rows);
    barrier_measure(b);
    return true;
}
