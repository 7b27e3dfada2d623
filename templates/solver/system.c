#include "system.h"

#include <math.h>
#include <string.h>

/* Lax pivots are fast, and the residual of each solution shows when they are too lax. */
#define LAXEST_PIVOTS 1e-8
#define STRICTEST_PIVOTS 1e-2
/* A solution beyond this many times the right side does not excuse a larger residual. */
#define LARGEST_AMPLIFICATION 1e6

enum { MAX_REFINEMENTS = 10 };

void system_create(System *system, Heap *heap, const ocgen_solver_pattern *given)
{
    int n = given->variables, m = given->rows, size = n + m;
    int entries = given->hessian_size + given->jacobian_size + size, t = 0;
    int *row = NEW(heap, int, entries), *column = NEW(heap, int, entries);
    int *interval = NEW(heap, int, size);
    for (int k = 0; k < given->hessian_size; k++, t++)
        row[t] = given->hessian_rows[k] + 1, column[t] = given->hessian_columns[k] + 1;
    for (int k = 0; k < given->jacobian_size; k++, t++)
        row[t] = n + given->jacobian_rows[k] + 1, column[t] = given->jacobian_columns[k] + 1;
    for (int i = 0; i < size; i++, t++) {
        row[t] = column[t] = i + 1;
        interval[i] = i < n ? given->variable_interval[i] : given->row_interval[i - n];
    }
    system->variables = n;
    system->rows = m;
    system->hessian_size = given->hessian_size;
    system->jacobian_size = given->jacobian_size;
    system->has_slack = ZEROS(heap, bool, m);
    system->pattern = (Pattern){size, entries, row, column, interval, n, system->has_slack};
    system->hessian_part = part_create(heap, row, column, given->hessian_size);
    system->jacobian_part = part_create(heap, row + given->hessian_size,
                                        column + given->hessian_size, given->jacobian_size);
    system->hessian = NEW(heap, double, entries);
    system->jacobian = system->hessian + given->hessian_size;
    system->diagonal = system->jacobian + given->jacobian_size;
    system->right_side = NEW(heap, double, size);
    system->solution = NEW(heap, double, size);
    system->product = NEW(heap, double, size);
    system->correction = NEW(heap, double, size);
}

static double now(const System *system) { return system->clock ? system->clock() : 0; }

bool system_begin(System *system, const ocgen_solver_problem *problem,
                  const ocgen_solver_options *options, ocgen_solver_report *report)
{
    system->clock = options->clock;
    system->report = report;
    system->pivot_tolerance = LAXEST_PIVOTS;
    for (int i = 0; i < system->rows; i++) {
        bool has_slack = problem->row_low[i] < problem->row_high[i];
        system->is_analysed &= has_slack == system->has_slack[i];
        system->has_slack[i] = has_slack;
    }
    double started = now(system);
    if (!system->is_analysed)
        system->is_analysed = factor_analyse(&system->factor, &system->pattern);
    else if (!options->keeps_pivots) factor_forget(&system->factor);
    report->factorisation_seconds += now(system) - started;
    return system->is_analysed && !(options->yields && system->factor.structure.slowdown > 1);
}

int system_factorise(System *system)
{
    double started = now(system);
    int result = factor_compute(&system->factor, &system->pattern, system->hessian,
                                system->pivot_tolerance);
    system->is_analysed = result != FACTOR_DECLINED;
    system->report->factorisations++;
    system->report->factorisation_seconds += now(system) - started;
    return result;
}

bool system_tighten(System *system)
{
    if (system->pivot_tolerance >= STRICTEST_PIVOTS) return false;
    system->pivot_tolerance = smaller(pow(system->pivot_tolerance, 0.75), STRICTEST_PIVOTS);
    return true;
}

void system_add_row_forces(const System *system, const double *multipliers, double *sum)
{
    part_multiply_transposed(&system->jacobian_part, system->jacobian, multipliers,
                             system->variables + 1, sum);
}

static void multiply(const System *system)
{
    double *product = memset(system->product, 0, sizeof(double) * (size_t)system->pattern.size);
    part_multiply(&system->hessian_part, system->hessian, system->solution, product);
    part_multiply(&system->jacobian_part, system->jacobian, system->solution, product);
}

/* Leaves the residual in `correction`. The row of a slack far from its bounds was multiplied by a
 * huge diagonal when the slack was eliminated, and counts as it was before. */
static double relative_residual(const System *system)
{
    double residual = 0, right_side = 0, solution = 0, total = 0;
    multiply(system);
    for (int i = 0; i < system->pattern.size; i++) {
        double diagonal = system->diagonal[i], x = system->solution[i], b = system->right_side[i];
        double error = system->correction[i] = b - system->product[i] - diagonal * x;
        if (diagonal < -1) error /= diagonal, b /= diagonal;
        total += error;
        residual = larger(fabs(error), residual);
        right_side = larger(fabs(b), right_side);
        solution = larger(fabs(x), solution);
    }
    if (!isfinite(total)) return INFINITY;
    if (residual == 0) return 0;
    return residual / (smaller(solution, LARGEST_AMPLIFICATION * right_side) + right_side);
}

static void substitute(System *system, double *x)
{
    double started = now(system);
    factor_solve(&system->factor, x);
    system->report->solve_seconds += now(system) - started;
}

double system_solve(System *system, double wanted)
{
    int size = system->pattern.size;
    substitute(system, memcpy(system->solution, system->right_side, sizeof(double) * (size_t)size));
    double residual = relative_residual(system), before = INFINITY;
    for (int k = 0; k < MAX_REFINEMENTS && residual > wanted && residual < before; k++) {
        substitute(system, system->correction);
        for (int i = 0; i < size; i++) system->solution[i] += system->correction[i];
        before = residual;
        residual = relative_residual(system);
    }
    return residual;
}
