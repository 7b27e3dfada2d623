#include "sqp.h"

#include <math.h>

#include "barrier.h"

/* Of a step over the one before: one that an old model may go on with, and one that has stalled. */
#define BRISK 0.1
#define STALLED 0.7
/* A step within this many times the tolerance leaves an error within the tolerance. */
#define LAST_STEP 100.0
/* A variable that a limit holds is put on it, from this near. */
#define NEAR 1e-6
/* Of a scaled variable: enough to leave a point of symmetry, which would pass for an optimum. */
#define NUDGE 1e-4

enum { MAX_STALLS = 2 };

#define FIRST_SHIFT 1e-3
#define SHIFT_GROWTH 2.0
#define LARGEST_SHIFT 1e20

void sqp_create(Sqp *sqp, Heap *heap, const ocgen_solver_pattern *pattern,
                const ocgen_stages *stages)
{
    sqp->pattern = pattern;
    condensing_create(&sqp->condensing, heap, stages, pattern->variables);
    stage_qp_create(&sqp->qp, heap, &sqp->condensing.riccati, sqp->condensing.is_input);
    sqp->jacobian = NEW(heap, double, pattern->jacobian_size + 1);
    sqp->jacobian[pattern->jacobian_size] = 1;
    sqp->hessian = NEW(heap, double, pattern->hessian_size);
    sqp->rows = NEW(heap, double, pattern->rows);
    sqp->residual = NEW(heap, double, pattern->variables + pattern->rows);
    sqp->step = ZEROS(heap, double, pattern->variables + pattern->rows);
}

static bool linearise(const Sqp *sqp, double *x)
{
    const ocgen_solver_problem *p = &sqp->problem;
    int n = sqp->pattern->variables, m = sqp->pattern->rows, size = sqp->pattern->jacobian_size;
    return p->constraints(n, x, 1, m, sqp->rows, p->data) &&
           p->gradient(n, x, 0, sqp->residual, p->data) &&
           p->jacobian(n, x, 0, m, size, NULL, NULL, sqp->jacobian, p->data);
}

static void add_row_forces(const Sqp *sqp, const double *multipliers)
{
    const ocgen_solver_pattern *pattern = sqp->pattern;
    for (int k = 0; k < pattern->jacobian_size; k++)
        sqp->residual[pattern->jacobian_columns[k]] +=
            sqp->jacobian[k] * multipliers[pattern->jacobian_rows[k]];
}

/* Where a limit's force lies in a point. */
static int force_of(const Sqp *sqp, int item)
{
    int n = sqp->pattern->variables;
    return item < n ? n + sqp->pattern->rows + item : item;
}

/* Writes the limits of the step, with a guess of their forces. */
static void pose_limits(const Sqp *sqp, const double *point)
{
    const ocgen_solver_problem *p = &sqp->problem;
    int n = sqp->pattern->variables;
    for (int l = 0; l < sqp->qp.riccati->limits; l++) {
        int item = sqp->condensing.limited[l], row = item - n;
        sqp->qp.low[l] = row < 0 ? p->low[item] - point[item] : p->row_low[row] - sqp->rows[row];
        sqp->qp.high[l] = row < 0 ? p->high[item] - point[item] : p->row_high[row] - sqp->rows[row];
        sqp->qp.forces[l] = point[force_of(sqp, item)];
    }
}

static void load(const Sqp *sqp, const double *point)
{
    int n = sqp->pattern->variables;
    for (int i = 0; i < sqp->pattern->rows; i++)
        sqp->residual[n + i] = sqp->rows[i] - sqp->problem.row_low[i];
    for (int l = 0; l < sqp->qp.riccati->limits; l++) {
        int item = sqp->condensing.limited[l];
        if (item >= n) sqp->residual[item] = -point[item];
    }
    condensing_load(&sqp->condensing, sqp->residual);
}

/* A new model finds whole multipliers, so those of the point become zero. */
static bool renew_model(Sqp *sqp, double *point)
{
    const ocgen_solver_problem *p = &sqp->problem;
    int n = sqp->pattern->variables, m = sqp->pattern->rows, size = sqp->pattern->hessian_size;
    /* As in the interior-point method, a point of infinite curvature can be stepped off. */
    if (!p->hessian(n, point, 0, 1, m, point + n, 1, size, NULL, NULL, sqp->hessian, p->data))
        for (int k = 0; k < size; k++)
            if (!isfinite(sqp->hessian[k])) sqp->hessian[k] = 0;
    if (!condensing_reduce(&sqp->condensing, sqp->jacobian, sqp->hessian)) return false;
    sqp->condensing.riccati.shift = 0;
    fill(point + n, 0, m);
    load(sqp, point);
    return true;
}

/* With the last model's matrices. Returns false if that changes which limits hold. */
static bool reuse_model(Sqp *sqp, double *point)
{
    add_row_forces(sqp, point + sqp->pattern->variables);
    load(sqp, point);
    if (stage_qp_resolve(&sqp->qp)) return true;
    sqp->problem.gradient(sqp->pattern->variables, point, 0, sqp->residual, sqp->problem.data);
    pose_limits(sqp, point);
    return false;
}

