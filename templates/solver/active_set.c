#include "active_set.h"

#include <math.h>

#include "iterate.h"

/* A limit holds as a spring of this stiffness, so that limits which repeat each other share. */
#define RIGID 1e10
/* The compliance of a row that no limit holds, and the stiffness of such a variable. */
#define LOOSE 1e20
#define FAINT 1e-10
/* A crossing or a pull within this is rounding, and changes no side. */
#define SLIGHT 1e-9
/* A barrier leaves an active limit this near, or nearer. */
#define NEAR 1e-3
/* Relative residuals: one that needs no refinement, and one that means a singular matrix. */
#define ACCURATE 1e-10
#define USELESS 1e-7
/* A step within this many times the tolerance leaves an error within the tolerance. */
#define LAST_STEP 100.0
/* Of a step over the one before: one that an old factor may go on with, and one that fails. */
#define BRISK 0.1
#define STALLED 0.7

enum { MAX_REVISIONS = 8 }; /* of the sides, for one model */
enum { GO_ON = -1 };        /* in place of a status */

void active_set_create(ActiveSet *set, Heap *heap, System *system)
{
    int size = system->pattern.size;
    *set = (ActiveSet){.system = system, .side = NEW(heap, signed char, size)};
    set->response = NEW(heap, double, size);
    set->step = NEW(heap, double, size);
    set->predicted = NEW(heap, double, size);
}

static bool linearise(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    const System *system = set->system;
    int n = system->variables, m = system->rows;
    if (!p->constraints(n, set->x, 1, m, set->response + n, p->data) ||
        !p->gradient(n, set->x, 0, set->response, p->data) ||
        !p->jacobian(n, set->x, 0, m, system->jacobian_size, NULL, NULL, system->jacobian, p->data))
        return false;
    system_add_row_forces(system, set->multipliers, set->response);
    return true;
}

static bool evaluate_hessian(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    const System *system = set->system;
    return p->hessian(system->variables, set->x, 0, 1, system->rows, set->multipliers, 1,
                      system->hessian_size, NULL, NULL, system->hessian, p->data);
}

/* `push` is the force towards the upper limit. */
static signed char side_of(double value, double low, double high, double push)
{
    if (low == high) return 0;
    if (value - low <= larger(SLIGHT, smaller(-push, NEAR))) return -1;
    return high - value <= larger(SLIGHT, smaller(push, NEAR));
}

static void guess_sides(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    int n = set->system->variables;
    for (int j = 0; j < n; j++)
        set->side[j] = side_of(set->x[j], p->low[j], p->high[j], -set->response[j]);
    for (int i = 0; i < set->system->rows; i++)
        set->side[n + i] =
            side_of(set->response[n + i], p->row_low[i], p->row_high[i], set->multipliers[i]);
}

static int factorise(ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    System *system = set->system;
    int n = system->variables, m = system->rows;
    for (int j = 0; j < n; j++)
        system->diagonal[j] = set->side[j] ? RIGID : p->low[j] == p->high[j] ? 1 : FAINT;
    for (int i = 0; i < m; i++)
        system->diagonal[n + i] =
            !system->has_slack[i] ? -set->guard : set->side[n + i] ? -1 / RIGID : -LOOSE;
    int negatives = system_factorise(system);
    if (negatives == FACTOR_DECLINED) return refusal_of(system);
    if (negatives >= m) return negatives == m ? GO_ON : OCGEN_NO_MINIMUM;
    if (set->guard) return OCGEN_NO_STEP;
    set->guard = 1 / RIGID;
    return factorise(set);
}

static bool is_loose(const ActiveSet *set, int row)
{
    return set->system->has_slack[row] && !set->side[set->system->variables + row];
}

/* A held variable goes to its limit, and a loose row's multiplier to zero. */
static void take_known_steps(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    const System *system = set->system;
    int n = system->variables;
    bool is_any = false;
    for (int j = 0; j < n; j++) {
        set->step[j] = set->side[j] ? (set->side[j] < 0 ? p->low : p->high)[j] - set->x[j] : 0;
        is_any |= set->step[j] != 0;
    }
    for (int i = 0; i < system->rows; i++) {
        set->step[n + i] = is_loose(set, i) ? -set->multipliers[i] : 0;
        is_any |= set->step[n + i] != 0;
    }
    copy(set->predicted, set->response, system->pattern.size);
    if (is_any) system_multiply(system, set->step, set->predicted);
}

