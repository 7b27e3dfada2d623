/* A barrier problem and its iterate:
 *
 *     minimise objective - mu sum(log gap)  subject to  c(x) - target + signed slacks = 0.
 *
 * Its unknowns are the variables and then the slacks. The user's problem has a slack for each
 * inequality. The restoration problem adds two elastic slacks to every row, and is then solved by
 * the same code on the same matrix pattern. */
#ifndef OCGEN_SOLVER_BARRIER_H
#define OCGEN_SOLVER_BARRIER_H

#include "system.h"

#define NO_BOUND 1e19
/* The problem is scaled, so a larger bound has an offset, or else is loose. */
#define LARGEST_SCALED 10.0
/* The price of a unit of violation in the restoration problem: the paper's rho. */
#define ELASTIC_PRICE 1e3

/* Its gap is sign * (unknown - value). */
typedef struct {
    double value;
    int unknown;
    signed char sign;
    bool is_alone; /* the unknown has no bound on its other side */
} Bound;

typedef struct {
    int row, sign;
    double origin; /* the value of the row at which the slack is 0 */
} Slack;

/* The unknowns, and all that follows from them without derivatives. */
typedef struct {
    double *unknowns, *rows, *residual, *gap;
    double objective, distance; /* the second from the anchor, squared and halved */
    double logs, lone_gaps;     /* sums over the bounds */
    double violation, infeasibility; /* the sum and the largest of the residuals' sizes */
} Point;

/* How far the iterate is from optimal. A product is a gap times its bound's force. */
typedef struct {
    double dual, dual_sum;
    double least_product, largest_product, mean_product;
    double dual_scale, product_scale; /* the paper's s_d and s_c */
} Errors;

typedef struct {
    const ocgen_solver_problem *problem;
    const ocgen_solver_options *options;
    System *system;
    int variables, rows, slacks, size, bounds;
    Slack *slack;
    Bound *bound;
    const double *anchor; /* for restoration only: the point to stay near, */
    int first_elastic;    /* and where the elastic slacks start among the unknowns */
    double spring;        /* if not 0, they cost half this times their squares, not their price */

    double mu;
    Point point, trial;
    double *multipliers, *forces; /* of the rows and of the bounds */
    double *gradient;             /* of the objective */
    double *pull;                 /* the same, plus the rows' forces */
    double *scratch;              /* one for each unknown */
    Errors errors;
} Barrier;

#pragma GCC visibility push(hidden)

void barrier_create(Barrier *barrier, Heap *heap, System *system, int most_slacks, int most_bounds);

/* Lists the slacks and bounds of the user's problem. Returns false if a pair of bounds is empty. */
bool barrier_pose(Barrier *barrier, const ocgen_solver_problem *problem,
                  const ocgen_solver_options *options);

/* Completes a point from its unknowns. Returns false if a function is not finite there. */
bool barrier_evaluate(Barrier *barrier, Point *point);

/* The same, for a point whose rows and objective are known. */
void barrier_complete(Barrier *barrier, Point *point);

/* Evaluates the gradient and the Jacobian. Returns false if either is not finite. */
bool barrier_differentiate(Barrier *barrier, const Point *point);

/* Computes `pull` from those derivatives and the multipliers. */
void barrier_find_pull(Barrier *barrier);

/* Computes `pull` and `errors`. */
void barrier_measure(Barrier *barrier);

/* The paper's E_mu, equation (5). */
double barrier_error(const Barrier *barrier, double mu);

double barrier_merit(const Barrier *barrier, const Point *point);

/* The restoration objective's second derivative by one variable. */
double barrier_anchor_stiffness(const Barrier *barrier, int variable);

#pragma GCC visibility pop

static inline void copy(double *to, const double *from, int count)
{
    if (count) __builtin_memcpy(to, from, sizeof(double) * (size_t)count);
}

static inline void fill(double *values, double value, int count)
{
    for (int i = 0; i < count; i++) values[i] = value;
}

#endif
