/* Moves the iterate along a Newton step, as far as the filter allows. */
#ifndef OCGEN_SOLVER_LINE_SEARCH_H
#define OCGEN_SOLVER_LINE_SEARCH_H

#include "filter.h"
#include "newton.h"

/* An iterate that trial points are judged against. */
typedef struct {
    Score score;
    double slope, length; /* of its step */
} Reference;

/* All that a search remembers from one iteration to the next. */
typedef struct {
    Filter filter;
    double small_violation; /* the paper's theta_min */
    int shortened, blocked; /* steps in a row that were cut, and that the filter cut last */
    int filter_resets, soft_steps;
    int unchecked; /* full steps that the watchdog has let pass */
    Reference watched;
    double length; /* of the last step */
} SearchMemory;

typedef struct {
    Barrier *barrier;
    Newton *newton;
    Step step, corrected;
    Step saved;       /* not a step, but an iterate to return to */
    double *residual; /* for second-order corrections */
    SearchMemory memory;
} LineSearch;

typedef enum {
    SEARCH_MOVED,
    SEARCH_TINY,     /* it moved, but by no more than rounding */
    SEARCH_RETURNED, /* to an earlier iterate, whose step must be found again */
    SEARCH_FAILED
} SearchOutcome;

#pragma GCC visibility push(hidden)

void line_search_create(LineSearch *search, Heap *heap, Newton *newton, int size, int bounds);

/* For a first iterate. Its violation, or 1, times `ceiling_factor` will never be exceeded. */
void line_search_begin(LineSearch *search, double ceiling_factor);

/* For a new merit function. */
void line_search_forget(LineSearch *search);

/* Searches along `search->step`. Unless it fails, it leaves the iterate measured. */
SearchOutcome line_search_run(LineSearch *search);

/* Goes back to where the watchdog began, if it is running. */
bool line_search_return(LineSearch *search);

#pragma GCC visibility pop

static inline Score score_of(const Barrier *barrier, const Point *point)
{
    return (Score){point->violation, barrier_merit(barrier, point)};
}

#endif
