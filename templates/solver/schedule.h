/* Chooses the barrier parameter of each iteration, and finds its step. */
#ifndef OCGEN_SOLVER_SCHEDULE_H
#define OCGEN_SOLVER_SCHEDULE_H

#include "line_search.h"

enum { REMEMBERED_ERRORS = 4 };

typedef struct {
    bool is_free;                    /* Mehrotra's rule is in force */
    double error[REMEMBERED_ERRORS]; /* of its last iterates */
    double calm_objective; /* that the last `calm` steps have stayed near */
    int calm;
    int errors, raises;
    double ceiling; /* of mu */
} Schedule;

#pragma GCC visibility push(hidden)

Schedule schedule_begin(const Barrier *barrier);

/* Lowers mu if its barrier problem is solved, or if `is_stuck`. Returns whether mu can change. */
bool schedule_update(Schedule *schedule, LineSearch *search, bool is_stuck);

/* Holds mu from here on, until its barrier problem is solved. Returns false if it was held. */
bool schedule_hold(Schedule *schedule, LineSearch *search);

/* May raise mu after a restoration. That loses the multipliers, and with a tiny mu the steps that
 * could find them again would all be cut short by bounds. */
void schedule_resume(Schedule *schedule, LineSearch *search);

/* Writes `search->step`. */
NewtonOutcome schedule_step(const Schedule *schedule, LineSearch *search);

#pragma GCC visibility pop

#endif
