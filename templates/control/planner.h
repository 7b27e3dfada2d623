/* Finds a plan from a start near it, within a budget of iterations. An iteration linearises the
 * model once. Starts and plans are points, as in sqp.h. */
#ifndef OCGEN_CONTROL_PLANNER_H
#define OCGEN_CONTROL_PLANNER_H

#include "sqp.h"

/* The most whole steps in a row. A budget within this is spent on those alone, and needs no solver.
 */
enum { SQP_ITERATIONS = 20 };

typedef struct ocgen_planner {
    ocgen_solver_pattern pattern;
    ocgen_solver_problem problem; /* whose data is an ocgen_scaled, with factors of its own */
    const ocgen_solver_options *options;
    ocgen_solver *solver;
    Sqp sqp;
    int penalties;
    double *penalty_scales; /* among the constants */
    int size;               /* of a point */
    double *spare, *found;
    int iterations; /* that the caller zeroes, and each call adds to */
    size_t memory;  /* the most that the solver has used */
} Planner;

#pragma GCC visibility push(hidden)

/* The caller has set the pattern, and sets the solver, both problems, the options and the
 * penalties. */
void planner_create(Planner *planner, Heap *heap, const ocgen_stages *stages);

/* To convergence, by whole steps if `start` is near and else by the interior-point method. */
ocgen_status planner_converge(Planner *planner, const double *start, double *plan);

/* To convergence, from a start that may be far off. */
ocgen_status planner_search(Planner *planner, const double *start, double *plan);

/* OCGEN_ITERATION_LIMIT means a plan that solves the last quadratic model. */
ocgen_status planner_improve(Planner *planner, int budget, const double *start, double *plan);

/* Factorises the quadratic model at a plan, or the last model if that is NULL. Returns false if it
 * has no minimum. */
bool planner_factorise(Planner *planner, const double *plan);

/* The sum of what the rows are off by. `rows` is room for their values. */
double planner_violation(const Planner *planner, double *point, double *rows);

#pragma GCC visibility pop

#endif
