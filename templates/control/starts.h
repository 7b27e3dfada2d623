/* Where a step begins its search. */
#ifndef OCGEN_CONTROL_STARTS_H
#define OCGEN_CONTROL_STARTS_H

#include "ocgen_controller.h"

#pragma GCC visibility push(hidden)

/* Moves a point on in time, by whole periods. */
void start_shift(const ocgen_controller *controller, const double *from, double elapsed,
                 double *to);

/* The next two write `start`, within the limits of the step. */

/* The declared guess, with the states staying as they were measured. */
void start_at_rest(ocgen_controller *controller);

/* The last good plan, shifted to the present. If the measurement is far from that, or the last step
 * failed, the start at rest competes with it. After more failures, it is where the last one ended.
 */
void start_from_the_past(ocgen_controller *controller, double last_time);

#pragma GCC visibility pop

#endif
