#include "newton.h"

#include <math.h>

/* The constants of the paper's Algorithm IC. */
#define FIRST_SHIFT 1e-4
#define LEAST_SHIFT 1e-20
#define LARGEST_SHIFT 1e20
#define SHIFT_DECAY (1.0 / 3)
#define SHIFT_GROWTH 8.0
#define FIRST_SHIFT_GROWTH 100.0
#define DUAL_SHIFT 1e-8 /* times mu^(1/4) */

/* Along a flat, curved valley, Newton's step is far too long: Levenberg's remedy. */
#define DEEP_CUT 0.1
#define DAMPING_GROWTH 10.0
#define LEAST_DAMPING 1e-6
#define MOST_DAMPING 1.0

/* Relative residuals: one that needs no refinement, and one that means a singular matrix. */
#define ACCURATE 1e-10
#define USELESS 1e-5
/* For the slack of a row without bounds, which must not push back. */
#define LEAST_STIFFNESS 1e-20
/* A step keeps at least 1 - this of every gap and force: the paper's tau_min. */
#define TO_BOUNDARY 0.99
/* Least-squares multipliers beyond this come from nearly dependent rows: lambda_max. */
#define PLAUSIBLE_MULTIPLIER 1e3

enum {
    LASTING_RANK_LOSS = 3, /* iterations, after which the dual shift is applied unasked, */
    RANK_RECHECK = 10,     /* but for one iteration in so many */
    MAX_BROKEN_HESSIANS = 5,
    /* Iterations after a shift had to rise, in which to try none would waste a factorisation. */
    SURE_SHIFTS = 2
};

void newton_create(Newton *newton, Heap *heap, Barrier *barrier, int most_slacks, int most_bounds)
{
    *newton = (Newton){.barrier = barrier};
    newton->stiffness = NEW(heap, double, barrier->variables + most_slacks);
    newton->compliance = NEW(heap, double, most_slacks);
    newton->closeness = NEW(heap, double, most_bounds);
    newton->product = NEW(heap, double, most_bounds);
}

Step step_create(Heap *heap, int size, int rows, int bounds)
{
    double *values = NEW(heap, double, (size_t)size + rows + bounds);
    return (Step){.unknowns = values, .multipliers = values + size, .forces = values + size + rows};
}

/* An isolated point of infinite curvature, such as that of |x|^1.5, can be stepped off. */
static bool evaluate_hessian(Newton *newton)
{
    const Barrier *b = newton->barrier;
    const ocgen_solver_problem *p = b->problem;
    double *hessian = b->system->hessian;
    int size = b->system->hessian_size, *broken = &newton->corrections.broken_hessians;
    bool is_finite = p->hessian(b->variables, b->point.unknowns, 1, b->anchor ? 0 : 1, b->rows,
                                b->multipliers, 1, size, NULL, NULL, hessian, p->data);
    *broken = is_finite ? 0 : *broken + 1;
    for (int t = 0; !is_finite && t < size; t++)
        if (!isfinite(hessian[t])) hessian[t] = 0;
    return *broken <= MAX_BROKEN_HESSIANS;
}

/* A fixed variable stays in the matrix, as a row of the identity. */
static void find_stiffness(Newton *newton)
{
    const Barrier *b = newton->barrier;
    const double *low = b->problem->low, *high = b->problem->high;
    double *stiffness = newton->stiffness;
    for (int j = 0; j < b->variables; j++) stiffness[j] = low[j] == high[j];
    for (int j = 0; b->anchor && j < b->variables; j++)
        stiffness[j] += barrier_anchor_stiffness(b, j);
    fill(stiffness + b->variables, LEAST_STIFFNESS, b->slacks);
    if (b->spring) fill(stiffness + b->first_elastic, b->spring, b->size - b->first_elastic);
    for (int k = 0; k < b->bounds; k++) {
        newton->closeness[k] = 1 / b->point.gap[k];
        stiffness[b->bound[k].unknown] += b->forces[k] * newton->closeness[k];
    }
}

