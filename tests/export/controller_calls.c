/* Steps the crane's controller through a fixed script, and prints each outcome and control.
 * test_controller.py and .ci/cortex-m7 compare that with what controller_calls.py prints. */
#include <math.h>
#include <stdio.h>

#include "crane.h"

static char memory[CRANE_CONTROLLER_MEMORY + 1];

static int run(int iterations) {
    const double times[] = {0, 2.05, 3}, goals[] = {1, -1, 0.5}, broken[CRANE_STATES] = {0, NAN};
    crane_controller *controller = crane_controller_init(memory + 1, sizeof memory - 1, iterations);
    crane_step_report report;
    double controls[CRANE_CONTROLS];
    if (!controller || crane_controller_set_signal(controller, "goal", 3, goals, times) ||
        crane_controller_set_signal(controller, "goal", 1000, times, goals) ||
        crane_controller_set_constant(controller, "ropes", 1))
        return 1;
    for (int k = 0; k < 40; k++) {
        const double t = 0.1 * k - 1;
        const double state[] = {0.1 * k, 1.4 * sin(0.3 * k), 0.1 * cos(k), k == 25 ? 1e200 : 0};
        if (k == 10 && !crane_controller_set_constant(controller, "rope", 1.5)) return 1;
        if (k == 15 && !crane_controller_set_signal(controller, "goal", 3, times, goals)) return 1;
        if (k == 30) crane_reset(controller);
        if (crane_step(controller, broken, NULL, controls, NULL) != CRANE_STEP_REFUSED) return 1;
        const crane_outcome outcome =
            crane_step(controller, state, k == 20 ? &t : NULL, controls, &report);
        printf("step %d %.12g\n", outcome < CRANE_STEP_FAILED, controls[0]);
    }
    printf("memory%d %lu\n", iterations, (unsigned long)report.memory);
    return 0;
}

int main(void) {
    for (size_t few = 0; few < 100000; few += 997)
        if (crane_controller_init(memory, few, 0)) return 1;
    return run(0) || run(1);
}
