/* Turns the horizon's NLP into that of one step. */
#ifndef OCGEN_CONTROL_POSING_H
#define OCGEN_CONTROL_POSING_H

#include "ocgen_controller.h"

#pragma GCC visibility push(hidden)

/* Takes all limits from the horizon, and fixes what a step fixes. */
void posing_begin(ocgen_controller *controller);

/* Moves the horizon to the controller's time, from this state and the controls last returned. */
void posing_advance(ocgen_controller *controller, const double *state);

#pragma GCC visibility pop

/* The column of a state at a node. */
static inline int column_of(const ocgen_controller *controller, int state, int node)
{
    return controller->segment.first_state + state * controller->segment.state_stride + node;
}

#endif
