#include "planner.h"

#include <math.h>

#include "barrier.h"

/* Barriers to start with. */
#define WARM_BARRIER 1e-3
#define COLD_BARRIER 1e-1
/* Of the terms of a sum: what rounding leaves in a residual. */
#define ROUNDING 1e-14
/* The most that an objective is made lighter by, far from where its factors would underflow. */
#define STEEPEST 1e100
/* The steepest penalty is milder by the factor that its scale is overstated by. */
#define MILDER 0x1p16

enum { UNLIMITED = 1 << 29 };

void planner_create(Planner *planner, Heap *heap, const ocgen_stages *stages)
{
    sqp_create(&planner->sqp, heap, &planner->pattern, stages);
    planner->size = 2 * planner->pattern.variables + planner->pattern.rows;
    planner->spare = NEW(heap, double, planner->size);
    planner->found = NEW(heap, double, planner->size);
}

static int fewer(int a, int b) { return a < b ? a : b; }

static double largest_of(const double *values, int count)
{
    double largest = 1;
    for (int k = 0; k < count; k++) largest = larger(fabs(values[k]), largest);
    return largest;
}

/* Whole steps, in place. With no solver to turn to, they go on however they fare. */
static ocgen_status follow(Planner *planner, int most, double *point)
{
    double rounding = ROUNDING * largest_of(point, planner->pattern.variables);
    return sqp_solve(&planner->sqp, larger(planner->options->tol, rounding),
                     fewer(most, SQP_ITERATIONS), !planner->solver, point, &planner->iterations);
}

/* By a power of two, so that it can be undone. */
static void weigh_objective(const Planner *planner, double weight)
{
    const ocgen_scaled *nlp = planner->problem.data;
    *(double *)nlp->factors[OCGEN_OBJECTIVE] *= weight;
    for (int j = 0; j < planner->pattern.variables; j++)
        ((double *)nlp->factors[OCGEN_GRADIENT])[j] *= weight;
}

/* With an objective that is lighter by `weight`, and yet to be as accurate, as far as rounding
 * allows. */
static ocgen_solver_options options_for(const Planner *planner, double weight, const double *x)
{
    ocgen_solver_options options = *planner->options;
    double rounding = ROUNDING * largest_of(x, planner->pattern.variables);
    double lenience = options.acceptable_tol / options.tol;
    options.compl_inf_tol = larger(weight * options.tol, rounding);
    options.dual_inf_tol = 100 * options.compl_inf_tol;
    options.tol = larger(options.tol, 100 * rounding);
    options.acceptable_tol = lenience * options.tol;
    options.acceptable_compl_inf_tol = lenience * options.compl_inf_tol;
    options.acceptable_dual_inf_tol = lenience * options.dual_inf_tol;
    return options;
}

/* The interior-point method, in place. The scale was fixed long ago, and a soft limit or a state
 * far from home makes the objective steep. So it is made as light as that method expects. */
static ocgen_status descend(Planner *planner, double barrier, int most, double *point)
{
    const ocgen_solver_problem *problem = &planner->problem;
    int n = planner->pattern.variables, m = planner->pattern.rows;
    bool is_finite = problem->gradient(n, point, 1, planner->spare, problem->data);
    double weight =
        is_finite ? ldexp(1, -ilogb(smaller(largest_of(planner->spare, n), STEEPEST))) : 1;
    ocgen_solver_options options = options_for(planner, weight, point);
    ocgen_solver_report report;
    options.mu_init = barrier;
    options.max_iter = fewer(most, options.max_iter);
    weigh_objective(planner, weight);
    for (int i = 0; i < m; i++) point[n + i] *= weight;
    ocgen_status status =
        ocgen_solver_solve(planner->solver, problem, &options, point, point + n, &report);
    for (int i = 0; i < m; i++) point[n + i] /= weight;
    weigh_objective(planner, 1 / weight);
    planner->iterations += report.last.iteration;
    if (report.memory > planner->memory) planner->memory = report.memory;
    sqp_balance(&planner->sqp, point);
    return status == OCGEN_ACCEPTABLE ? OCGEN_SOLVED : status;
}

static void scale_penalties(const Planner *planner, double factor)
{
    for (int k = 0; k < planner->penalties; k++) planner->penalty_scales[k] *= factor;
}

/* Steep penalties would hide the rest of the objective from a barrier, so the first try has mild
 * ones. Whole steps then go on with the true ones, and put the plan on its limits, if they can. */
static ocgen_status search(Planner *planner, double barrier, int most, const double *start,
                           double *plan)
{
    int end = planner->iterations + most;
    copy(plan, start, planner->size);
    sqp_nudge(&planner->sqp, plan);
    for (double mildness = planner->penalties ? MILDER : 1;; mildness = 1) {
        scale_penalties(planner, mildness);
        ocgen_status status = descend(planner, barrier, end - planner->iterations, plan);
        scale_penalties(planner, 1 / mildness);
        if (status != OCGEN_SOLVED) return status;
        copy(planner->spare, plan, planner->size);
        if (follow(planner, end - planner->iterations, planner->spare) == OCGEN_SOLVED) {
            copy(plan, planner->spare, planner->size);
            return OCGEN_SOLVED;
        }
        if (mildness != 1) continue;
        copy(planner->spare, plan, planner->size);
        return sqp_is_saddle(&planner->sqp, planner->spare) ? OCGEN_NO_STEP : OCGEN_SOLVED;
    }
}

ocgen_status planner_converge(Planner *planner, const double *start, double *plan)
{
    copy(plan, start, planner->size);
    if (follow(planner, SQP_ITERATIONS, plan) == OCGEN_SOLVED) return OCGEN_SOLVED;
    return search(planner, WARM_BARRIER, UNLIMITED, start, plan);
}

ocgen_status planner_search(Planner *planner, const double *start, double *plan)
{
    return search(planner, COLD_BARRIER, UNLIMITED, start, plan);
}

ocgen_status planner_improve(Planner *planner, int budget, const double *start, double *plan)
{
    copy(plan, start, planner->size);
    ocgen_status status = follow(planner, budget, plan);
    if (status == OCGEN_SOLVED || !planner->solver || planner->iterations == budget) return status;
    /* A search that is cut short may be further from a plan than its start. */
    if (search(planner, WARM_BARRIER, budget - planner->iterations, start, planner->found) !=
        OCGEN_SOLVED)
        return status;
    copy(plan, planner->found, planner->size);
    return OCGEN_SOLVED;
}

bool planner_factorise(Planner *planner, const double *plan)
{
    if (plan) {
        copy(planner->spare, plan, planner->size);
        ocgen_status status = follow(planner, 1, planner->spare);
        if (status != OCGEN_SOLVED && status != OCGEN_ITERATION_LIMIT) return false;
    }
    return stage_qp_factorise(&planner->sqp.qp);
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
