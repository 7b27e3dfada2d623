/* Minimises a quadratic in stages within its limits, from a guess of their forces.
 *
 * It first tries the primal-dual active-set rule of Hintermüller, Ito and Kunisch, SIAM J. Optim.
 * 13 (2002), which needs one factorisation if the guess is right. Where limits depend on each other
 * that rule may circle, and Mehrotra's predictor-corrector method takes over. */
#ifndef OCGEN_CONTROL_STAGE_QP_H
#define OCGEN_CONTROL_STAGE_QP_H

#include "ocgen_solver.h"
#include "riccati.h"

/* One side of a limit, in the interior-point method. */
typedef struct {
    int limit;
    double sign, bound; /* its gap is sign * (value - bound) */
    double slack, force, next_slack, next_force;
    double weight, load; /* the next force is load - weight * gap */
} Side;

/* The arrays have an entry for each limit. */
typedef struct {
    Riccati *riccati;
    double *low, *high; /* the caller writes these, and a guess of the forces */
    double *forces;     /* positive at an upper limit */
    double *values, *weights, *loads, *guess, *stiffness;
    signed char *held; /* -1 at the lower limit, 1 at the upper, 0 at neither */
    Side *side;
    int sides;
    bool is_crisp; /* the factor is that of `held`, and not of a barrier */
} StageQp;

#pragma GCC visibility push(hidden)

void stage_qp_create(StageQp *qp, Heap *heap, Riccati *riccati, const bool *is_input);

/* `distance` is the most that the minimum should be from zero; the nearer, the more exactly it is
 * found. Returns OCGEN_SOLVED, OCGEN_INFEASIBLE, OCGEN_NO_STEP, or OCGEN_DIVERGED if it finds no
 * minimum.
 */
ocgen_status stage_qp_solve(StageQp *qp, double distance);

/* For new gradients, offsets and limits, from the last factor. Returns false if other limits hold.
 */
bool stage_qp_resolve(StageQp *qp);

/* Holds the limits that the guess of the forces says. */
void stage_qp_hold(const StageQp *qp);

/* With the limits that are held. Returns false unless those leave a minimum. */
bool stage_qp_factorise(const StageQp *qp);

/* Whether it has a minimum with no limits but the equations. */
bool stage_qp_is_convex(const StageQp *qp);

#pragma GCC visibility pop

#endif