/* Returns the relative residual. */
static double find_step(ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    System *system = set->system;
    int n = system->variables, m = system->rows;
    take_known_steps(set);
    for (int j = 0; j < n; j++) system->right_side[j] = set->side[j] ? 0 : -set->predicted[j];
    for (int i = 0; i < m; i++) {
        double target = (set->side[n + i] > 0 ? p->row_high : p->row_low)[i];
        system->right_side[n + i] = is_loose(set, i) ? 0 : target - set->predicted[n + i];
    }
    double error = system_solve(system, ACCURATE), give = 0;
    for (int j = 0; j < n; j++) {
        if (set->side[j]) give = larger(fabs(system->solution[j]), give);
        else set->step[j] = system->solution[j];
    }
    for (int i = 0; i < m; i++) {
        if (is_loose(set, i)) continue;
        set->step[n + i] = system->solution[n + i];
        give = larger(fabs(system->diagonal[n + i] * set->step[n + i]), give);
    }
    for (int k = 0; k < n + m; k++) set->predicted[k] += system->product[k];
    set->give = give;
    return error;
}

static bool revise(signed char *side, double value, double low, double high, double push)
{
    signed char before = *side;
    if (!before) *side = (value > high + SLIGHT) - (value < low - SLIGHT);
    else if (before * push < -SLIGHT) *side = 0;
    return *side != before;
}

/* Returns whether any side changed. */
static bool revise_sides(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    int n = set->system->variables;
    bool is_any = false;
    for (int j = 0; j < n; j++)
        is_any |= revise(set->side + j, set->x[j] + set->step[j], p->low[j], p->high[j],
                         -set->predicted[j]);
    for (int i = 0; i < set->system->rows; i++)
        if (set->system->has_slack[i])
            is_any |= revise(set->side + n + i, set->predicted[n + i], p->row_low[i],
                             p->row_high[i], set->multipliers[i] + set->step[n + i]);
    return is_any;
}

/* Leaves the step to the model's minimum. An old factor serves for as long as no side changes. */
static int solve_model(ActiveSet *set, bool *is_fresh)
{
    if (!*is_fresh) {
        if (find_step(set) < INFINITY && !revise_sides(set)) return GO_ON;
        *is_fresh = true;
    }
    if (!evaluate_hessian(set)) return OCGEN_INVALID_NUMBER;
    for (int revisions = 0; revisions <= MAX_REVISIONS; revisions++) {
        int status = factorise(set);
        if (status != GO_ON) return status;
        if (find_step(set) > USELESS) {
            if (!system_tighten(set->system)) break;
        } else if (!revise_sides(set)) {
            return GO_ON;
        }
    }
    return OCGEN_NO_STEP;
}

/* Returns the largest move. */
static double move(const ActiveSet *set)
{
    const ocgen_solver_problem *p = set->problem;
    int n = set->system->variables;
    double largest = set->give;
    for (int j = 0; j < n; j++) {
        double low = p->low[j], high = p->high[j], moved = set->x[j] + set->step[j];
        set->x[j] = set->side[j] ? (set->side[j] < 0 ? low : high) : smaller(larger(moved, low), high);
        largest = larger(fabs(set->step[j]), largest);
    }
    for (int i = 0; i < set->system->rows; i++) set->multipliers[i] += set->step[n + i];
    return largest;
}

ocgen_status active_set_follow(ActiveSet *set, const ocgen_solver_options *options,
                               ocgen_solver_report *report)
{
    double last = INFINITY, enough = LAST_STEP * options->tol;
    set->guard = 0;
    for (bool is_fresh = true; report->last.iteration < options->max_iter;) {
        if (!linearise(set)) return OCGEN_INVALID_NUMBER;
        if (!report->last.iteration++) guess_sides(set);
        int status = solve_model(set, &is_fresh);
        if (status != GO_ON) return (ocgen_status)status;
        double length = move(set);
        if (length <= enough) return OCGEN_SOLVED;
        if (is_fresh && length > STALLED * last) return OCGEN_NO_STEP;
        is_fresh = length > BRISK * smaller(last, 1);
        last = length;
    }
    /* Limits that give way contradict each other. */
    return set->give <= enough ? OCGEN_ITERATION_LIMIT : OCGEN_NO_STEP;
}
