/* Steers x' = u - x^3 from 0 to a goal, by Euler's rule, with the least sum of u^2 - log(2 + x).
 * Each step has a row for its defect, one for x^2 + u^2 <= 4, and perhaps its defect again.
 *
 * Arguments: the goal, whether defects are repeated, and then sizes of memory in bytes. For each
 * size it prints the status, the bytes used, the restorations, the status of a warm solve, and x. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ocgen_solver.h"

enum { STEPS = 24, N = 2 * STEPS + 1, MOST_ROWS = 3 * STEPS, PER_INTERVAL = 2 };

#pragma GCC diagnostic ignored "-Wunused-parameter"

static const double h = 1.0 / STEPS;

static double unless_fixed(int j, double slope) { return j == 0 || j == N - 1 ? 0 : slope; }

static int objective(int n, double *x, int is_new, double *out, void *data)
{
    *out = 0;
    for (int j = 0; j < n; j++) *out += j % 2 ? x[j] * x[j] : -log(2 + x[j]);
    return isfinite(*out);
}

static int gradient(int n, double *x, int is_new, double *out, void *data)
{
    for (int j = 0; j < n; j++) out[j] = unless_fixed(j, j % 2 ? 2 * x[j] : -1 / (2 + x[j]));
    return 1;
}

static int is_limit(int row) { return row / STEPS == 1; }

static int constraints(int n, double *x, int is_new, int m, double *out, void *data)
{
    for (int i = 0; i < m; i++) {
        const double *p = x + 2 * (i % STEPS);
        out[i] = is_limit(i) ? p[0] * p[0] + p[1] * p[1] : p[2] - p[0] - h * (p[1] - pow(p[0], 3));
    }
    return 1;
}

static int jacobian(int n, double *x, int is_new, int m, int size, int *rows, int *columns,
                    double *out, void *data)
{
    for (int t = 0; t < size; t++) {
        int j = 2 * (t / 3 % STEPS);
        double limit[] = {2 * x[j], 2 * x[j + 1], 0}, defect[] = {3 * h * x[j] * x[j] - 1, -h, 1};
        out[t] = unless_fixed(j + t % 3, (is_limit(t / 3) ? limit : defect)[t % 3]);
    }
    return 1;
}

static int hessian(int n, double *x, int is_new, double factor, int m, double *y, int are_new,
                   int size, int *rows, int *columns, double *out, void *data)
{
    for (int j = 0; j < n; j++) out[j] = factor * (j % 2 ? 2 : pow(2 + x[j], -2));
    for (int i = 0; i < m; i++) {
        int j = 2 * (i % STEPS);
        out[j] += y[i] * (is_limit(i) ? 2 : 6 * h * x[j]);
        out[j + 1] += y[i] * 2 * is_limit(i);
    }
    out[0] = out[n - 1] = 0;
    return 1;
}

/* With H = 1, the solution of all ones. Too little memory must show as NaN. */
static int solves_a_system(ocgen_solver *solver, const ocgen_solver_pattern *pattern,
                           const ocgen_solver_problem *problem, double *x)
{
    int m = pattern->rows;
    double slopes[3 * MOST_ROWS], diagonal[N + MOST_ROWS], side[N + MOST_ROWS];
    jacobian(N, x, 1, m, 3 * m, NULL, NULL, slopes, NULL);
    for (int i = 0; i < N + m; i++)
        side[i] = diagonal[i] = i < N ? 1 : is_limit(i - N) ? -1 : -1e-10;
    for (int t = 0; t < 3 * m; t++)
        side[pattern->jacobian_columns[t]] += slopes[t], side[N + t / 3] += slopes[t];
    ocgen_solver_matrix matrix = {NULL, slopes, diagonal, problem->row_low, problem->row_high};
    ocgen_inertia inertia = ocgen_solver_factorise(solver, &matrix, 1);
    ocgen_solver_substitute(solver, side);
    for (int j = 0; j < N; j++)
        if (inertia == OCGEN_CONVEX ? !(fabs(side[j] - 1) < 1e-8) : !isnan(side[j])) return 0;
    return inertia == OCGEN_CONVEX || inertia == OCGEN_UNSUITED;
}

static void solve(const ocgen_solver_pattern *pattern, const ocgen_solver_problem *problem,
                  size_t bytes)
{
    char *memory = malloc(bytes + 1); /* the block itself is not aligned */
    double x[N] = {0}, y[MOST_ROWS];
    ocgen_solver_options options;
    ocgen_solver_report cold = {.memory = 0}, warm = cold;
    ocgen_status first = OCGEN_OUT_OF_MEMORY, second = first;
    ocgen_solver *solver = ocgen_solver_create(pattern, memory + 1, bytes);
    if (solver) {
        ocgen_solver_defaults(&options, 0);
        first = ocgen_solver_solve(solver, problem, &options, x, y, &cold);
        ocgen_solver_defaults(&options, first == OCGEN_SOLVED);
        if (first == OCGEN_SOLVED && !solves_a_system(solver, pattern, problem, x)) exit(1);
        ocgen_solver_mark(solver);
        second = ocgen_solver_solve(solver, problem, &options, x, y, &warm);
    }
    printf("%d %zu %d %d", first, warm.memory, cold.restorations, second);
    for (int j = 0; j < N; j++) printf(" %.17g", x[j]);
    printf("\n");
    free(memory);
}

int main(int count, char **arguments)
{
    int m = (2 + atoi(arguments[2])) * STEPS;
    int rows[3 * MOST_ROWS], columns[3 * MOST_ROWS], diagonal[N], interval[N], owner[MOST_ROWS];
    double low[N], high[N], row_low[MOST_ROWS], row_high[MOST_ROWS];
    for (int j = 0; j < N; j++) {
        diagonal[j] = j;
        interval[j] = (j - (j == N - 1)) / 2 / PER_INTERVAL;
        low[j] = -(high[j] = j % 2 ? 1.5 : INFINITY);
    }
    low[0] = high[0] = 0;
    low[N - 1] = high[N - 1] = atof(arguments[1]);
    for (int i = 0; i < m; i++) {
        owner[i] = i % STEPS / PER_INTERVAL;
        row_low[i] = is_limit(i) ? -INFINITY : 0;
        row_high[i] = is_limit(i) ? 4 : 0;
    }
    for (int t = 0; t < 3 * m; t++) rows[t] = t / 3, columns[t] = 2 * (t / 3 % STEPS) + t % 3;
    ocgen_solver_pattern pattern = {N, m, 3 * m, N, rows, columns, diagonal, diagonal, interval, owner};
    ocgen_solver_problem problem = {low,      high,        row_low,  row_high, objective,
                                    gradient, constraints, jacobian, hessian,  NULL};
    for (int k = 3; k < count; k++) solve(&pattern, &problem, (size_t)atol(arguments[k]));
    return 0;
}
