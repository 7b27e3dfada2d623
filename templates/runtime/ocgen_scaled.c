#define _POSIX_C_SOURCE 200809L

#include "ocgen_scaled.h"

#include <string.h>
#include <time.h>

#include "ocgen_simd.h"

static double now(void) {
#ifdef OCGEN_NO_CLOCK
    return 0.0;
#else
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#endif
}

/* Returns whether all the products are finite. A factor of 0 drops its value, whatever it is. */
static int multiply(double *out, const double *values, const double *factors, int count) {
    oc_bits broken = {0};
    int i = 0, finite = 1;
    for (; i <= count - OCGEN_LANES; i += OCGEN_LANES) {
        const oc_real factor = OC_AT(factors + i);
        const oc_real product = oc_select(factor, OC_AT(values + i) * factor, factor);
        OC_AT(out + i) = product;
        broken |= ~oc_mask(oc_abs(product) < OC_INFINITY);
    }
    for (; i < count; i++) {
        out[i] = factors[i] != 0.0 ? values[i] * factors[i] : 0.0;
        finite &= __builtin_fabs(out[i]) < OC_INFINITY;
    }
    return finite && !oc_any(broken);
}

static void unscale(const ocgen_scaled *nlp, const double *z) {
    const int count = nlp->plan->variables;
    double *x = nlp->x;
    int i = 0;
    for (; !nlp->shifts && i <= count - OCGEN_LANES; i += OCGEN_LANES) {
        const oc_real value = OC_AT(z + i) * OC_AT(nlp->sizes + i);
        OC_AT(x + i) = oc_min(oc_max(value, OC_AT(nlp->low + i)), OC_AT(nlp->high + i));
    }
    for (; i < count; i++) {
        const double value = z[i] * nlp->sizes[i] + (nlp->shifts ? nlp->shifts[i] : 0.0);
        x[i] = value < nlp->low[i] ? nlp->low[i] : value > nlp->high[i] ? nlp->high[i] : value;
    }
}

static void add_penalty(const ocgen_scaled *nlp, int callback, const double *z, double factor,
                        double *out) {
    const int first = nlp->plan->hessian_size;
    const int *rows = nlp->rows[OCGEN_HESSIAN] + first;
    const int *columns = nlp->columns[OCGEN_HESSIAN] + first;
    for (int k = 0; k < nlp->penalty_size; k++) {
        const int row = rows[k], column = columns[k];
        const double weight = row == column ? nlp->penalty[k] / 2 : nlp->penalty[k];
        const int row_moves = nlp->low[row] < nlp->high[row];
        const int column_moves = nlp->low[column] < nlp->high[column];
        if (callback == OCGEN_OBJECTIVE) {
            *out += weight * z[row] * z[column];
        } else if (callback == OCGEN_GRADIENT) {
            out[row] += row_moves * weight * z[column];
            out[column] += column_moves * weight * z[row];
        } else {
            out[first + k] = row_moves * column_moves * factor * nlp->penalty[k];
        }
    }
}

static int evaluate(ocgen_scaled *nlp, int callback, const double *z, const double *multipliers,
                    double objective_factor, double *out, int count) {
    const double started = now();
    unscale(nlp, z);
    if (multipliers)
        multiply(nlp->multipliers, multipliers, nlp->factors[OCGEN_CONSTRAINTS], nlp->plan->rows);
    ocgen_evaluate(nlp->model, nlp->plan, nlp->work, callback, nlp->x, nlp->multipliers,
                   objective_factor * *nlp->factors[OCGEN_OBJECTIVE], out);
    /* Ipopt does not look for a NaN in a matrix. */
    const int finite = multiply(out, out, nlp->factors[callback], count);
    if (callback != OCGEN_CONSTRAINTS && callback != OCGEN_JACOBIAN)
        add_penalty(nlp, callback, z, objective_factor, out);
    nlp->failed = finite ? -1 : callback;
    if (!finite) memcpy(nlp->failed_x, nlp->x, sizeof(double) * (size_t)nlp->plan->variables);
    nlp->seconds += now() - started;
    return finite;
}

static int structure(const ocgen_scaled *nlp, int callback, int *rows, int *columns, int size) {
    for (int k = 0; k < size; k++) {
        rows[k] = nlp->rows[callback][k];
        columns[k] = nlp->columns[callback][k];
    }
    return 1;
}

int ocgen_scaled_objective(int n, double *z, int is_new, double *out, void *scaled) {
    (void)n, (void)is_new;
    return evaluate(scaled, OCGEN_OBJECTIVE, z, NULL, 1.0, out, 1);
}

int ocgen_scaled_gradient(int n, double *z, int is_new, double *out, void *scaled) {
    (void)is_new;
    return evaluate(scaled, OCGEN_GRADIENT, z, NULL, 1.0, out, n);
}

int ocgen_scaled_constraints(int n, double *z, int is_new, int m, double *out, void *scaled) {
    (void)n, (void)is_new;
    return evaluate(scaled, OCGEN_CONSTRAINTS, z, NULL, 1.0, out, m);
}

int ocgen_scaled_jacobian(int n, double *z, int is_new, int m, int size, int *rows, int *columns,
                          double *out, void *scaled) {
    (void)n, (void)is_new, (void)m;
    if (!out) return structure(scaled, OCGEN_JACOBIAN, rows, columns, size);
    return evaluate(scaled, OCGEN_JACOBIAN, z, NULL, 1.0, out, size);
}

int ocgen_scaled_hessian(int n, double *z, int is_new, double objective_factor, int m,
                         double *multipliers, int are_new, int size, int *rows, int *columns,
                         double *out, void *scaled) {
    (void)n, (void)is_new, (void)m, (void)are_new;
    if (!out) return structure(scaled, OCGEN_HESSIAN, rows, columns, size);
    return evaluate(scaled, OCGEN_HESSIAN, z, multipliers, objective_factor, out,
                    size - ((const ocgen_scaled *)scaled)->penalty_size);
}
