/* The linear system of a Newton step, with slacks and bounds eliminated:
 *
 *     [ H + diagonal   J'       ]
 *     [ J              diagonal ]
 *
 * The callbacks write H and J straight into its values. */
#ifndef OCGEN_SOLVER_SYSTEM_H
#define OCGEN_SOLVER_SYSTEM_H

#include "factor.h"
#include "ocgen_solver.h"
#include "products.h"

typedef struct {
    int variables, rows, hessian_size, jacobian_size;
    Pattern pattern;
    Part hessian_part, jacobian_part;
    bool *has_slack; /* by row, as analysed */
    bool is_analysed;
    double *hessian, *jacobian, *diagonal; /* the values, one after the other */
    double *right_side, *solution;
    double *product; /* H and J times the solution, without the diagonal */
    double *correction;
    double pivot_tolerance;
    Factor factor;
    double (*clock)(void);
    ocgen_solver_report *report;
} System;

#pragma GCC visibility push(hidden)

void system_create(System *system, Heap *heap, const ocgen_solver_pattern *pattern);

/* Readies it for a solve, with a new analysis only if other rows are equations than before. */
bool system_begin(System *system, const ocgen_solver_problem *problem,
                  const ocgen_solver_options *options, ocgen_solver_report *report);

/* Returns the number of negative eigenvalues, or a flag of factor.h. */
int system_factorise(System *system);

/* Makes later factorisations choose safer pivots. Returns false if none are safer. */
bool system_tighten(System *system);

/* Solves and refines until the relative residual is below `wanted` or stalls, and returns it. */
double system_solve(System *system, double wanted);

/* Adds J' multipliers to `sum`. */
void system_add_row_forces(const System *system, const double *multipliers, double *sum);

#pragma GCC visibility pop

/* Unlike fmax and fmin, these compile to one instruction. */
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

#endif
