#include "planner.h"

#include <math.h>

#include "barrier.h"

/* Barriers to start with, where the objective's slope is 1. */
#define WARM_BARRIER 1e-3
#define COLD_BARRIER 1e-1
/* Of a scaled variable: enough to leave a point of symmetry, which would pass for an optimum. */
#define NUDGE 1e-4
/* Of the terms of a sum: what rounding leaves in a residual. */
#define ROUNDING 1e-14

enum {
    NEWTON_ITERATIONS = 20,
    MODEL_ITERATIONS = 50 /* of the interior-point method, on one quadratic model */
};

void planner_create(Planner *planner, Heap *heap)
{
    quadratic_create(&planner->model, heap, &planner->pattern);
    planner->spare = NEW(heap, double, planner->pattern.variables + planner->pattern.rows);
}

static int fewer(int a, int b) { return a < b ? a : b; }

static void copy_point(const Planner *planner, double *to, const double *from)
{
    copy(to, from, planner->pattern.variables + planner->pattern.rows);
}

static bool is_solved(ocgen_status status)
{
    return status == OCGEN_SOLVED || status == OCGEN_ACCEPTABLE;
}

static double largest_of(const double *values, int count)
{
    double largest = 1;
    for (int k = 0; k < count; k++) largest = larger(fabs(values[k]), largest);
    return largest;
}

static void nudge(const Planner *planner, double *x)
{
    for (int j = 0; j < planner->pattern.variables; j++) {
        double moved = x[j] + NUDGE * (1 - j % 1000 * 618 % 1000 / 2000.0);
        if (x[j] > planner->problem.low[j] && moved < planner->problem.high[j]) x[j] = moved;
    }
}

#ifdef TRACE
#include <stdio.h>
#define SAY(what) fprintf(stderr, "%s%d/%d:%d ", what, report.last.iteration, report.factorisations, status)
#else
#define SAY(what)
#endif

/* Newton's method, in place. Returns its iterations through `used`. */
static ocgen_status follow(Planner *planner, int most, double *point, int *used)
{
    ocgen_solver_options options = *planner->options;
    ocgen_solver_report report;
    options.max_iter = fewer(most, options.max_iter);
    options.tol = larger(options.tol, ROUNDING * largest_of(point, planner->pattern.variables));
    ocgen_status status = ocgen_solver_follow(planner->solver, &planner->problem, &options, point,
                                              point + planner->pattern.variables, &report);
    SAY("F");
    *used += report.last.iteration;
    if (report.memory > planner->memory) planner->memory = report.memory;
    return status;
}

/* The interior-point method, in place. The scale was fixed long ago, and a soft limit or a state far
 * from home makes the objective steep. So the barrier starts in proportion, and the tolerances give
 * way to that for rounding alone. */
static ocgen_status descend(Planner *planner, const ocgen_solver_problem *problem, double barrier,
                            int most, double *point, int *used)
{
    int n = planner->pattern.variables;
    ocgen_solver_options options = *planner->options;
    ocgen_solver_report report;
    bool is_finite = problem->gradient(n, point, 1, planner->spare, problem->data);
    double slope = is_finite ? largest_of(planner->spare, n) : 1, reach = largest_of(point, n);
    double primal = larger(options.tol, 100 * ROUNDING * reach);
    double dual = larger(primal, ROUNDING * slope * reach);
    double lenience = options.acceptable_tol / options.tol;
    options.tol = primal;
    options.acceptable_tol = lenience * primal;
    options.compl_inf_tol = smaller(options.compl_inf_tol, 1) * 0 + dual;
    options.acceptable_compl_inf_tol = lenience * dual;
    options.dual_inf_tol = 100 * dual;
    options.acceptable_dual_inf_tol = 100 * lenience * dual;
    options.mu_init = barrier * slope;
    options.max_iter = fewer(most, options.max_iter);
    ocgen_status status =
        ocgen_solver_solve(planner->solver, problem, &options, point, point + n, &report);
    SAY(problem == &planner->problem ? "I" : "Q");
    *used += report.last.iteration;
    if (report.memory > planner->memory) planner->memory = report.memory;
    return status;
}

