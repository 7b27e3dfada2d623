/* The problem of the paper's section 3.3, which looks for a less violated point nearby. */
#ifndef OCGEN_SOLVER_RESTORATION_H
#define OCGEN_SOLVER_RESTORATION_H

#include "line_search.h"

#pragma GCC visibility push(hidden)

/* Poses it at the iterate of `outer`, whose filter bars that iterate from then on. */
bool restoration_enter(LineSearch *restoring, LineSearch *outer);

/* Gives the elastic slacks their best values for the variables as they are. */
bool restoration_relax(Barrier *restoring);

/* Goes on with the sum of squares of the residuals. The sum of their sizes has kinks, and can have
 * a local minimum on one that the squares lack, as in Wächter and Biegler's counterexample. */
bool restoration_square(LineSearch *restoring, const Barrier *outer);

/* Puts its iterate into `outer->trial`. Returns false if the objective is not finite there. */
bool restoration_project(const Barrier *restoring, Barrier *outer);

/* Whether that trial point is good enough to go on from. */
bool restoration_suffices(const LineSearch *outer);

/* Makes it the iterate. Returns false, and changes nothing, if a derivative is not finite. */
bool restoration_leave(Barrier *outer);

#pragma GCC visibility pop

#endif