/* Returns the length of the step, or NaN. */
static double move(const Sqp *sqp, double *point)
{
    const ocgen_solver_problem *p = &sqp->problem;
    int n = sqp->pattern->variables, m = sqp->pattern->rows;
    double length = 0, total = 0;
    condensing_expand(&sqp->condensing, sqp->residual, sqp->qp.forces, sqp->step);
    for (int k = 0; k < n + m; k++) point[k] += sqp->step[k];
    for (int j = 0; j < n; j++) {
        length = larger(fabs(sqp->step[j]), length);
        total += sqp->step[j];
    }
    for (int l = 0; l < sqp->qp.riccati->limits; l++) {
        int j = sqp->condensing.limited[l], held = sqp->qp.held[l];
        if (j >= n) continue;
        if (point[j] < p->low[j] + NEAR * (held < 0)) point[j] = p->low[j];
        if (point[j] > p->high[j] - NEAR * (held > 0)) point[j] = p->high[j];
        point[n + m + j] = sqp->qp.forces[l];
    }
    return isfinite(total) ? length : NAN;
}

void sqp_nudge(const Sqp *sqp, double *x)
{
    for (int j = 0; j < sqp->pattern->variables; j++) {
        double moved = x[j] + NUDGE * (1 - j % 1000 * 618 % 1000 / 2000.0);
        if (x[j] > sqp->problem.low[j] && moved < sqp->problem.high[j]) x[j] = moved;
    }
}

/* After a new model had no minimum. With the multipliers at zero, the next has the Hessian of the
 * objective alone, as in the Gauss-Newton method. If that is not enough, it is shifted. */
static ocgen_status solve_convex_model(Sqp *sqp, double *point)
{
    double *shift = &sqp->condensing.riccati.shift;
    sqp_nudge(sqp, point);
    if (!linearise(sqp, point)) return OCGEN_INVALID_NUMBER;
    pose_limits(sqp, point);
    copy(sqp->qp.forces, sqp->qp.guess, sqp->qp.riccati->limits);
    if (!renew_model(sqp, point)) return OCGEN_NO_STEP;
    while (!stage_qp_is_convex(&sqp->qp)) {
        *shift = larger(SHIFT_GROWTH * *shift, FIRST_SHIFT);
        if (*shift > LARGEST_SHIFT) return OCGEN_NO_STEP;
    }
    *shift *= SHIFT_GROWTH; /* or it might be all but flat */
    ocgen_status status = stage_qp_solve(&sqp->qp, INFINITY);
    return status == OCGEN_DIVERGED ? OCGEN_NO_STEP : status;
}

ocgen_status sqp_solve(Sqp *sqp, double tolerance, int most, bool is_patient, double *point,
                       int *used)
{
    ocgen_status status = OCGEN_NO_STEP;
    double last = INFINITY;
    bool is_new = true;
    for (int stalls = 0; most > 0 && (is_patient || stalls <= MAX_STALLS); most--) {
        ++*used;
        if (!linearise(sqp, point)) return OCGEN_INVALID_NUMBER;
        pose_limits(sqp, point);
        is_new = is_new || !sqp->qp.is_crisp || !reuse_model(sqp, point);
        if (is_new && !renew_model(sqp, point)) return OCGEN_NO_STEP;
        status = is_new ? stage_qp_solve(&sqp->qp, last) : OCGEN_SOLVED;
        bool is_exact = sqp->is_exact = status == OCGEN_SOLVED;
        if (!is_exact && status != OCGEN_INFEASIBLE) status = solve_convex_model(sqp, point);
        if (status != OCGEN_SOLVED && status != OCGEN_INFEASIBLE) return status;
        double length = move(sqp, point);
        if (!isfinite(length)) return OCGEN_NO_STEP;
        if (length <= LAST_STEP * tolerance && (is_exact || status == OCGEN_INFEASIBLE))
            return status;
        /* The multipliers of limits that cannot be met mean nothing. */
        if (status == OCGEN_INFEASIBLE)
            fill(point + sqp->pattern->variables, 0, sqp->pattern->rows + sqp->pattern->variables);
        stalls += is_new && (length > STALLED * last || status == OCGEN_INFEASIBLE);
        is_new = !is_exact || length > BRISK * smaller(last, 1);
        last = length;
    }
    return status == OCGEN_SOLVED ? OCGEN_ITERATION_LIMIT : status;
}

bool sqp_is_saddle(Sqp *sqp, double *point)
{
    if (!linearise(sqp, point)) return false;
    pose_limits(sqp, point);
    if (!renew_model(sqp, point)) return false;
    stage_qp_hold(&sqp->qp);
    sqp->condensing.riccati.shift = FIRST_SHIFT;
    return !stage_qp_factorise(&sqp->qp);
}

void sqp_balance(const Sqp *sqp, double *point)
{
    int n = sqp->pattern->variables, m = sqp->pattern->rows;
    bool is_finite = linearise(sqp, point);
    add_row_forces(sqp, point + n);
    for (int j = 0; j < n; j++) point[n + m + j] = is_finite ? -sqp->residual[j] : 0;
}
