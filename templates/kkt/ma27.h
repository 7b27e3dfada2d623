/* All that the library exports: the four calls through which Ipopt uses MA27, and the context
 * that tells them the mesh. This is ocgen's own solver and shares no code with HSL's. */
#ifndef OCGEN_KKT_MA27_H
#define OCGEN_KKT_MA27_H

typedef struct ocgen_kkt_context ocgen_kkt_context;

/* Written by the solver while its context lives. */
typedef struct {
    double factorisation_seconds, solve_seconds;
    long factorisations, pivot_searches;
    int declined;
} ocgen_kkt_report;

#pragma GCC visibility push(default)

/* Makes a context the calling thread's current one, or returns NULL for want of memory. The
 * matrix has `size` unknowns, the multipliers from `primal` on, and `interval` gives the mesh
 * interval of each, or -1. `interval` and `report` must outlive the context. */
ocgen_kkt_context *ocgen_kkt_enter(int size, int primal, const int *interval,
                                   ocgen_kkt_report *report);

/* Makes the context decline a matrix on which a general solver is predicted to be faster. */
void ocgen_kkt_yield(ocgen_kkt_context *context);

/* Frees the context with all its factors, and makes the one before it current again. */
void ocgen_kkt_exit(ocgen_kkt_context *context);

/* Defaults, analysis, factorisation and solve. The address of `icntl` identifies the matrix.
 * As with MA27, the factorisation may overwrite `a`. */
void ma27id_(int *icntl, double *cntl);
void ma27ad_(const int *n, const int *nz, const int *irn, const int *icn, int *iw, const int *liw,
             int *ikeep, int *iw1, int *nsteps, const int *iflag, const int *icntl,
             const double *cntl, int *info, double *ops);
void ma27bd_(const int *n, const int *nz, const int *irn, const int *icn, double *a,
             const int *la, int *iw, const int *liw, const int *ikeep, const int *nsteps,
             int *maxfrt, int *iw1, const int *icntl, const double *cntl, int *info);
void ma27cd_(const int *n, const double *a, const int *la, const int *iw, const int *liw, double *w,
             const int *maxfrt, double *rhs, int *iw1, const int *nsteps, const int *icntl,
             const double *cntl);

#pragma GCC visibility pop

#endif
