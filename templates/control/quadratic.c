#include "quadratic.h"

#include <math.h>

#include "barrier.h"

void quadratic_create(Quadratic *model, Heap *heap, const ocgen_solver_pattern *pattern)
{
    model->pattern = pattern;
    model->gradient = NEW(heap, double, pattern->variables);
    model->rows = NEW(heap, double, pattern->rows);
    model->jacobian = NEW(heap, double, pattern->jacobian_size);
    model->hessian = NEW(heap, double, pattern->hessian_size);
}

static int objective(int n, double *x, int is_new, double *out, void *data)
{
    (void)is_new;
    const Quadratic *model = data;
    const ocgen_solver_pattern *pattern = model->pattern;
    double sum = 0;
    for (int j = 0; j < n; j++) sum += model->gradient[j] * (x[j] - model->origin[j]);
    for (int k = 0; k < pattern->hessian_size; k++) {
        int i = pattern->hessian_rows[k], j = pattern->hessian_columns[k];
        double weight = i == j ? model->hessian[k] / 2 : model->hessian[k];
        sum += weight * (x[i] - model->origin[i]) * (x[j] - model->origin[j]);
    }
    *out = sum;
    return isfinite(sum);
}

static int gradient(int n, double *x, int is_new, double *out, void *data)
{
    (void)is_new;
    const Quadratic *model = data;
    const ocgen_solver_pattern *pattern = model->pattern;
    copy(out, model->gradient, n);
    for (int k = 0; k < pattern->hessian_size; k++) {
        int i = pattern->hessian_rows[k], j = pattern->hessian_columns[k];
        out[i] += model->hessian[k] * (x[j] - model->origin[j]);
        if (i != j) out[j] += model->hessian[k] * (x[i] - model->origin[i]);
    }
    return 1;
}

static int constraints(int n, double *x, int is_new, int m, double *out, void *data)
{
    (void)n, (void)is_new;
    const Quadratic *model = data;
    const ocgen_solver_pattern *pattern = model->pattern;
    copy(out, model->rows, m);
    for (int k = 0; k < pattern->jacobian_size; k++) {
        int j = pattern->jacobian_columns[k];
        out[pattern->jacobian_rows[k]] += model->jacobian[k] * (x[j] - model->origin[j]);
    }
    return 1;
}

static int jacobian(int n, double *x, int is_new, int m, int size, int *rows, int *columns,
                    double *out, void *data)
{
    (void)n, (void)x, (void)is_new, (void)m, (void)rows, (void)columns;
    copy(out, ((const Quadratic *)data)->jacobian, size);
    return 1;
}

static int hessian(int n, double *x, int is_new, double factor, int m, double *multipliers,
                   int are_new, int size, int *rows, int *columns, double *out, void *data)
{
    (void)n, (void)x, (void)is_new, (void)m, (void)multipliers, (void)are_new;
    (void)rows, (void)columns;
    for (int k = 0; k < size; k++) out[k] = factor * ((const Quadratic *)data)->hessian[k];
    return 1;
}

bool quadratic_fit(Quadratic *model, const ocgen_solver_problem *p, double *origin)
{
    const ocgen_solver_pattern *pattern = model->pattern;
    int n = pattern->variables, m = pattern->rows;
    model->origin = origin;
    model->problem = (ocgen_solver_problem){p->low,   p->high,     p->row_low, p->row_high, objective,
                                            gradient, constraints, jacobian,   hessian,     model};
    if (!p->gradient(n, origin, 1, model->gradient, p->data) ||
        !p->constraints(n, origin, 0, m, model->rows, p->data) ||
        !p->jacobian(n, origin, 0, m, pattern->jacobian_size, NULL, NULL, model->jacobian, p->data))
        return false;
    /* As in the solver, a point of infinite curvature can be stepped off. */
    if (!p->hessian(n, origin, 0, 1, m, origin + n, 1, pattern->hessian_size, NULL, NULL,
                    model->hessian, p->data))
        for (int k = 0; k < pattern->hessian_size; k++)
            if (!isfinite(model->hessian[k])) model->hessian[k] = 0;
    return true;
}