static int factorise(Newton *newton)
{
    const Barrier *b = newton->barrier;
    double *diagonal = b->system->diagonal, shift = newton->corrections.shift;
    int n = b->variables;
    for (int j = 0; j < n; j++) diagonal[j] = newton->stiffness[j] + shift;
    fill(diagonal + n, -newton->corrections.dual_shift, b->rows);
    for (int s = 0; s < b->slacks; s++) {
        newton->compliance[s] = 1 / (newton->stiffness[n + s] + shift);
        diagonal[n + b->slack[s].row] -= newton->compliance[s];
    }
    return system_factorise(b->system);
}

/* Solves for a load on the unknowns, given in step->unknowns, and a residual of the rows. */
static double solve(const Newton *newton, const double *residual, Step *step)
{
    const Barrier *b = newton->barrier;
    System *system = b->system;
    int n = b->variables;
    double *slacks = step->unknowns + n, *row_side = system->right_side + n;
    copy(system->right_side, step->unknowns, n);
    for (int i = 0; i < b->rows; i++) row_side[i] = -residual[i];
    for (int s = 0; s < b->slacks; s++)
        row_side[b->slack[s].row] -= b->slack[s].sign * slacks[s] * newton->compliance[s];
    double error = system_solve(system, ACCURATE);
    copy(step->unknowns, system->solution, n);
    copy(step->multipliers, system->solution + n, b->rows);

    /* A large compliance magnifies rounding, so such a slack takes up what its row then lacks. */
    double *excess = system->correction, dual_shift = newton->corrections.dual_shift;
    for (int s = 0; s < b->slacks; s++) {
        int i = b->slack[s].row;
        excess[i] = residual[i] + system->product[n + i] - dual_shift * step->multipliers[i];
    }
    for (int s = 0; s < b->slacks; s++) {
        Slack slack = b->slack[s];
        slacks[s] = (slacks[s] - slack.sign * step->multipliers[slack.row]) * newton->compliance[s];
        excess[slack.row] += slack.sign * slacks[s];
    }
    for (int s = 0; s < b->slacks; s++) {
        Slack slack = b->slack[s];
        if (newton->compliance[s] <= 1) continue;
        double share = newton->compliance[s] / -system->diagonal[n + slack.row];
        slacks[s] -= slack.sign * share * excess[slack.row];
    }
    return error;
}

/* The forces' steps, equation (12), and the fraction-to-the-boundary rule, equation (15). */
static void complete(const Newton *newton, Step *step)
{
    const Barrier *b = newton->barrier;
    double tau = larger(TO_BOUNDARY, 1 - b->mu), closing = tau, longest_dual = 1;
    double slope = 0, barrier_slope = 0, damping = b->options->kappa_d;
    for (int k = 0; k < b->bounds; k++) {
        Bound bound = b->bound[k];
        double opening = bound.sign * step->unknowns[bound.unknown];
        double closeness = newton->closeness[k], force = b->forces[k];
        double change = (newton->product[k] - force * opening) * closeness - force;
        step->forces[k] = change;
        closing = larger(-opening * closeness, closing);
        if (longest_dual * change < -tau * force) longest_dual = -tau * force / change;
        barrier_slope += (damping * bound.is_alone - closeness) * opening;
    }
    for (int j = 0; j < b->size; j++) slope += b->gradient[j] * step->unknowns[j];
    step->longest = tau / closing;
    step->longest_dual = longest_dual;
    step->slope = slope + b->mu * barrier_slope;
}

static double find_step(const Newton *newton, const double *residual, Step *step)
{
    const Barrier *b = newton->barrier;
    double damping = b->options->kappa_d * b->mu;
    for (int j = 0; j < b->size; j++) step->unknowns[j] = -b->pull[j];
    for (int k = 0; k < b->bounds; k++) {
        Bound bound = b->bound[k];
        step->unknowns[bound.unknown] +=
            bound.sign * (newton->product[k] * newton->closeness[k] - damping * bound.is_alone);
    }
    double error = solve(newton, residual, step);
    complete(newton, step);
    return error;
}

