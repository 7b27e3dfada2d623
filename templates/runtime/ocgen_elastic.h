/* Wraps an NLP so that some rows may be missed: each gets a variable s, which is subtracted from
 * it and costs estimate·s + penalty·s²/2. cffi reads this file too. */
#ifndef OCGEN_ELASTIC_H
#define OCGEN_ELASTIC_H

/* The new variables, and their entries in both matrices, come last. The caller owns every array. */
typedef struct {
    int (*objective)(int n, double *z, int is_new, double *out, void *data);
    int (*gradient)(int n, double *z, int is_new, double *out, void *data);
    int (*constraints)(int n, double *z, int is_new, int m, double *out, void *data);
    int (*jacobian)(int n, double *z, int is_new, int m, int size, int *rows, int *columns,
                    double *out, void *data);
    int (*hessian)(int n, double *z, int is_new, double objective_factor, int m,
                   double *multipliers, int are_new, int size, int *rows, int *columns,
                   double *out, void *data);
    void *data;
    int count;
    const int *rows;
    const double *estimates; /* of those rows' multipliers */
    double penalty;
} ocgen_elastic;

int ocgen_elastic_objective(int n, double *z, int is_new, double *out, void *elastic);
int ocgen_elastic_gradient(int n, double *z, int is_new, double *out, void *elastic);
int ocgen_elastic_constraints(int n, double *z, int is_new, int m, double *out, void *elastic);
int ocgen_elastic_jacobian(int n, double *z, int is_new, int m, int size, int *rows, int *columns,
                           double *out, void *elastic);
int ocgen_elastic_hessian(int n, double *z, int is_new, double objective_factor, int m,
                          double *multipliers, int are_new, int size, int *rows, int *columns,
                          double *out, void *elastic);

#endif
