/* The Newton system with the caller's values, between solves. */
#ifndef OCGEN_SOLVER_SADDLE_H
#define OCGEN_SOLVER_SADDLE_H

#include "system.h"

typedef struct {
    System *system;
    ocgen_solver_report report;
    bool is_regular, is_strict; /* the second: its pivots have been made safer */
    bool is_exact; /* else the factor lacks the equations' tiny diagonal, and refinement adds it */
} Saddle;

#pragma GCC visibility push(hidden)

/* As ocgen_solver_factorise and ocgen_solver_substitute. */
ocgen_inertia saddle_factorise(Saddle *saddle, const ocgen_solver_matrix *matrix, bool keeps_pivots);
void saddle_solve(Saddle *saddle, double *x);

#pragma GCC visibility pop

#endif
