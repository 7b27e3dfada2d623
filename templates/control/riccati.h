/* A quadratic in stages, minimised by Riccati's recursion.
 *
 * A stage's point is what it is handed, and then its own inputs. Its outputs are linear in that:
 * first what it hands on, then the values that have limits. Each of those adds its load times
 * itself to the objective, and its weight times half its square. The first stage is handed zeros.
 */
#ifndef OCGEN_CONTROL_RICCATI_H
#define OCGEN_CONTROL_RICCATI_H

#include "dense.h"
#include "heap.h"

typedef struct {
    int carried, size, handed, limits;
    /* The caller writes these. Of the Hessian, the lower triangle counts. */
    Matrix hessian, outputs;
    double *gradient, *offsets;
    /* Up to `carried`, the Hessian of the cost to go. Then each input's multipliers. */
    Matrix factor;
    double *inverse_pivots, *slope;
    double *point;
} Stage;

typedef struct {
    int stages, limits;
    Stage *stage; /* and an empty one after the last */
    double shift; /* added to the Hessian's diagonal, for the inputs */
    double *weighted, *forces;
} Riccati;

#pragma GCC visibility push(hidden)

/* The caller has set the stages, with their four counts. */
void riccati_create(Riccati *riccati, Heap *heap);

/* Returns false unless there is a minimum. */
bool riccati_factorise(const Riccati *riccati, const double *weights);

/* Finds the points, and the limits' values. */
void riccati_solve(const Riccati *riccati, const double *weights, const double *loads,
                   double *values);

/* The slope of the least objective by what a stage is handed, at its point. */
void riccati_costate(const Stage *stage, double *costate);

/* Writes the derivative of a stage's point by one of the values that it is handed. */
void riccati_feedback(const Stage *stage, int carried, double *point);

#pragma GCC visibility pop

#endif