void newton_resolve(Newton *newton, const double *residual, Step *step)
{
    find_step(newton, residual, step);
}

static bool raise_shift(Corrections *c)
{
    if (c->shift > 0) c->shift *= c->last_shift > 0 ? SHIFT_GROWTH : FIRST_SHIFT_GROWTH;
    else if (c->last_shift > 0) c->shift = larger(LEAST_SHIFT, SHIFT_DECAY * c->last_shift);
    else c->shift = FIRST_SHIFT;
    return c->shift <= LARGEST_SHIFT;
}

NewtonOutcome newton_step(Newton *newton, double product, Step *step)
{
    const Barrier *b = newton->barrier;
    Corrections *c = &newton->corrections;
    find_stiffness(newton);
    fill(newton->product, product, b->bounds);
    if (!evaluate_hessian(newton)) return NEWTON_NOT_FINITE;

    double dual_shift = DUAL_SHIFT * sqrt(sqrt(b->mu));
    bool has_lost_rank = c->rank_losses >= LASTING_RANK_LOSS && c->rank_losses % RANK_RECHECK;
    bool has_tightened = false, was_useless = false;
    c->dual_shift = has_lost_rank ? dual_shift : 0;
    bool was_shifted = c->shift > 0;
    c->shift = 0;
    if (b->options->is_adaptive) { /* the monotone strategy keeps to the paper */
        if (c->sure_shifts) raise_shift(c);
        c->shift = larger(c->shift, c->damping);
    }
    for (bool is_cure = false;;) {
        int negatives = factorise(newton);
        if (negatives == FACTOR_DECLINED) return NEWTON_DECLINED;
        has_lost_rank |= is_cure && negatives >= b->rows;
        is_cure = false;
        if (negatives == b->rows) {
            double error = find_step(newton, b->point.residual, step);
            if (error <= ACCURATE) break;
            if (!has_tightened && (has_tightened = system_tighten(b->system))) continue;
            if (error <= USELESS || (was_useless && error < INFINITY)) break;
            was_useless = true;
        }
        /* Too few negative eigenvalues cannot come from the Hessian. */
        if (negatives <= b->rows && c->dual_shift == 0 && b->rows) {
            c->dual_shift = dual_shift;
            is_cure = true;
        } else if (!raise_shift(c)) {
            *c = (Corrections){0};
            return NEWTON_FAILED;
        }
    }
    c->rank_losses = has_lost_rank ? c->rank_losses + 1 : 0;
    if (was_shifted && c->shift > c->last_shift) c->sure_shifts = SURE_SHIFTS;
    else if (c->sure_shifts) c->sure_shifts--;
    if (c->shift > 0) c->last_shift = c->shift;
    return NEWTON_FOUND;
}

void newton_damp(Newton *newton, double share, bool is_near_feasible)
{
    Corrections *c = &newton->corrections;
    if (share < DEEP_CUT && is_near_feasible)
        c->damping = smaller(larger(DAMPING_GROWTH * c->shift, FIRST_SHIFT), MOST_DAMPING);
    else if (share >= 1) c->damping = c->damping > LEAST_DAMPING ? c->damping * SHIFT_DECAY : 0;
}

void newton_estimate_multipliers(Newton *newton, Step *spare)
{
    const Barrier *b = newton->barrier;
    fill(b->multipliers, 0, b->rows);
    if (!b->rows) return;
    fill(b->system->hessian, 0, b->system->hessian_size);
    fill(newton->stiffness, 1, b->size);
    if (factorise(newton) != b->rows) return;
    for (int j = 0; j < b->size; j++) spare->unknowns[j] = -b->gradient[j];
    for (int k = 0; k < b->bounds; k++)
        spare->unknowns[b->bound[k].unknown] += b->bound[k].sign * b->forces[k];
    solve(newton, b->multipliers, spare);
    for (int i = 0; i < b->rows; i++)
        if (!(fabs(spare->multipliers[i]) <= PLAUSIBLE_MULTIPLIER)) return;
    copy(b->multipliers, spare->multipliers, b->rows);
}
