#include "saddle.h"

#include <math.h>

#include "barrier.h"

/* An equation's diagonal up to this only guards against a loss of rank. Without it the factor is
 * sparser, and the pivots of the last solve serve again. */
#define GUARD 1e-9
/* Relative residuals: one to refine to, and one that calls for a better factor. */
#define WANTED 1e-12
#define POOR 1e-9

static void copy_finite(double *to, const double *from, int count)
{
    for (int k = 0; k < count; k++) to[k] = from && isfinite(from[k]) ? from[k] : 0;
}

/* Returns whether the equations have guards and no more. */
static bool drop_guards(System *system)
{
    double *diagonal = system->diagonal + system->variables;
    for (int i = 0; i < system->rows; i++) {
        if (system->has_slack[i]) continue;
        if (diagonal[i] < -GUARD) return false;
        diagonal[i] = 0;
    }
    return true;
}

ocgen_inertia saddle_factorise(Saddle *saddle, const ocgen_solver_matrix *matrix, bool keeps_pivots)
{
    System *system = saddle->system;
    const ocgen_solver_problem rows = {.row_low = matrix->row_low, .row_high = matrix->row_high};
    const ocgen_solver_options options = {.keeps_pivots = keeps_pivots};
    saddle->is_regular = saddle->is_strict = false;
    if (!system_begin(system, &rows, &options, &saddle->report) ||
        system->factor.structure.slowdown > TOLERABLE_SLOWDOWN)
        return OCGEN_UNSUITED;
    copy_finite(system->hessian, matrix->hessian, system->hessian_size);
    copy_finite(system->jacobian, matrix->jacobian, system->jacobian_size);
    copy(system->diagonal, matrix->diagonal, system->pattern.size);
    system->factor.is_impatient = true;
    int negatives = drop_guards(system) ? system_factorise(system) : FACTOR_SINGULAR;
    system->factor.is_impatient = false;
    copy(system->diagonal, matrix->diagonal, system->pattern.size);
    saddle->is_exact = negatives != system->rows;
    if (saddle->is_exact && negatives != FACTOR_DECLINED) negatives = system_factorise(system);
    if (negatives == FACTOR_DECLINED) return OCGEN_UNSUITED;
    saddle->is_regular = negatives >= 0;
    if (negatives == system->rows) return OCGEN_CONVEX;
    return saddle->is_regular ? OCGEN_NOT_CONVEX : OCGEN_SINGULAR;
}

void saddle_solve(Saddle *saddle, double *x)
{
    System *system = saddle->system;
    copy(system->right_side, x, system->pattern.size);
    while (saddle->is_regular && system_solve(system, WANTED) > POOR) {
        if (saddle->is_exact && (saddle->is_strict || !system_tighten(system))) break;
        saddle->is_strict = saddle->is_exact;
        saddle->is_exact = true;
        saddle->is_regular = system_factorise(system) >= 0;
    }
    if (saddle->is_regular) copy(x, system->solution, system->pattern.size);
    else fill(x, NAN, system->pattern.size);
}
