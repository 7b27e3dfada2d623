#include "ocgen_elastic.h"

int ocgen_elastic_objective(int n, double *z, int is_new, double *out, void *elastic) {
    const ocgen_elastic *nlp = elastic;
    const double *s = z + n - nlp->count;
    const int finite = nlp->objective(n - nlp->count, z, is_new, out, nlp->data);
    double cost = 0.0;
    for (int k = 0; k < nlp->count; k++)
        cost += (nlp->estimates[k] + nlp->penalty * s[k] / 2) * s[k];
    *out += cost;
    return finite;
}

int ocgen_elastic_gradient(int n, double *z, int is_new, double *out, void *elastic) {
    const ocgen_elastic *nlp = elastic;
    const int first = n - nlp->count;
    for (int k = 0; k < nlp->count; k++)
        out[first + k] = nlp->estimates[k] + nlp->penalty * z[first + k];
    return nlp->gradient(first, z, is_new, out, nlp->data);
}

int ocgen_elastic_constraints(int n, double *z, int is_new, int m, double *out, void *elastic) {
    const ocgen_elastic *nlp = elastic;
    const int first = n - nlp->count, finite = nlp->constraints(first, z, is_new, m, out, nlp->data);
    for (int k = 0; k < nlp->count; k++) out[nlp->rows[k]] -= z[first + k];
    return finite;
}

int ocgen_elastic_jacobian(int n, double *z, int is_new, int m, int size, int *rows, int *columns,
                           double *out, void *elastic) {
    const ocgen_elastic *nlp = elastic;
    const int first = n - nlp->count, entry = size - nlp->count;
    for (int k = 0; k < nlp->count; k++) {
        if (out) out[entry + k] = -1.0;
        else rows[entry + k] = nlp->rows[k], columns[entry + k] = first + k;
    }
    return nlp->jacobian(first, z, is_new, m, entry, rows, columns, out, nlp->data);
}

int ocgen_elastic_hessian(int n, double *z, int is_new, double objective_factor, int m,
                          double *multipliers, int are_new, int size, int *rows, int *columns,
                          double *out, void *elastic) {
    const ocgen_elastic *nlp = elastic;
    const int first = n - nlp->count, entry = size - nlp->count;
    for (int k = 0; k < nlp->count; k++) {
        if (out) out[entry + k] = objective_factor * nlp->penalty;
        else rows[entry + k] = columns[entry + k] = first + k;
    }
    return nlp->hessian(first, z, is_new, objective_factor, m, multipliers, are_new, entry, rows,
                        columns, out, nlp->data);
}
