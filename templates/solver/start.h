/* The first iterate. Both take the variables from `barrier->point`, leave the iterate measured, and
 * return false if a function is not finite there. */
#ifndef OCGEN_SOLVER_START_H
#define OCGEN_SOLVER_START_H

#include "line_search.h"

#pragma GCC visibility push(hidden)

/* The paper's section 3.6. */
bool start_cold(LineSearch *search);

/* Keeps the multipliers. The forces follow from stationarity, and are centred for the barrier. */
bool start_warm(Barrier *barrier);

#pragma GCC visibility pop

#endif
