/* A primal-dual interior-point method with a filter line search, for
 *
 *     minimise f(x)  subject to  row_low <= c(x) <= row_high,  low <= x <= high.
 *
 * It follows Wächter and Biegler, Math. Program. 106 (2006), 25-57, which the comments call "the
 * paper". Signs, options and callbacks are those of Ipopt's C interface: at a solution the gradient
 * of f + multipliers'c is zero but for the bounds, and a bound of 1e19 or more is none.
 *
 * A solver serves one thread at a time. cffi reads this file too. */
#ifndef OCGEN_SOLVER_H
#define OCGEN_SOLVER_H

#include <stddef.h>

typedef enum {
    OCGEN_SOLVED,
    OCGEN_ACCEPTABLE, /* only the looser tolerances hold */
    OCGEN_INFEASIBLE, /* at a local minimum of the constraints' violation */
    OCGEN_DIVERGED,
    OCGEN_STOPPED, /* by the observer */
    OCGEN_ITERATION_LIMIT,
    OCGEN_TINY_STEPS,
    OCGEN_NOT_RESTORED,
    OCGEN_NO_STEP,
    OCGEN_INVALID_NUMBER, /* in the start or in a function, where no shorter step avoids it */
    OCGEN_INVALID_BOUNDS, /* one is NaN, or low is above high */
    OCGEN_DECLINED,       /* the matrix does not suit the structured factorisation */
    OCGEN_OUT_OF_MEMORY
} ocgen_status;

/* Triplets count from 0, and repeats add up. The Hessian has one triangle. */
typedef struct {
    int variables, rows, jacobian_size, hessian_size;
    const int *jacobian_rows, *jacobian_columns, *hessian_rows, *hessian_columns;
    const int *variable_interval, *row_interval; /* of the mesh, or -1; they affect only speed */
} ocgen_solver_pattern;

/* A callback returns 0 if a result is not finite. Every derivative by a variable with equal bounds
 * must be given as zero. The functions of ocgen_scaled.h do both. */
typedef struct {
    const double *low, *high, *row_low, *row_high;
    int (*objective)(int n, double *x, int is_new, double *out, void *data);
    int (*gradient)(int n, double *x, int is_new, double *out, void *data);
    int (*constraints)(int n, double *x, int is_new, int m, double *out, void *data);
    int (*jacobian)(int n, double *x, int is_new, int m, int size, int *rows, int *columns,
                    double *out, void *data);
    int (*hessian)(int n, double *x, int is_new, double objective_factor, int m,
                   double *multipliers, int are_new, int size, int *rows, int *columns,
                   double *out, void *data);
    void *data;
} ocgen_solver_problem;

typedef struct {
    int iteration, is_restoring;
    double objective, infeasibility, dual_infeasibility;
    double barrier, shift, step_length; /* shift: what was added to the Hessian's diagonal */
} ocgen_solver_progress;

/* Sees every iterate, and returns 0 to stop. */
typedef int (*ocgen_solver_observer)(const ocgen_solver_progress *progress, void *data);

typedef struct {
    /* These mean what Ipopt's options of the same names do. */
    double tol, constr_viol_tol, dual_inf_tol, compl_inf_tol;
    double acceptable_tol, acceptable_constr_viol_tol, acceptable_dual_inf_tol;
    double acceptable_compl_inf_tol, acceptable_obj_change_tol;
    double mu_init, bound_push, bound_frac, kappa_d, theta_max_fact, diverging_iterates_tol;
    int max_iter, acceptable_iter, max_soc;

    int is_adaptive;  /* Mehrotra's rule sets the barrier for as long as that makes progress */
    int is_warm;      /* start from the given multipliers, and stay near the given point */
    int yields;       /* decline a matrix on which a general sparse solver would be faster */
    int keeps_pivots; /* from the last solve: faster, but the last bits then depend on it */
    ocgen_solver_observer observer; /* or NULL */
    void *observer_data;
    double (*clock)(void); /* in seconds, for the report; or NULL */
} ocgen_solver_options;

typedef struct {
    ocgen_solver_progress last;
    int factorisations, restorations;
    double seconds, factorisation_seconds, solve_seconds;
    size_t memory; /* the most bytes of the caller's block that were ever in use */
} ocgen_solver_report;

typedef struct ocgen_solver ocgen_solver;

/* For a cold start, or for a warm one if `is_warm`. */
void ocgen_solver_defaults(ocgen_solver_options *options, int is_warm);

/* Copies the pattern. All that the solver ever uses lies in `memory`, or comes from malloc if that
 * is NULL. Returns NULL if there is too little; a solve may also find that. */
ocgen_solver *ocgen_solver_create(const ocgen_solver_pattern *pattern, void *memory, size_t bytes);

/* Starts from `x`, and leaves the last iterate in `x` and `multipliers`, whatever the status. */
ocgen_status ocgen_solver_solve(ocgen_solver *solver, const ocgen_solver_problem *problem,
                                const ocgen_solver_options *options, double *x,
                                double *multipliers, ocgen_solver_report *report);

/* Later solves start with the pivots that it has now, in place of none. Unlike `keeps_pivots`, this
 * leaves their results independent of each other. */
void ocgen_solver_mark(ocgen_solver *solver);

/* [H + diagonal, J'; J, diagonal], with values in the pattern's order. H may be NULL, and an entry
 * of H or J that is not finite counts as zero. The bounds tell which rows are equations. */
typedef struct {
    const double *hessian, *jacobian, *diagonal, *row_low, *row_high;
} ocgen_solver_matrix;

/* Convex: the matrix has one negative eigenvalue for each row, and no more. */
typedef enum { OCGEN_CONVEX, OCGEN_NOT_CONVEX, OCGEN_SINGULAR, OCGEN_UNSUITED } ocgen_inertia;

/* For sensitivities and error estimates. It shares the analysis of the solves, and their last
 * pivots if `keeps_pivots`. */
ocgen_inertia ocgen_solver_factorise(ocgen_solver *solver, const ocgen_solver_matrix *matrix,
                                     int keeps_pivots);

/* Replaces a right side by the refined solution, or by NaN unless the solver's last act was to
 * factorise a regular matrix. */
void ocgen_solver_substitute(ocgen_solver *solver, double *x);

/* Not needed for a solver in the caller's memory. */
void ocgen_solver_destroy(ocgen_solver *solver);

#endif