/* Newton's method then puts the plan on its limits, if it can. */
static ocgen_status search(Planner *planner, double barrier, int most, const double *start,
                           double *plan)
{
    int *used = &planner->iterations, before = *used;
    copy_point(planner, plan, start);
    nudge(planner, plan);
    ocgen_status status = descend(planner, &planner->problem, barrier, most, plan, used);
    if (!is_solved(status)) return status;
    copy_point(planner, planner->spare, plan);
    most = fewer(most - (*used - before), NEWTON_ITERATIONS);
    if (follow(planner, most, planner->spare, used) == OCGEN_SOLVED)
        copy_point(planner, plan, planner->spare);
    return OCGEN_SOLVED;
}

ocgen_status planner_converge(Planner *planner, const double *start, double *plan)
{
    copy_point(planner, plan, start);
    if (follow(planner, NEWTON_ITERATIONS, plan, &planner->iterations) == OCGEN_SOLVED)
        return OCGEN_SOLVED;
    return search(planner, WARM_BARRIER, planner->options->max_iter, start, plan);
}

ocgen_status planner_search(Planner *planner, const double *start, double *plan)
{
    return search(planner, COLD_BARRIER, planner->options->max_iter, start, plan);
}

/* Solves one model at `origin`, after Newton's method has failed as `status` says. Without the
 * multipliers its Hessian is that of the objective alone, as in the Gauss-Newton method. */
static ocgen_status solve_model(Planner *planner, ocgen_status status, double *origin, double *plan)
{
    int uncounted = 0;
    if (status == OCGEN_NO_MINIMUM) {
        fill(origin + planner->pattern.variables, 0, planner->pattern.rows);
        nudge(planner, origin);
        copy_point(planner, plan, origin);
        status = follow(planner, 1, plan, &uncounted);
        if (status == OCGEN_SOLVED || status == OCGEN_ITERATION_LIMIT) return OCGEN_ITERATION_LIMIT;
    }
    copy_point(planner, plan, origin);
    fill(origin + planner->pattern.variables, 0, planner->pattern.rows);
    if (!quadratic_fit(&planner->model, &planner->problem, origin)) return OCGEN_INVALID_NUMBER;
    status = descend(planner, &planner->model.problem, WARM_BARRIER, MODEL_ITERATIONS, plan,
                     &uncounted);
    if (is_solved(status)) return OCGEN_ITERATION_LIMIT;
    return status == OCGEN_ITERATION_LIMIT ? OCGEN_NO_STEP : status;
}

ocgen_status planner_improve(Planner *planner, int budget, double *start, double *plan)
{
    int *used = &planner->iterations;
    copy_point(planner, plan, start);
    ocgen_status status = follow(planner, fewer(budget, NEWTON_ITERATIONS), plan, used);
    if (status == OCGEN_SOLVED || (status == OCGEN_ITERATION_LIMIT && *used == budget))
        return status;
    /* The last iteration is kept for a model. At the start itself, that is the first over again. */
    if (budget - *used > 1) {
        status = search(planner, WARM_BARRIER, budget - *used - 1, start, plan);
        if (status != OCGEN_ITERATION_LIMIT) return status;
        copy_point(planner, start, plan);
        ++*used;
    }
    return solve_model(planner, status, start, plan);
}

double planner_violation(const Planner *planner, double *point, double *rows)
{
    const ocgen_solver_problem *p = &planner->problem;
    double sum = 0;
    if (!p->constraints(planner->pattern.variables, point, 1, planner->pattern.rows, rows, p->data))
        return INFINITY;
    for (int i = 0; i < planner->pattern.rows; i++)
        sum += larger(larger(p->row_low[i] - rows[i], rows[i] - p->row_high[i]), 0);
    return sum;
}
