/* The loop of the method, and when it ends. */
#ifndef OCGEN_SOLVER_ITERATE_H
#define OCGEN_SOLVER_ITERATE_H

#include "line_search.h"

#pragma GCC visibility push(hidden)

/* Runs from the measured iterate of `outer`, and leaves the last one there. */
ocgen_status iterate(LineSearch *outer, LineSearch *restoring, ocgen_solver_report *report);

#pragma GCC visibility pop

/* Why the factorisation gave up. */
static inline ocgen_status refusal_of(const System *system)
{
    return system->factor.heap.is_exhausted ? OCGEN_OUT_OF_MEMORY : OCGEN_DECLINED;
}

#endif
